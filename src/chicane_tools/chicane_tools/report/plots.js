// A plot of curves against time or distance, with a cursor in front.

const PLOT_MARGIN = { left: 38, right: 14, top: 6, bottom: 20 };

function ticks(low, high, most, steps) {
  const step = steps.find((size) => (high - low) / size <= most) ?? (high - low) / most;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

const VALUE_STEPS = [0.01, 0.1, 1, 10, 100, 1000].flatMap((unit) => [unit, 2 * unit, 5 * unit]);
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200];
const TIME_AXIS = { steps: TIME_STEPS, text: (time) => clockText(time, 0) };
const DISTANCE_AXIS = { steps: VALUE_STEPS, text: (distance) => `${Number(distance.toFixed(2))} m` };

class Plot {
  // A curve is { values, colour, width }, with a value or null at each of `xs`. `marks` are dotted lines.
  constructor(canvas, { xs, curves, marks, axis, gate }, seek) {
    Object.assign(this, { canvas, xs, curves, marks, axis, gate });
    const [low, high] = curves.reduce((bounds, { values }) => range(values, ...bounds), [0, 0.02]);
    [this.low, this.high] = [low - 0.04 * (high - low), high + 0.06 * (high - low)];
    this.backdrop = document.createElement("canvas");
    const scrub = (event) => {
      const share = (event.offsetX - PLOT_MARGIN.left) / this.width;
      if (event.buttons & 1 && share >= 0 && share < 1) seek(this.start + share * this.span);
    };
    canvas.onpointerdown = canvas.onpointermove = scrub;
  }

  x(time) {
    return PLOT_MARGIN.left + ((time - this.start) / this.span) * this.width;
  }

  y(value) {
    return PLOT_MARGIN.top + ((this.high - value) / (this.high - this.low)) * this.height;
  }

  show(time, start, span) {
    const { canvas, backdrop } = this;
    if (!canvas.clientWidth) return;
    const layout = [start, span, canvas.clientWidth, devicePixelRatio].join();
    if (layout !== this.layout) {
      Object.assign(this, { layout, start, span });
      canvas.width = backdrop.width = canvas.clientWidth * devicePixelRatio;
      canvas.height = backdrop.height = canvas.clientHeight * devicePixelRatio;
      this.width = canvas.clientWidth - PLOT_MARGIN.left - PLOT_MARGIN.right;
      this.height = canvas.clientHeight - PLOT_MARGIN.top - PLOT_MARGIN.bottom;
      this.drawBackdrop(backdrop.getContext("2d"));
    }
    const pen = canvas.getContext("2d");
    pen.resetTransform();
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.drawImage(backdrop, 0, 0);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.fillStyle = "#fff";
    pen.fillRect(this.x(time) - 0.75, PLOT_MARGIN.top, 1.5, this.height);
  }

  drawBackdrop(pen) {
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.drawAxes(pen);
    pen.rect(PLOT_MARGIN.left, PLOT_MARGIN.top, this.width, this.height);
    pen.clip();
    const { xs } = this;
    const first = indexAt(xs, this.start);
    const last = Math.min(indexAt(xs, this.start + this.span) + 1, xs.length - 1);
    if (this.gate) this.drawGate(pen, first, last);
    pen.lineJoin = "bevel";
    for (const { values, colour, width = 1.4 } of this.curves) {
      Object.assign(pen, { strokeStyle: themeColour(colour), lineWidth: width });
      pen.beginPath();
      for (let i = first; i <= last; i++) {
        if (Number.isFinite(values[i])) pen[values[i - 1] === null ? "moveTo" : "lineTo"](this.x(xs[i]), this.y(values[i]));
      }
      pen.stroke();
    }
  }

  drawAxes(pen) {
    const { left, top } = PLOT_MARGIN;
    const [rule, muted] = ["rule", "muted"].map(themeColour);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
    for (const value of ticks(this.low, this.high, 6, VALUE_STEPS)) {
      pen.fillStyle = rule;
      pen.fillRect(left, Math.round(this.y(value)), this.width, 1);
      pen.fillStyle = muted;
      pen.fillText(Number(value.toFixed(2)), left - 6, this.y(value));
    }
    Object.assign(pen, { textAlign: "center", fillStyle: muted });
    const end = this.start + this.span;
    for (const time of ticks(this.start, end, Math.max(this.width / 60, 1), this.axis.steps)) {
      pen.fillText(this.axis.text(time), this.x(time), top + this.height + 12);
    }
    const marks = this.marks.filter((time) => time > this.start && time < end);
    if (marks.length > this.width / 20) return;
    for (const time of marks) {
      for (let y = top; y < top + this.height - 3; y += 7) pen.fillRect(Math.round(this.x(time)), y, 1, 3);
    }
  }

  drawGate(pen, first, last) {
    const { xs: time, gate } = this;
    pen.globalAlpha = 0.25;
    ["limiting", "stopped"].forEach((state, index) => {
      pen.beginPath();
      for (let i = first + 1; i <= last; i++) {
        if (gate[i] !== index + 1) continue;
        const from = this.x(time[i - 1]);
        while (i < last && gate[i + 1] === gate[i]) i++;
        pen.rect(from, PLOT_MARGIN.top, Math.max(this.x(time[i]) - from, 1.5), this.height);
      }
      pen.fillStyle = themeColour(state);
      pen.fill();
    });
    pen.globalAlpha = 1;
  }
}
