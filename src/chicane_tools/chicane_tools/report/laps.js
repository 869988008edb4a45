// Laps against distance: one is set against another, with the rest faint behind them.

// The names that the reader has chosen, kept while a live page is made anew.
const chosenLaps = {};

class LapPlots {
  // In a comparison each lap's clock starts at the line, and in a run at the run's start.
  constructor({ distance, closed, laps }, isComparison, seek) {
    Object.assign(this, { distance, isComparison, seek, time: 0 });
    this.laps = laps.filter((lap) => lap.channels);
    this.marks = closed ? [1, 2].map((sector) => (sector * distance.at(-1)) / 3) : [];
    byId("distance-panel").hidden = byId("sector-panel").hidden = false;
    const [best, secondBest] = this.laps.filter((lap) => lap.best);
    const newest = this.laps.findLast((lap) => lap !== best) ?? best;
    this.offer("lap", secondBest ?? newest);
    this.offer("other", best);
    this.showSectors(laps);
    this.draw();
  }

  offer(id, usual) {
    const select = byId(id);
    if (select === document.activeElement && select.options.length) return;
    clear(id);
    for (const lap of this.laps) addElement(select, "option", `${lap.name}: ${lap.time.toFixed(2)} s`).value = lap.name;
    select.value = this.laps.some((lap) => lap.name === chosenLaps[id]) ? chosenLaps[id] : usual.name;
    select.onchange = () => {
      chosenLaps[id] = select.value;
      replay.laps.draw();
    };
  }

  showSectors(laps) {
    clear("sectors");
    const columns = laps.map((lap) => [...lap.sectors, lap.time]);
    const bests = columns[0].map((_, i) => range(columns.map((times) => times[i]))[0]);
    laps.forEach((lap, n) => {
      const choose = () => {
        if (!lap.channels) return;
        byId("lap").value = lap.name;
        byId("lap").onchange();
        this.seek(this.startOf(lap));
      };
      const row = addRow("sectors", [lap.name, ...columns[n].map((time) => time.toFixed(3))], "", choose);
      bests.forEach((best, i) => row.cells[i + 1].toggleAttribute("data-best", columns[n][i] === best));
    });
    const ideal = bests.slice(0, -1).reduce((sum, time) => sum + time);
    byId("sectors-note").textContent = `Thirds of the line. The best of each make ${ideal.toFixed(3)} s.`;
  }

  startOf(lap) {
    return this.isComparison ? 0 : lap.start;
  }

  draw() {
    const [lap, other] = ["lap", "other"].map((id) => this.laps.find(({ name }) => name === byId(id).value) ?? this.laps[0]);
    Object.assign(this, { lap, other });
    const overlaid = (name, ...more) => [
      ...this.laps.map(({ channels }) => ({ values: channels[name] ?? [], colour: "faint", width: 1 })),
      ...more,
      { values: other.channels[name] ?? [], colour: "other" },
      { values: lap.channels[name] ?? [], colour: "measured" },
    ];
    const lost = lap === other ? [] : lap.channels.time.map((time, i) => time - other.channels.time[i]);
    const panels = {
      speed: overlaid("speed", { values: lap.channels.planned ?? [], colour: "text", width: 1 }),
      delta: [{ values: lost, colour: "measured" }],
      error: overlaid("error"),
      clearance: overlaid("clearance"),
    };
    const scrub = (distance) => this.seek(this.startOf(lap) + lap.channels.time[indexAt(this.distance, distance)]);
    this.plots = Object.entries(panels).map(([name, curves]) => {
      byId(`${name}-box`)?.toggleAttribute("hidden", !curves.some(({ values }) => values.length));
      return new Plot(byId(`lap-${name}`), { xs: this.distance, curves, marks: this.marks, axis: DISTANCE_AXIS }, scrub);
    });
    this.ggWidth = 0;
    this.show(this.time);
  }

  show(time) {
    this.time = time;
    const lap = (!this.isComparison && this.laps.findLast(({ start }) => start <= time)) || this.lap;
    const place = this.distance[indexAt(lap.channels.time, time - this.startOf(lap))];
    for (const plot of this.plots) plot.show(place, 0, this.distance.at(-1));
    if (this.ggWidth !== byId("gg").clientWidth) this.drawGg(byId("gg"));
  }

  drawGg(canvas) {
    const [width, height] = [(this.ggWidth = canvas.clientWidth), canvas.clientHeight];
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.translate(width / 2, height / 2);
    const pair = [this.other, this.lap].map(({ channels }) => channels);
    const most = range(pair.flatMap(({ lateral, forward }) => lateral.map((left, i) => Math.hypot(left, forward[i]))), 0, 1)[1];
    const scale = (Math.min(width, height) / 2 - 6) / most;
    Object.assign(pen, { font: "11px system-ui, sans-serif", strokeStyle: themeColour("rule"), fillStyle: themeColour("muted") });
    for (const level of ticks(0.01, most, 5, VALUE_STEPS)) {
      pen.beginPath();
      pen.arc(0, 0, level * scale, 0, 2 * Math.PI);
      pen.stroke();
      pen.fillText(Number(level.toFixed(2)), 3, -level * scale + 12);
    }
    pen.strokeRect(-most * scale, 0, 2 * most * scale, 0);
    pen.strokeRect(0, -most * scale, 0, 2 * most * scale);
    pair.forEach(({ lateral, forward }, n) => {
      pen.fillStyle = themeColour(n ? "measured" : "other");
      lateral.forEach((left, i) => pen.fillRect(-left * scale - 1.25, -forward[i] * scale - 1.25, 2.5, 2.5));
    });
  }
}
