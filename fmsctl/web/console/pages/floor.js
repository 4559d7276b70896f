// The cell as it stands: each cart's rail with its stations and machines, then the central places.
import { app } from "../app.js";
import { el } from "../dom.js";
import { backText, deviceDialog, palletDialog, question } from "../reports.js";
import { bar, button, clock, panel, quiet, shortfall, sum, table, when } from "../widgets.js";
import { notesPanel } from "./report.js";

const TROUBLE = { down: "▲ Down", offline: "▲ No link", in_doubt: "▲ In doubt", out_of_service: "⊘ Out of service" };
const ACTIVITIES = { running: "▶ Cutting", paused: "■ Stopped", manual: "■ Manual mode" };
const AWAITS = { load: "going on", cut: "raw", unload: "done", scrap: "not good", identify: "?" };
// By how many pallets a machine holds: its places, each with the sensors that show a pallet there.
const SPOTS = {
  1: [["table", "pallet_on_table"]],
  2: [["changer", "pallet_in", "pallet_out"], ["table", "pallet_on_table"]],
  3: [["in", "pallet_in"], ["table", "pallet_on_table"], ["out", "pallet_out"]],
};
const MOST_ROOMY = 8; // Machines. A larger plant is drawn more tightly.
const LONGEST_LOAD = 14; // Letters. A pallet with more to say shows only its part or its setup.
const parked = {}; // Where each cart went last.

// A long name is set smaller. If it still does not fit, it loses its middle: names differ most at their ends.
function fitted(tag, name, after = "", unspoken = false) {
  const head = [...name].slice(0, -3).join("");
  return el(`${tag}.fitted`, { style: `--letters: ${name.length + after.length}`, "aria-hidden": unspoken && "true" }, el("i", head), el("i", name.slice(head.length) + after));
}

function pallet(name, label) {
  const known = app.state.pallets[name];
  if (!known) return el("span.pallet.none", name || label);
  const step = known.spoilt ? "scrap" : known.next_step;
  const loaded = known.faces.filter((face) => face.pieces.length);
  const pieces = sum(loaded.map((face) => face.pieces.length));
  const parts = [...new Set(loaded.map((face) => face.part))];
  const what = parts.length > 1 ? [...new Set(parts.map((part) => part.replace(/\/[^/]*$/, "")))].join(" + ") : parts.join("");
  const load = pieces ? `${pieces > 1 ? `${pieces} ` : ""}${what} ${AWAITS[step] ?? `to ${step}`}` : step === "load" ? known.setup && `setup ${known.setup}` : "?";
  const brief = load.length > LONGEST_LOAD ? what || known.setup : load;
  const look = known.out_of_service ? "out" : step === "scrap" ? "scrap" : !pieces ? "empty" : ["load", "cut"].includes(step) ? "loaded" : "loaded.machined";
  const mark = { out: "⊘ ", scrap: "✕ ", "loaded.machined": "✓ " }[look] ?? "";
  return button([fitted("b", mark + name, "", true), fitted("span", brief, "", true), el("i.hidden", `${name} ${load}`)], () => palletDialog(name), `pallet.${look}`, { "data-key": name, title: `${name}: ${load}` });
}

const troubleOf = (device) => (device.refusal && device.status !== "out_of_service" ? "▲ Refuses" : TROUBLE[device.status]);
const lookOf = (device) => (device.refusal && device.status !== "out_of_service" ? "down" : device.status);

function tile(name, title, status, ...body) {
  const device = app.state.devices[name];
  const shown = troubleOf(device) ?? (device.shadowed ? "◐ Shadow" : status);
  return el(`article.tile.${lookOf(device)}`, { "aria-label": name },
    button([el("b", title), el("span", shown || (device.has_plc ? "" : "No PLC"))], () => deviceDialog(name), "title"),
    device.service_reason && el("p.reason", device.service_reason), ...body);
}

const doing = (device) => el("p", device.would ? `Would: ${device.would}`
  : (device.status !== "out_of_service" && device.refusal) || device.doing || (troubleOf(device) ? "It takes no work" : "Idle"));

