// The alarms that stand, each with what to do, and those that have cleared.
import { app } from "../app.js";
import { send } from "../dialogs.js";
import { el } from "../dom.js";
import { castingsBack, deviceDialog, palletDialog, question } from "../reports.js";
import { button, loaded, panel, quiet, table, when } from "../widgets.js";

const MOST_BUTTONS = 3;

function wayOut({ cause, subject }) {
  const { devices, pallets } = app.state;
  if (cause === "no_castings") return castingsBack(subject);
  if (cause === "approval") return el("a.button", { href: "#/plan" }, "Open the plan");
  return subject.split(", ").slice(0, MOST_BUTTONS).map((name) => (name in pallets || name in devices)
    && button(`${name}…`, () => (name in pallets ? palletDialog : deviceDialog)(name)));
}

function alarm(item) {
  const seen = item.acknowledged_by;
  const asked = app.state.questions.filter(({ device }) => device === item.subject);
  return el(`article.alarm.${seen ? "seen" : "fresh"}`, { "data-key": item.id },
    el("", el("h3", `${seen ? "△" : "▲"} ${item.subject}`, el("small", `since ${when(item.raised)}`)), el("p", item.text), el("p", el("b", item.remedy)), asked.map(question)),
    el(".buttons", app.may("operator") && wayOut(item),
      seen ? quiet(`✓ Acknowledged by ${seen}`) : button("Acknowledge", send("POST", `alarms/${item.id}/acknowledge`), "primary", { disabled: !app.may("operator") })));
}

export function alarmsPage() {
  const { alarms, questions, day } = app.state;
  const past = app.data("history/alarms", `${day} ${alarms.map((item) => item.id)}`, 0);
  const rows = (all) => all.filter((item) => item.cleared).map((item) => [when(item.raised), when(item.cleared), el("b", item.subject), item.text, item.acknowledged_by || "–"]);
  const unasked = questions.filter(({ device }) => !alarms.some((item) => item.subject === device));
  return [
    panel("Alarms", alarms.length ? alarms.map(alarm) : quiet("None. All is well."), unasked.map(question)),
    panel("Cleared today", loaded(past, (all) => table(["Raised", "Cleared", "What", "", "Acknowledged by"], rows(all), "None."))),
  ];
}
