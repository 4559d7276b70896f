// Follows the daemon's event stream, and keeps the page in step with it.
import { bar, element, show } from "./dom.js";
import { floor } from "./floor.js";

const SILENCE_MS = 3000;

// Times arrive in the plant's zone, which need not be the browser's, so they are shown as written.
const clockTime = (iso) => iso.slice(11, 16);

const OUTCOMES = { done: "It was done", not_done: "It was not done", scrap: "The part is scrap" };

// A button that sends a request, and shows a refusal in the element with that id.
function action(label, method, path, body, refusal) {
  const button = element("button", label);
  button.dataset.path = path;
  button.onclick = async () => {
    try {
      const headers = { "Content-Type": "application/json" };
      const response = await fetch(`/api/v1/${path}`, { method, headers, body: JSON.stringify(body) });
      show(refusal, response.ok ? "" : (await response.json()).detail);
    } catch {
      show(refusal, "fmsctl did not answer. Press the button again.");
    }
  };
  return button;
}

function task(item) {
  const label = item.acknowledged ? "✓ Acknowledged" : "Acknowledge setup";
  const button = action(label, "POST", `tasks/${item.id}/acknowledge`, undefined, "refusal");
  button.disabled = item.acknowledged;
  return element(item.acknowledged ? ".task" : ".task.open", element("p", item.text), element("small", `Since ${clockTime(item.since)}`), button);
}

function question(item) {
  const answer = (outcome) => action(OUTCOMES[outcome], "POST", `commands/${item.id}/settle`, { outcome }, "unsettled");
  return element(".task.open", element("p", `${item.device}: ${item.text}`), element(".answers", item.outcomes.map(answer)));
}

function handOver([name, device]) {
  const label = device.shadowed ? "Hand over" : "Take back";
  const button = action(label, "PUT", `devices/${encodeURIComponent(name)}/control`, { handed_over: device.shadowed }, "kept");
  const doing = device.shadowed ? `Would: ${device.would || "nothing now"}` : "✓ fmsctl commands it";
  return element(".shadow", element("p.note", element("b", name), doing), button);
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

const counts = (byName) => Object.entries(byName).map(([name, count]) => `${name}\u00a0×${count}`).join(", ") || "none";

function shortfall(short) {
  if (!short) return [];
  return element(
    "p.note", element("b", `Short by ${(short.minutes / 60).toFixed(1)} hours of cutting`),
    element("span", `Work ${short.extra_shifts} extra ${short.extra_shifts === 1 ? "shift" : "shifts"},`),
    element("span", `or have a job shop make ${counts(short.job_shop)},`),
    element("span", `or deliver late ${counts(short.backlog)}.`),
  );
}

function requisitions(state) {
  const worn = state.tools_to_prepare.map((tool) => element(
    "p.note", element("b", `Have a fresh ${tool.tool} ready`), `${tool.machine}, pocket ${tool.pocket}: ${tool.life_left_percent}% of its life is left`,
  ));
  const planned = state.requisitions.flatMap((wanted) => [element(
    "p.note", element("b", `${wanted.purpose === "stock" ? "For stock on" : "For"} ${wanted.day}`),
    element("span", `Castings: ${counts(wanted.castings)}`), element("span", `Tools: ${counts(wanted.tools)}`),
  ), shortfall(wanted.day > state.day && wanted.shortfall)].flat());
  return worn.length + planned.length ? [...worn, ...planned] : element("p.quiet", "Nothing yet.");
}

function render(state) {
  const setups = state.tasks.filter((item) => item.action === "set_up");
  const alarms = state.alarms.map((alarm) => element("p.alarm", element("b", `▲ ${alarm.subject}`), alarm.text));
  show("plant", state.plant);
  show("time", `${state.time.slice(0, 10)} ${clockTime(state.time)}`);
  show("plan", state.planning ? "Planning…" : state.plan ? `Plan of ${clockTime(state.plan.requested)}: ${state.plan.reason}` : "No plan yet");
  show("floor", floor(state));
  show("tasks", setups.length ? setups.map(task) : element("p.quiet", "No setup is waiting."));
  document.getElementById("asking").hidden = !state.questions.length;
  document.getElementById("commissioning").hidden = !state.shadow;
  if (!state.questions.length) show("unsettled", "");
  show("questions", state.questions.map(question));
  show("shadow", state.shadow ? Object.entries(state.devices).map(handOver) : []);
  show("alarms", alarms.length ? alarms : element("p.quiet", "None."));
  show("products", products(state));
  show("shortfall", shortfall(state.shortfall));
  show("requisitions", requisitions(state));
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