function machine(name) {
  const device = app.state.devices[name];
  const { wait, cycle_minutes: cycle, minutes_left: left, holds } = app.state.machines[name];
  const back = device.expected_back ? `. ${backText(device)}` : "";
  const { activity, program } = device.shows ?? {};
  const unstarted = activity === "idle" && !wait;
  return tile(name, name, ACTIVITIES[activity] ?? (unstarted ? "■ To be started" : wait ? "■ Waiting" : "▶ Cutting"),
    el(".spots", { style: `--spots: ${holds}` }, SPOTS[holds].map(([label, ...sensors]) => pallet(sensors.map((sensor) => device.pallets[sensor]).find(Boolean), label))),
    bar(cycle && !unstarted ? 1 - left / cycle : 0),
    program && el("p.quiet", `Program ${program}`),
    wait && !device.would ? el("p.reason", (wait.cause === "out_of_service" ? "out of service" : wait.text) + back) : cycle && !unstarted ? el("p", `${device.doing}, ${left ? `${Math.ceil(left)} min left` : "about to end"}`) : doing(device));
}

function station(name) {
  const device = app.state.devices[name];
  const cell = device.cell || "main";
  return tile(name, device.title, device.doing ? "▶ At work" : "", el(".beside", pallet(device.pallets.pallet_here), doing(device)),
    app.state.devices[`forklift-${cell}`]?.page === name && bays(cell));
}

function bays(cell) {
  const name = `forklift-${cell}`;
  const forklift = app.state.devices[name];
  const held = app.state.bays[cell].map((bay) => (bay.castings ? fitted("span.bay", bay.part, ` ×${bay.castings}`) : el("span.bay", "–")));
  return button(troubleOf(forklift) ? `${troubleOf(forklift)}: forklift` : held, () => deviceDialog(name), `bays.${lookOf(forklift)}`, { title: forklift.doing || "Castings" });
}

const devicesWhere = (holds) => Object.keys(app.state.devices).filter((name) => holds(app.state.devices[name]));
const stationsOf = (cell) => devicesWhere((device) => device.cell === cell && device.kind !== "cart" && "pallet_here" in device.pallets);
const placesOf = (cell) => [...stationsOf(cell), ...devicesWhere((device) => device.cell === cell && device.kind === "machine")];

function cart(cell, share) {
  const name = `cart-${cell}`;
  const device = app.state.devices[name];
  const carried = device.pallets.pallet_here || Object.keys(app.state.pallets).find((id) => !device.has_plc && device.place && app.state.pallets[id].moving_to === device.place) || "";
  const text = troubleOf(device) ?? (device.place ? `${carried} → ${device.place}` : carried || (device.would && `Would: ${device.would}`));
  return button([el("b", device.title), text], () => deviceDialog(name), `cart.${lookOf(device)}`,
    { style: `left: ${100 * share}%; translate: ${share === 1 ? -100 : -50}% 0` });
}

function cell(name, perRow) {
  const { devices, machines } = app.state;
  const places = placesOf(name);
  parked[name] = devices[`cart-${name}`].place || parked[name] || places[0];
  const at = places.indexOf(parked[name]);
  const rows = Array.from({ length: Math.ceil(places.length / perRow) }, (_, row) => row * perRow).map((first, row, all) => {
    const here = at < 0 ? row === all.length - 1 : at >= first && at < first + perRow;
    return [
      el(".places", { style: `--columns: ${perRow}` }, places.slice(first, first + perRow).map((id) => (id in machines ? machine(id) : station(id)))),
      el(".rail", here && cart(name, at < 0 ? 1 : (at - first + 0.5) / perRow)),
    ];
  });
  return el("section.cell", { "aria-label": `Cell ${name}` }, rows);
}

