// The map, the driven line and the moving boxes. Boxes have an SVG of their own, so a replay repaints little.

const SPEED_SHADES = 32;
const FOLLOW_CAR_LENGTHS = 14;

// From violet to yellow, ever lighter, so that it also reads without colour vision.
function speedColour(share) {
  const stops = [[112, 72, 232], [214, 64, 159], [251, 133, 72], [250, 240, 110]];
  const place = share * (stops.length - 1);
  const i = Math.min(Math.floor(place), stops.length - 2);
  return `rgb(${stops[i].map((value, c) => Math.round(value + (place - i) * (stops[i + 1][c] - value)))})`;
}

// Kept apart from the view, which a live page makes anew.
const hiddenLayers = new Set();

class MapView {
  constructor(data) {
    clear("ground", "movers", "layers");
    const { time, x, y, yaw } = data.samples;
    const points = [...x.map((east, i) => [east, y[i]]), ...(data.map?.corners ?? [])];
    for (const line of data.lines) for (const point of line.points) points.push(point);
    if (!points.length) points.push([0, 0]);
    this.carLength = data.outline[1] - data.outline[0];
    const [[west, east], [south, north]] = [0, 1].map((axis) => range(points.map((point) => point[axis])));
    const margin = Math.max(0.03 * Math.max(east - west, north - south), 1.5 * this.carLength);
    // Browsers draw in single precision, so all is drawn relative to the middle.
    this.middle = [(west + east) / 2, (south + north) / 2];
    this.size = [east - west + 2 * margin, north - south + 2 * margin];
    [this.ground, this.movers] = ["ground", "movers"].map((id) => addShape(byId(id), "g", { transform: "scale(1 -1)" }));

    this.mapHistory = data.mapHistory ?? [];
    this.mapImage = data.map && addShape(this.ground, "image", {});
    if (data.map) this.drawMap(data.map);
    if (data.paint.length) this.drawPaint(data.paint);
    this.drawDrivenLine(data.samples);
    data.lines.forEach((line) => this.drawLine(line));
    this.animations = data.films.map((layer) => this.addAnimation(layer));
    this.boxes = data.boxes.filter((box) => box.motion[0]?.length).map((box) => this.addBox(box));
    if (time.length) this.addCar(data.outline, [time, x, y, yaw]);
    byId("no-motion").hidden = this.boxes.length > 0;
    if (time.length) byId("extent").textContent = `${(east - west).toFixed(1)} × ${(north - south).toFixed(1)} m`;
  }

  local(x, y) {
    return [x - this.middle[0], y - this.middle[1]].map((value) => Number(value.toFixed(3)));
  }

  placement([x, y, yaw]) {
    return `translate(${this.local(x, y)}) rotate(${(yaw * 180) / Math.PI})`;
  }

  drawMap(map) {
    if (map === this.drawnMap) return;
    this.drawnMap = map;
    const [width, height] = map.size;
    const attributes = { href: map.image, width, height, transform: this.placement(map.origin) };
    for (const [name, value] of Object.entries(attributes)) this.mapImage.setAttribute(name, value);
  }

  drawPaint(layers) {
    const group = addShape(this.ground, "g", { id: "paint", opacity: 0.75 });
    for (const { colour, polygons } of layers) {
      const d = polygons.map((corners) => `M${corners.map(([x, y]) => this.local(x, y)).join("L")}Z`).join("");
      addShape(group, "path", { d, fill: colour });
    }
    this.addToLegend("paint", "#e2e8f0", group);
  }

  drawDrivenLine({ x, y, speed }) {
    const fastest = range(speed.map(Math.abs), 0, 0.1)[1];
    const paths = Array(SPEED_SHADES).fill("");
    for (let i = 1; i < x.length; i++) {
      const shade = Math.round((Math.abs(speed[i]) / fastest) * (SPEED_SHADES - 1));
      paths[shade] += `M${this.local(x[i - 1], y[i - 1])}L${this.local(x[i], y[i])}`;
    }
    const colours = paths.map((_, shade) => speedColour(shade / (SPEED_SHADES - 1)));
    const line = addShape(this.ground, "g", { id: "driven", fill: "none", "stroke-width": 2.5 });
    paths.forEach((d, shade) => d && addShape(line, "path", { d, stroke: colours[shade] }));
    byId("ramp").style.background = `linear-gradient(to right, ${colours})`;
    byId("slowest").textContent = "0";
    byId("fastest").textContent = `${fastest.toFixed(1)} m/s`;
  }

