// Before people leave: how far each machine will get. In the morning: what ran, what did not, and why.
import { app } from "../app.js";
import { el } from "../dom.js";
import { bar, counts, duration, loaded, panel, quiet, soon, sum, table, tabs, when } from "../widgets.js";
import { figures, notesPanel, partsTable, waitsTable } from "./report.js";

const REST_MS = 3000;
const ALWAYS_ATTENDED = "The machines do not work alone tonight. To run with nobody there, give the attended hours in plant.toml.";

function tonight() {
  const { night, time, attended, attended_until: leave } = app.state;
  if (!night) return el(".wide", panel("Ready for the night?", quiet(ALWAYS_ATTENDED)));
  const machines = Object.entries(night.machines);
  const short = machines.filter(([, machine]) => !machine.covered);
  const minutesTo = (iso) => (Date.parse(iso) - Date.parse(time)) / 60_000;
  const row = ([name, machine]) => [
    el("b", name),
    [machine.covered ? "✓ People are back" : el("span.warning", `▲ ${minutesTo(machine.work_until) > 1 ? when(machine.work_until) : "It has no work"}`), bar(minutesTo(machine.work_until) / minutesTo(night.people_back))],
    machine.stops_for || "–", machine.pallets.join(", ") || "–",
  ];
  const gain = ({ text, machine, minutes }) => el("li", el("b", `${machine} cuts ${duration(minutes)} more`), el("span", text));
  const advice = ({ gains }) => [
    gains.length > 0 && [el("ol.gains", gains.map(gain)), quiet("Each line counts on those above it. fmsctl gives its own tasks at the stations, until people leave.")],
    short.filter(([name]) => !gains.some(({ machine }) => machine === name)).map(([name, machine]) => el(".note", el("b", name), machine.to_extend.map((text) => el("span", text)))),
  ];
  return [
    el(".wide", panel("Ready for the night?",
      el(`p.figure.${short.length ? "warning" : ""}`, el("b", short.length ? "▲ Not yet." : "✓ Yes."),
        short.length ? ` ${short.length > 1 ? `${short.length} machines` : short[0][0]} will stop before people are back.` : " Every machine has work until people are back."),
      el("p", attended && `People leave at ${soon(leave)}. `, `They are back on ${when(night.people_back)}.`),
      table(["Machine", "Has work until", "What stops it then", "Pallets still to cut"], machines.map(row)),
      quiet("This counts only the pallets that are loaded now, and the tools as they are.", attended && " Pallets that are loaded again before people leave will add to it.")),
    panel("What would gain most", short.length ? loaded(app.data("night", app.stamp(), REST_MS), advice) : quiet("Nothing more is needed."))),
  ];
}

function lastNight({ night }) {
  if (!night) return panel("Last night", quiet("There has been no time with machines at work and nobody there."));
  const over = Date.parse(night.end) <= Date.parse(app.state.time);
  const title = over ? "Last night" : "This night so far";
  if (!Object.keys(night.machines).length) return panel(title, quiet(`Nothing was recorded from ${when(night.start)} to ${when(night.end)}.`));
  const pieces = sum(night.cycles.filter((cycle) => cycle.end).flatMap((cycle) => Object.values(cycle.pieces)));
  const machine = ([name, own]) => [el("b", name), night.cycles.filter((cycle) => cycle.machine === name).length, duration(own.cutting_minutes)];
  return [
    panel([title, quiet(`${when(night.start)} to ${when(night.end)}`)],
      figures([night.cycles.length, "cycles begun"], [pieces, "pieces cut"], [duration(night.total.cutting_minutes), "of cutting"]),
      table(["Machine", "Cycles>", "Cutting>"], Object.entries(night.machines).map(machine)), night.parts.length > 0 && partsTable(night.parts)),
    panel("Why machines stood still", waitsTable(night.waits),
      night.alarms.length > 0 && table(["Alarm raised", "What", "Text"], night.alarms.map((alarm) => [when(alarm.raised), el("b", alarm.subject), alarm.text]))),
    panel("What did not run", night.not_cut
      ? table(["Pallet", "Pieces", "Why"], night.not_cut.map((one) => [el("b", one.pallet), one.pieces, one.reason]), "Every pallet that was loaded has been cut.")
      : quiet(over ? "This is not known: fmsctl was not running when people came back." : "This is listed when people are back.")),
    notesPanel(),
    el(".wide", panel("What ran", table(["From", "To", "Machine", "Pallet", "Pieces"], night.cycles.map((cycle) => [soon(cycle.start), cycle.end ? soon(cycle.end) : "It still runs", cycle.machine, cycle.pallet, counts(cycle.pieces)]), "No cycle ran."))),
  ];
}

export const nightPage = (tab) => [
  tabs("Nights", [["Tonight", "night/"], ["Last night", "night/last"]], `night/${tab}`),
  tab === "last" ? loaded(app.data("history/night", app.stamp(), 3 * REST_MS), lastNight) : tonight(),
];