function centre(room) {
  const central = stationsOf("");
  const pallets = Object.entries(app.state.pallets);
  const stored = pallets.filter(([, known]) => known.place === "rack" && !known.moving_to).map(([name]) => name);
  const shown = new Set([...stored, ...Object.values(app.state.devices).flatMap((device) => Object.values(device.pallets))]);
  const unseen = pallets.filter(([name, known]) => !shown.has(name) && !known.moving_to).map(([name]) => pallet(name));
  return el("section.centre", { "aria-label": "Central stations" },
    central.length > 0 && el(".places", { style: `--columns: ${Math.min(Math.max(3, central.length), room)}` }, central.map(station)),
    tile("rack", "Rack", `${stored.length} pallets`, el(".shelves", stored.map((name) => pallet(name)), unseen.length > 0 && [el("span.quiet", "Seen nowhere:"), unseen])));
}

function today() {
  const { products, plan, time, day_starts: starts, day_ends: ends } = app.state;
  const total = (key) => sum(Object.values(products).map((line) => line[key] ?? 0));
  const gone = (Date.parse(time) - Date.parse(starts)) / (Date.parse(ends) - Date.parse(starts));
  const rows = Object.entries(products).map(([name, line]) => [name, bar(line.complete / line.owed), line.complete, line.planned ?? "–", line.owed]);
  return panel("Today",
    rows.length > 0 && [
      el("p.figure", el("b", total("complete")), ` of ${total("owed")} complete`),
      bar(total("complete") / total("owed"), gone),
      quiet(plan && `The plan reaches ${total("planned")} by ${clock(ends)}. `, "The line shows the time of day."),
    ],
    table(["Product", "", "Done>", "Plan>", "Due>"], rows, "Nothing is due today."), shortfall(app.state.shortfall),
    quiet(app.state.planning ? "Planning…" : plan ? `Plan of ${clock(plan.requested)}: ${plan.reason}` : "No plan yet"));
}

function people() {
  const { tasks, questions, devices } = app.state;
  const waitsForDone = (task) => (task.action === "set_up" || !devices[task.device].has_plc) && !task.acknowledged;
  const line = (task) => el(`a.task.${waitsForDone(task) ? "open" : ""}`,
    { href: `#/station/${encodeURIComponent(devices[task.device].page)}` }, el("small", `${task.device}, since ${clock(task.since)}`), task.text);
  const first = (task) => -waitsForDone(task);
  return panel("Tasks", questions.map(question), tasks.toSorted((a, b) => first(a) - first(b)).map(line), !(tasks.length + questions.length) && quiet(app.state.attended ? "Nobody is needed now." : `No tasks are given until ${when(app.state.attended_from)}, when people are due.`));
}

function night() {
  const { night: ahead, time } = app.state;
  const line = ([name, machine]) => el(`.note.${machine.covered ? "" : "warning"}`,
    el("b", machine.covered ? `${name} has work until people are back` : `▲ ${name} has ${Date.parse(machine.work_until) - Date.parse(time) > 60_000 ? `work until ${when(machine.work_until)}` : "no work"}`),
    el("span", machine.stops_for));
  return ahead && panel(["With nobody there", quiet(`until ${when(ahead.people_back)}`)], Object.entries(ahead.machines).slice(0, MOST_ROOMY).map(line),
    el("a.button", { href: "#/night" }, "Open the night's page"));
}

export function floorPage() {
  const { devices, machines } = app.state;
  const cells = devicesWhere((device) => device.kind === "cart").map((name) => devices[name].cell);
  const tight = Object.keys(machines).length > MOST_ROOMY;
  const longest = Math.max(...cells.map((name) => placesOf(name).length));
  const room = Math.max(1, Math.floor((innerWidth > 1500 ? innerWidth - 440 : innerWidth) / (tight ? 168 : 190)));
  const perRow = Math.max(Math.min(3, room), Math.ceil(longest / Math.ceil(longest / room)));
  return [el(`.plant.${tight ? "tight" : ""}`, { style: `--cells: ${cells.length}` }, cells.map((name) => cell(name, perRow)), centre(room)), el("aside", today(), people(), night(), notesPanel())];
}
