// The alarms that stand, each with what to do; those that have cleared; and where messages go.
import { app, request } from "../app.js";
import { open, refused, send } from "../dialogs.js";
import { el } from "../dom.js";
import { castingsBack, deviceDialog, newTime, palletDialog, question } from "../reports.js";
import { button, loaded, panel, quiet, table, when } from "../widgets.js";

const MOST_BUTTONS = 3, TEST_MS = 90_000;
export const RANKS = { 1: ["▲", "Stops work"], 2: ["△", "Fault"], 3: ["○", "Reminder"] };
export const ranked = (alarms) => alarms.toSorted((a, b) => a.rank - b.rank || Boolean(a.acknowledged_by) - Boolean(b.acknowledged_by) || b.id - a.id);

function wayOut({ cause, subject }) {
  const { devices, pallets } = app.state;
  if (cause === "no_castings") return castingsBack(subject);
  if (cause === "approval") return el("a.button", { href: "#/plan" }, "Open the plan");
  const names = subject.split(", ").slice(0, MOST_BUTTONS).filter((name) => name in pallets || name in devices);
  return [
    ["not_back", "down"].includes(cause) && names.length === 1 && button(cause === "down" ? "Say when it is back…" : "Give a new time…", () => newTime(subject)),
    names.map((name) => button(`${name}…`, () => (name in pallets ? palletDialog : deviceDialog)(name))),
  ];
}

function alarm(item) {
  const seen = item.acknowledged_by;
  const [mark, rank] = RANKS[item.rank];
  const asked = app.state.questions.filter(({ device }) => device === item.subject);
  return el(`article.alarm.rank-${item.rank}.${seen ? "seen" : "fresh"}`, { "data-key": item.id },
    el("", el("h3", `${mark} ${item.subject}`, el("small", `${rank}, since ${when(item.raised)}`)), el("p", item.text), el("p", el("b", item.remedy)), asked.map(question)),
    el(".buttons", app.may("operator") && wayOut(item),
      seen ? quiet(`✓ Acknowledged by ${seen}`) : button("Acknowledge", send("POST", `alarms/${item.id}/acknowledge`), "primary", { disabled: !app.may("operator") })));
}

export const pastAlarms = (all, empty) => table(["Raised", "Cleared", "What", "Text", "Acknowledged by"],
  all.map((item) => [when(item.raised), when(item.cleared), el("b", item.subject), item.text, item.acknowledged_by || "–"]), empty);

function test() {
  const outcome = ({ name, fault }) => el(`p.${fault ? "refusal" : ""}`, fault ? `▲ ${name}: ${fault}.` : `✓ ${name} has taken the message.`);
  open("Test message", quiet("Sending…"));
  request("POST", "notifications/test", {}, TEST_MS).then(({ destinations }) => open("Test message", destinations.map(outcome)), refused);
}

function messages({ destinations, quiet_hours: quietHours, wake_for: urgent }) {
  if (!destinations.length) return quiet("Nobody is called when the cell needs a person. Your administrator can set that up, with notify in the settings.");
  return [
    table(["Messages go to", "Waiting>", "State"], destinations.map(({ name, waiting, fault }) => [name, waiting, fault ? el("span.warning", `▲ The last try failed: ${fault}`) : "No fault"])),
    quietHours.length > 0 && quiet(`Quiet hours: ${quietHours.join(", ")}. ${urgent.length ? "Only urgent messages are" : "No message is"} sent then.`),
    app.may("operator") && el(".buttons", button("Send a test message", test)),
  ];
}

export function alarmsPage() {
  const { alarms, questions, day } = app.state;
  const past = app.data("history/alarms", `${day} ${alarms.map((item) => item.id)}`, 0);
  const unasked = questions.filter(({ device }) => !alarms.some((item) => item.subject === device));
  return [
    panel("Alarms", alarms.length ? ranked(alarms).map(alarm) : quiet("None. All is well."), unasked.map(question)),
    panel("Cleared today", loaded(past, (all) => pastAlarms(all.filter((item) => item.cleared), "None."))),
    panel("Messages", loaded(app.data("notifications", app.state.time, 5000), messages)),
  ];
}
