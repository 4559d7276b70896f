// One person's place of work: the task in hand, large and with one button, and what comes after it.
import { app } from "../app.js";
import { send } from "../dialogs.js";
import { el } from "../dom.js";
import { brokenTool, castingsBack, missingCastings, palletDialog, question, scrapDialog } from "../reports.js";
import { button, clock, loaded, panel, quiet, tabs } from "../widgets.js";

const GUARD_MS = 1000; // A second press must not acknowledge the task that has just taken the place of the first.
let shown = { id: 0, since: 0 };

function inHand(task) {
  if (!task) return el("section.panel.now.idle", el("p.what", "Nothing to do now"));
  if (task.id !== shown.id) shown = { id: task.id, since: performance.now() };
  const { kind } = app.state.devices[task.device];
  const disabled = task.acknowledged || !app.may("operator") || performance.now() < shown.since + GUARD_MS;
  return el("section.panel.now", { "data-key": task.id },
    quiet(`${kind === "magazine" ? "Magazine" : "Task"}, since ${clock(task.since)}`),
    el("p.what", kind === "magazine" && `${task.device.replace("magazine-", "")}: `, task.text),
    button(task.acknowledged ? "✓ Acknowledged" : "Done", send("POST", `tasks/${task.id}/acknowledge`), "primary.huge", { disabled }));
}

function problems(station) {
  const { devices, pallets, no_castings: missing } = app.state;
  const { kind, pallets: here } = devices[station.devices[0]];
  const name = here.pallet_here;
  const pallet = pallets[name];
  const part = Boolean(pallet?.serial || pallet?.part);
  return panel("Something is wrong", el(".menu",
    kind === "magazine" ? button("A tool is broken…", brokenTool()) : button("The pallet here…", () => palletDialog(name), "", { disabled: !pallet }),
    kind === "load_station" && [
      button("Scrap, or the wrong casting…", () => scrapDialog(name, pallet), "", { disabled: !part }),
      button("Castings are missing…", missingCastings()),
      missing.map(castingsBack),
    ]));
}

export function stationPage(wanted) {
  return loaded(app.data("stations", app.state.changes, 500), ({ stations }) => {
    const name = [wanted, localStorage.station, "setup"].find((key) => Object.hasOwn(stations, key));
    const station = stations[localStorage.station = name];
    const own = (item) => station.devices.includes(item.device);
    const [task, ...others] = app.state.tasks.filter(own).sort((a, b) => a.acknowledged - b.acknowledged || a.id - b.id);
    const after = [...others.filter((other) => !other.acknowledged).map((other) => other.text), ...station.upcoming];
    const questions = app.state.questions.filter(own);
    const link = (key) => `station/${encodeURIComponent(key)}`;
    return [
      tabs(Object.entries(stations).map(([key, { title }]) => [title, link(key)]), link(name)),
      questions.length ? el("section.panel.now", questions.map(question)) : inHand(task),
      panel("After that", after.length ? el("ol", after.map((text) => el("li", text))) : quiet("Nothing is expected.")),
      app.may("operator") && problems(station),
    ];
  });
}
