// Fills in the figures and tables, and runs the replay.

function showSummary({ result, mapName, source }) {
  byId("subtitle").textContent = [mapName, source].filter(Boolean).join(" · ");
  byId("outcome").textContent = result.outcome.replaceAll("_", " ");
  byId("outcome").dataset.outcome = result.outcome;
  const figures = [
    ["Best lap", result.laps_s.length ? `${range(result.laps_s)[0].toFixed(3)} s` : "–"],
    ["Duration", clockText(result.duration_s, 1)],
    ["Distance", `${result.distance_m.toFixed(1)} m`],
    ["Top speed", `${result.top_speed.toFixed(2)} m/s`],
    ["Lateral, p99", `${result.lateral_p99.toFixed(1)} m/s²`],
    ["Contacts", result.contacts],
    ["Safety stops", result.safety_stops],
    ...Object.entries(result.counts).map(([name, count]) => [name.replaceAll("_", " "), count]),
  ];
  for (const [name, value] of figures) {
    const card = addElement(byId("figures"), "div");
    addElement(card, "dt", name);
    addElement(card, "dd", value);
  }
}

function addRow(table, cells, mark, choose) {
  const row = addElement(byId(table), "tr");
  for (const cell of cells) addElement(row, "td", cell);
  if (!choose) return;
  row.dataset.mark = mark;
  row.tabIndex = 0;
  row.addEventListener("click", choose);
  row.addEventListener("keydown", (event) => event.key === "Enter" && choose());
}

function showTables(result, lapEnds, seek) {
  const laps = result.laps_s;
  const gate = result.safety_events.map((event) => ({ ...event, node: event.reason ? `gate: ${event.reason}` : "gate" }));
  const events = [...gate, ...result.events].sort((a, b) => a.time - b.time);
  const omitted = result.safety_events_omitted + result.events_omitted;
  const best = range(laps)[0];
  laps.forEach((lap, i) => {
    const cells = [i + 1, `${lap.toFixed(3)} s`, lap === best ? "best" : `+${(lap - best).toFixed(3)} s`];
    addRow("laps", cells, lap === best ? "best" : "", () => seek(lapEnds[i] - lap));
  });
  for (const { time, state, node, detail } of events) {
    addRow("events", [clockText(time), state, node, detail], state, () => seek(time));
  }
  if (!laps.length) byId("laps-note").textContent = "No lap was completed.";
  if (!events.length) byId("events-note").textContent = "Nothing was reported.";
  if (omitted) byId("events-note").textContent = `${omitted} more are not listed; the plots show the gate's.`;
}

function showLearned({ laps, values }, seek) {
  byId("pace-panel").hidden = byId("learned-panel").hidden = false;
  for (const lap of laps) {
    const grips = [lap.grip_used, lap.grip].map((grip) => `${grip.toFixed(1)} m/s²`);
    const cells = [lap.lap, ...grips, `${lap.top_speed.toFixed(1)} m/s`, lap.slides, lap.limited_by];
    addRow("pace", cells, "", () => seek(lap.time));
  }
  for (const [name, { value, deviation, unit }] of Object.entries(values)) {
    addRow("learned", [name, value, deviation, unit]);
  }
}

class Replay {
  constructor(data, lapEnds) {
    this.samples = data.samples;
    this.duration = data.result.duration_s;
    this.time = 0;
    this.timer = null;
    this.map = new MapView(data);
    const plot = (id, series) => new Plot(byId(id), data.samples, series, lapEnds, (time) => this.seek(time));
    this.plots = [
      plot("speed-plot", { commanded: "commanded", speed: "measured" }),
      plot("steering-plot", { steering: "steering" }),
    ];
    const slider = byId("slider");
    slider.max = this.duration;
    slider.disabled = byId("play").disabled = this.duration === 0;
    if (this.duration > 300) byId("window").value = "60";
    slider.addEventListener("input", () => this.seek(slider.valueAsNumber));
    byId("play").addEventListener("click", () => (this.timer === null ? this.play() : this.pause()));
    for (const id of ["follow", "window"]) byId(id).addEventListener("change", () => this.seek(this.time));
    addEventListener("resize", () => this.seek(this.time));
    this.seek(0);
  }

  seek(wanted) {
    const time = (this.time = clamp(wanted, 0, this.duration));
    byId("slider").value = time;
    byId("clock").textContent = `${clockText(time)} / ${clockText(this.duration)}`;
    const index = indexAt(this.samples.time, time);
    for (const name of ["speed", "commanded", "steering"]) {
      byId(name).textContent = this.samples[name][index]?.toFixed(2) ?? "–";
    }
    const whole = Math.max(this.duration, 1);
    const span = Math.min(Number(byId("window").value) || whole, whole);
    const page = Math.min(Math.floor(time / span), Math.ceil(whole / span) - 1);
    for (const plot of this.plots) plot.show(time, page * span, span);
    this.map.show(time);
  }

  play() {
    if (this.time >= this.duration) this.seek(0);
    byId("play").textContent = "Pause";
    let before = performance.now();
    this.timer = setInterval(() => {
      const now = performance.now();
      this.seek(this.time + ((now - before) / 1000) * Number(byId("rate").value));
      before = now;
      if (this.time >= this.duration) this.pause();
    }, 1000 / 60);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    byId("play").textContent = "Play";
  }
}

{
  const data = JSON.parse(byId("data").textContent);
  let end = data.lastLapEnd - data.result.laps_s.reduce((sum, lap) => sum + lap, 0);
  const lapEnds = data.result.laps_s.map((lap) => (end += lap));
  showSummary(data);
  const replay = new Replay(data, lapEnds);
  showTables(data.result, lapEnds, (time) => replay.seek(time));
  if (data.result.learned) showLearned(data.result.learned, (time) => replay.seek(time));
}
