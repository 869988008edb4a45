// Keeps the page up with a run, and works its stop button and its sliders.

const STATE_PERIOD = 100; // ms
const REPORT_PERIOD = 1500; // ms
const PATIENCE = 3000; // ms without the car's state, after which the page says so

async function request(name, body) {
  const options = body ? { method: "POST", body: JSON.stringify(body) } : {};
  const answer = await fetch(name + location.search, options);
  if (!answer.ok) throw new Error(await answer.text());
  return body ? null : answer.json();
}

async function act(name, body = {}) {
  byId("refusal").textContent = "";
  await request(name, body).catch((error) => (byId("refusal").textContent = `Not done: ${error.message}`));
}

function addKnob({ name, value, range: span, choices, meaning }) {
  const label = Object.assign(addElement(byId("knobs"), "label"), { title: meaning });
  addElement(label, "span", name.replaceAll("_", " "));
  const input = Object.assign(addElement(label, choices.length ? "select" : "input"), { id: `knob-${name}` });
  for (const choice of choices) addElement(input, "option", choice);
  if (span) Object.assign(input, { type: "range", min: span[0], max: span[1], step: "any" });
  if (typeof value === "boolean") input.type = "checkbox";
  addElement(label, "output");
  // While it is being dragged, and until the change has come back, the run's value must not move it.
  input.oninput = () => (input.heldUntil = Infinity);
  input.onchange = () => {
    input.heldUntil = performance.now() + 1000;
    act("tune", { [name]: span ? Number(input.valueAsNumber.toPrecision(3)) : choices.length ? input.value : input.checked });
  };
  return input;
}

function showKnob(knob) {
  const input = byId(`knob-${knob.name}`) ?? addKnob(knob);
  const isHeld = performance.now() < input.heldUntil;
  if (!isHeld) input[typeof knob.value === "boolean" ? "checked" : "value"] = knob.value;
  if (knob.range) input.nextSibling.textContent = `${(isHeld ? input.valueAsNumber : knob.value).toFixed(2)} ${knob.unit}`;
}

function showSafety(state, detail) {
  Object.assign(byId("safety"), { textContent: state }).dataset.mark = state === "no answer" ? "stopped" : state;
  byId("safety-detail").textContent = detail;
}

let newestCar = null;
let heardAt = performance.now();

function showCar() {
  if (!newestCar || !replay.map.car) return;
  replay.map.car.motion = [[0], ...newestCar.pose.map((value) => [value])];
  replay.map.show(replay.duration);
  byId("live-speed").textContent = `${newestCar.speed.toFixed(1)} m/s`;
}

function showState({ car, safety, knobs }) {
  [newestCar, heardAt] = [car, performance.now()];
  showSafety(safety?.state ?? "waiting", safety?.detail ?? "");
  knobs.forEach(showKnob);
  showCar();
}

function showReport(data) {
  showRun(data);
  replay.seek(replay.duration);
  showCar();
}

async function keepUp(name, period, show) {
  for (;;) {
    const data = await request(name).catch(() => null);
    if (data) show(data);
    await new Promise((done) => setTimeout(done, period));
  }
}

document.body.classList.add("is-live");
byId("stop").onclick = () => act("stop");
byId("release").onclick = () => act("release");
setInterval(() => {
  if (performance.now() > heardAt + PATIENCE) showSafety("no answer", "The run has ended, or the link is lost. The button cannot stop the car.");
}, 500);
keepUp("state", STATE_PERIOD, showState);
keepUp("report", REPORT_PERIOD, showReport);
