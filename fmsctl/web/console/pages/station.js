// One person's place of work: the task in hand, large and with one button, and what comes after it.
import { app } from "../app.js";
import { send } from "../dialogs.js";
import { el } from "../dom.js";
import { loadedFewer, scrapDialog } from "../pieces.js";
import { brokenTool, cannotBeDone, canScrap, castingsBack, deviceDialog, missingCastings, palletDialog, question } from "../reports.js";
import { button, clock, loaded, panel, quiet, soon, tabs, when } from "../widgets.js";
import { faces } from "./faces.js";

const LONG_TASK = 70; // Letters. A longer one is set smaller.
const FIRST_TASKS = 7;
const TROUBLE = { down: "is down", offline: "has no link", out_of_service: "is out of service" };
const view = { all: false };

function troubleOf(name) {
  const { title, status, refusal, service_reason: reason } = app.state.devices[name];
  if (refusal) return `▲ ${title} refuses its commands. ${refusal} Look at its panel.`;
  return TROUBLE[status] && `▲ ${title} ${TROUBLE[status]}${reason && `: ${reason}`}.`;
}

function inHand(task, troubles) {
  const warnings = troubles.map((text) => el(`p.refusal.${task || troubles.length > 1 ? "" : "what.long"}`, text));
  const idle = app.state.attended ? "Nothing to do now" : `No tasks until ${when(app.state.attended_from)}`;
  if (!task) return el("section.panel.now.idle", troubles.length ? warnings : el("p.what", idle));
  const { kind } = app.state.devices[task.device];
  return el("section.panel.now.task-in-hand", { "data-key": task.id },
    el("", quiet(`${kind === "magazine" ? "Magazine" : "Task"}, since ${clock(task.since)}`),
      el(`p.what.${task.text.length > LONG_TASK ? "long" : ""}`, kind === "magazine" && `${task.device.replace("magazine-", "")}: `, task.text), warnings),
    button(task.acknowledged ? "✓ Acknowledged" : "Done", send("POST", `tasks/${task.id}/acknowledge`), "primary.huge", { disabled: task.acknowledged || !app.may("operator") }));
}

function afterThat(tasks) {
  const line = ({ at, text }) => el("li", el("time", at ? soon(at) : "Now"), el("span", text));
  const hidden = tasks.length - FIRST_TASKS;
  return panel("After that", tasks.length ? [el("ol.next", tasks.slice(0, view.all ? Infinity : FIRST_TASKS).map(line)), quiet("The times are estimates.")] : quiet("Nothing is expected."),
    hidden > 0 && button(view.all ? "Show fewer" : `Show ${hidden} more`, () => { view.all = !view.all; app.render(); }));
}

// Its buttons stay where they are, whatever the task.
function problems(station, task) {
  const { devices, pallets, no_castings: missing } = app.state;
  const { kind, pallets: here } = devices[station.devices[0]];
  const name = here.pallet_here || here.pallet_on_table;
  const pallet = pallets[name];
  const several = Object.values(pallets).some((one) => one.faces.some((face) => face.pieces.length > 1)) || task?.pieces > 1;
  return panel("Something is wrong", el(".menu",
    kind === "magazine" ? button("A tool is broken…", brokenTool()) : !["rack", "cart"].includes(kind) && button("The pallet here…", () => palletDialog(name), "", { disabled: !pallet }),
    (station.devices.some((id) => !devices[id].has_plc) || station.withdraws) && button("The task cannot be done…", () => cannotBeDone(task), "", { disabled: !task?.outcomes.length }),
    (kind !== "magazine" || task) && button("Take out of service, or put back…", () => deviceDialog(task?.device ?? station.devices[0])),
    kind === "load_station" && [
      button("Scrap, or the wrong casting…", () => scrapDialog(name, pallet), "", { disabled: !canScrap(pallet) }),
      button("Castings are missing…", missingCastings()),
      several && button("I loaded fewer pieces…", () => loadedFewer(task), "", { disabled: !(task?.pieces > 1) }),
      missing.map(castingsBack),
    ]));
}

export function stationPage(wanted) {
  return loaded(app.data("stations", app.stamp(), 1000), ({ stations }) => {
    const name = [wanted, localStorage.station, ...Object.keys(stations)].find((key) => Object.hasOwn(stations, key));
    const station = stations[localStorage.station = name];
    const own = (item) => station.devices.includes(item.device);
    const [task, ...others] = app.state.tasks.filter(own).sort((a, b) => a.acknowledged - b.acknowledged || a.id - b.id);
    const questions = app.state.questions.filter(own);
    const link = (key) => `station/${encodeURIComponent(key)}`;
    return [
      tabs("Stations", Object.entries(stations).map(([key, { title }]) => [title, link(key)]), link(name)),
      questions.length ? el("section.panel.now", questions.map(question)) : inHand(task, station.devices.map(troubleOf).filter(Boolean)),
      app.state.devices[name]?.kind === "load_station" && faces(station, task),
      afterThat([...others.filter((other) => !other.acknowledged), ...station.next_tasks]),
      app.may("operator") && problems(station, task),
    ];
  });
}