  drawLine({ name, points, colour }) {
    const d = points.map(([x, y], i) => (i ? "L" : "M") + this.local(x, y)).join("");
    const path = addShape(this.ground, "path", { d, class: "overlay", fill: "none", stroke: colour });
    this.addToLegend(name, colour, path);
  }

  addToLegend(name, colour, path) {
    const label = addElement(byId("layers"), "label");
    const toggle = Object.assign(addElement(label, "input"), { type: "checkbox", checked: !hiddenLayers.has(name) });
    addElement(label, "span", ` ${name}`).style.color = colour;
    toggle.onchange = () => {
      hiddenLayers[toggle.checked ? "delete" : "add"](name);
      path.style.display = toggle.checked ? "" : "none";
    };
    toggle.onchange();
  }

  addAnimation({ name, shape, colour, frames }) {
    const fill = shape === "solid" ? colour : "none";
    const width = { segments: 0.8, line: 2.5, solid: 3, outline: 1.5 }[shape];
    const path = addShape(this.movers, "path", { class: `film ${shape}`, stroke: colour, fill, "stroke-width": width });
    this.addToLegend(name, colour, path);
    return { path, shape, frames, starts: frames.map(([start]) => start) };
  }

  animationOutline({ shape, frames, starts }, time) {
    const index = indexAt(starts, time);
    const [start, confirmed, end, rows] = frames[index];
    // The first scan comes a moment after zero, and the page opens at zero.
    if (time < start - 0.05 || time > end) return "";
    const through = (points) => `M${points.map(([x, y]) => this.local(x, y)).join("L")}`;
    if (shape === "line") return through(rows);
    if (shape === "segments") return rows.map((row) => through([row, row.slice(2)])).join("");
    // A box glides to where the next frame has it.
    const [nextStart, , , nextRows] = frames[index + 1]?.[0] <= end ? frames[index + 1] : [end, 0, 0, []];
    const outlines = rows.map((row) => {
      const [, , , length, width, id] = row;
      const next = nextRows.find((other) => other[5] === id) ?? row;
      const [x, y, yaw] = poseAt([[confirmed, nextStart], ...[0, 1, 2].map((i) => [row[i], next[i]])], time);
      const [cos, sin] = [Math.cos(yaw) / 2, Math.sin(yaw) / 2];
      const corners = [[length, width], [-length, width], [-length, -width], [length, -width]];
      return `${through(corners.map(([a, b]) => [x + a * cos - b * sin, y + a * sin + b * cos]))}Z`;
    });
    return outlines.join("");
  }

  addBox({ name, outline: [back, front, half], motion, colour }) {
    const shape = addShape(this.movers, "g", { class: "box", stroke: colour, fill: colour, "fill-opacity": 0.45 });
    addShape(shape, "path", { d: `M${back},${-half}H${front}V${half}H${back}Z`, "stroke-width": 1.5 });
    addShape(shape, "title").textContent = name;
    return { shape, motion };
  }

  addCar(outline, motion) {
    this.car = this.addBox({ name: "The car", outline, motion, colour: "#fff" });
    this.car.shape.id = "car";
    const [, front, half] = outline;
    addShape(this.car.shape, "path", { d: `M${front - half},${-half}L${front},0L${front - half},${half}` });
    // A halo of fixed size on the screen, as the outline is a speck on a long circuit.
    const halo = { d: `M${front - this.carLength / 2},0h0.001`, "stroke-width": 30, "stroke-opacity": 0.16 };
    addShape(this.car.shape, "path", halo);
    this.boxes.push(this.car);
  }

  show(time) {
    if (this.mapImage && this.mapHistory.length) {
      this.drawMap(this.mapHistory[indexAt(this.mapHistory.map((map) => map.time), time)]);
    }
    for (const layer of this.animations) layer.path.setAttribute("d", this.animationOutline(layer, time));
    for (const { shape, motion } of this.boxes) shape.setAttribute("transform", this.placement(poseAt(motion, time)));
    const follow = Boolean(this.car) && byId("follow").checked;
    const [x, y] = follow ? this.local(...poseAt(this.car.motion, time)) : [0, 0];
    const [width, height] = follow ? Array(2).fill(FOLLOW_CAR_LENGTHS * this.carLength) : this.size;
    const viewBox = `${x - width / 2} ${-y - height / 2} ${width} ${height}`;
    if (viewBox === this.viewBox) return;
    this.viewBox = viewBox;
    byId("view").classList.toggle("close", follow);
    for (const id of ["ground", "movers"]) byId(id).setAttribute("viewBox", viewBox);
  }
}
