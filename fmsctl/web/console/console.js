// Follows the daemon's event stream, and keeps the page in step with it.
import { bar, element, show } from "./dom.js";
import { floor } from "./floor.js";

const SILENCE_MS = 3000;

// Times arrive in the plant's zone, which need not be the browser's, so they are shown as written.
const clockTime = (iso) => iso.slice(11, 16);

async function acknowledge(task) {
  try {
    const response = await fetch(`/api/v1/tasks/${task.id}/acknowledge`, { method: "POST" });
    show("refusal", response.ok ? "" : (await response.json()).detail);
  } catch {
    show("refusal", "fmsctl did not answer. Press the button again.");
  }
}

function task(item) {
  const button = element("button", item.acknowledged ? "✓ Acknowledged" : "Acknowledge setup");
  button.disabled = item.acknowledged;
  button.dataset.task = item.id;
  button.onclick = () => acknowledge(item);
  return element(item.acknowledged ? ".task" : ".task.open", element("p", item.text), element("small", `Since ${clockTime(item.since)}`), button);
}

function products(state) {
  const lines = Object.entries(state.products);
  if (!lines.length) return element("p.quiet", "Nothing is owed today.");
  const total = (key) => lines.reduce((sum, [, line]) => sum + line[key], 0);
  const row = (name, line) => element(
    "tr", element("th", name), element("td", bar(line.complete, line.owed)),
    [line.complete, state.plan ? line.planned : "–", line.owed].map((count) => element("td", count)),
  );
  return element(
    "table",
    element("thead", element("tr", ["", "", "Complete", "Planned", "Owed"].map((name) => element("th", name)))),
    element("tbody", lines.map(([name, line]) => row(name, line))),
    element("tfoot", row("All", { complete: total("complete"), planned: total("planned"), owed: total("owed") })),
  );
}

function render(state) {
  const setups = state.tasks.filter((item) => item.action === "set_up");
  const alarms = state.alarms.map((alarm) => element("p.alarm", element("b", `▲ ${alarm.subject}`), alarm.text));
  show("plant", state.plant);
  show("time", `${state.time.slice(0, 10)} ${clockTime(state.time)}`);
  show("plan", state.planning ? "Planning…" : state.plan ? `Plan of ${clockTime(state.plan.requested)}: ${state.plan.reason}` : "No plan yet");
  show("floor", floor(state));
  show("tasks", setups.length ? setups.map(task) : element("p.quiet", "No setup is waiting."));
  show("alarms", alarms.length ? alarms : element("p.quiet", "None."));
  show("products", products(state));
}

function setLost(lost) {
  document.getElementById("lost").hidden = !lost;
  document.body.classList.toggle("stale", lost);
}

function follow() {
  const stream = new EventSource("/api/v1/events");
  const reconnect = () => {
    stream.close();
    setLost(true);
    follow();
  };
  let silence = setTimeout(reconnect, SILENCE_MS);
  stream.onerror = () => setLost(true);
  stream.onmessage = (message) => {
    clearTimeout(silence);
    silence = setTimeout(reconnect, SILENCE_MS);
    setLost(false);
    render(JSON.parse(message.data));
  };
}

follow();
