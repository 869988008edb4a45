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
  for (const { time, name, value } of result.setting_changes) {
    addRow("settings", [clockText(time), name, value], "", () => seek(time));
  }
  for (const [name, value] of Object.entries(result.settings)) addRow("settings", ["the start", name, value]);
  byId("laps-note").textContent = laps.length ? "" : "No lap was completed.";
  byId("events-note").textContent = events.length ? "" : "Nothing was reported.";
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
  constructor(data, duration, lapEnds) {
    const { samples } = data;
    const seek = (time) => this.seek(time);
    Object.assign(this, { samples, duration, time: 0, timer: null });
    this.map = new MapView(data);
    this.laps = data.analysis && new LapPlots(data.analysis, Boolean(data.runs), seek);
    const common = { xs: samples.time, marks: lapEnds, axis: TIME_AXIS, gate: samples.gate };
    const curve = (name, colour) => ({ values: samples[name], colour });
    this.plots = [
      new Plot(byId("speed-plot"), { ...common, curves: [curve("commanded", "commanded"), curve("speed", "measured")] }, seek),
      new Plot(byId("steering-plot"), { ...common, curves: [curve("steering", "steering")] }, seek),
    ];
    const slider = byId("slider");
    slider.max = this.duration;
    slider.disabled = byId("play").disabled = this.duration === 0;
    if (this.duration > 300 && !replay) byId("window").value = "60";
    slider.oninput = () => this.seek(slider.valueAsNumber);
    byId("play").onclick = () => (this.timer === null ? this.play() : this.pause());
    byId("follow").onchange = byId("window").onchange = onresize = () => this.seek(this.time);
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
    this.laps?.show(time);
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

function showRun(data) {
  clear("figures", "laps", "events", "settings", "pace", "learned");
  const seek = (time) => replay.seek(time);
  let end = data.lastLapEnd - data.result.laps_s.reduce((sum, lap) => sum + lap, 0);
  const lapEnds = data.result.laps_s.map((lap) => (end += lap));
  showSummary(data);
  showTables(data.result, lapEnds, seek);
  if (data.result.learned) showLearned(data.result.learned, seek);
  replay = new Replay(data, data.result.duration_s, lapEnds);
}

function showComparison(data) {
  document.body.classList.add("is-compared");
  byId("subtitle").textContent = Object.entries(data.runs).map((run) => run.join(": ")).join(" · ");
  for (const row of data.differences) addRow("differences", row.map((cell) => cell ?? "default"));
  replay = new Replay(data, range(data.boxes.map((box) => box.motion[0].at(-1)))[1], []);
}

let replay = null;
{
  const data = JSON.parse(byId("data").textContent);
  (data.runs ? showComparison : showRun)(data);
}
