// The dialogs with which an operator tells fmsctl about the floor.
import { app, path, request } from "./app.js";
import { ask, facts, menu, open, send, withData } from "./dialogs.js";
import { el, show } from "./dom.js";
import { goodPieces, markOf, nameOf, pieceDialog, scrapDialog } from "./pieces.js";
import { button, matches, quiet, soon, when, words } from "./widgets.js";

const OUTCOMES = { done: "It was done", not_done: "It was not done", scrap: "The part is scrap" };
const MOST_FOUND = 8;
const STEPS = { load: "Loading: it is empty", cut: "Cutting", unload: "Unloading", scrap: "Taking it off, as scrap", identify: "Not known" };
const BACK_IN = {
  name: "hours", label: "Expected back in", value: "",
  choices: [["0.5", "30 min"], ["1", "1 h"], ["2", "2 h"], ["4", "4 h"], ["8", "8 h"], ["24", "1 day"], ["72", "3 days"], ["", "Not known"]],
};
const backAt = (hours) => (hours ? new Date(Date.parse(app.state.time) + hours * 3_600_000).toISOString() : null);
const stepOf = (step) => STEPS[step] ?? `The ${words(step)} station`;

export const backText = (device) => (device.back_is_a_guess
  ? `Nobody has said when it is back. fmsctl guesses ${soon(device.expected_back)}.` : `A person expects it back at ${soon(device.expected_back)}.`);

// For a device that is down, or for a device or a pallet that is out of service.
export function newTime(name) {
  const { pallets, devices } = app.state;
  const known = pallets[name] ?? devices[name];
  const kind = name in pallets ? "pallets" : "devices";
  const out = known.out_of_service || known.status === "out_of_service";
  ask(`When will ${name} be back?`, "The plan counts on it from then.", [BACK_IN], "Save", ({ hours }) => (out
    ? request("PUT", path`${kind}/${name}/service`, { out_of_service: true, back_at: backAt(hours), reason: known.service_reason })
    : request("PUT", path`devices/${name}/estimate`, { back_at: backAt(hours) })));
}

function service(route, name, out, effect) {
  if (out) return button("Put back in service", send("PUT", route, { out_of_service: false }), "primary");
  return button("Take out of service…", () => ask(
    `Take ${name} out of service`, effect, [BACK_IN, { name: "reason", label: "Why", maxlength: 200 }], "Take out of service",
    ({ hours, reason }) => request("PUT", route, { out_of_service: true, back_at: backAt(hours), reason })));
}

export function deviceDialog(name) {
  const device = app.state.devices[name];
  const machine = app.state.machines[name];
  const pallets = Object.values(device.pallets).filter((pallet) => pallet in app.state.pallets);
  open(name,
    facts(["Status", device.status === "offline" ? "no link" : words(device.status)], ["Why", device.service_reason], ["Refusal", device.refusal], !device.has_plc && ["PLC", "None: a person does its tasks"], ["Doing", device.doing],
      ["The machine shows", device.shows?.activity && words(device.shows.activity)], ["Program", device.shows?.program], ["Tool in the spindle", device.shows?.tool], ["It reports", device.alarm],
      ["Waits", machine?.wait?.text], ["Would be told", device.would],
      device.expected_back && ["Back", backText(device)], ["Tooled for", machine?.tooled_for.join(", ")]),
    menu(
      device.expected_back && button("Say when it is back…", () => newTime(name)),
      service(path`devices/${name}/service`, name, device.status === "out_of_service", "It finishes what it is doing, and gets nothing more."),
      machine?.slots > 0 && button("Report a broken tool…", brokenTool(name)),
      device.kind === "forklift" && button("Report missing castings…", missingCastings()),
      pallets.map((pallet) => button(`Pallet ${pallet}…`, () => palletDialog(pallet))),
      app.state.shadow && app.may("admin") && button(device.shadowed ? "Hand over to fmsctl" : "Take back into shadow",
        send("PUT", path`devices/${name}/control`, { handed_over: device.shadowed }), "primary")));
}

const serials = (face) => face.pieces.map((piece) => `${nameOf(piece)}${markOf(piece) && ` (${markOf(piece)})`}`).join(", ");
export const canScrap = (pallet) => Boolean(pallet) && goodPieces(pallet).length > 0;

export function palletDialog(name) {
  const pallet = app.state.pallets[name];
  const one = pallet.faces.length === 1;
  const load = (face) => (face.pieces.length ? `${face.part || "Not known"}, ${face.pieces.length > 1 ? "serials" : "serial"} ${serials(face)}` : "");
  const faces = one ? [["Setup", pallet.setup], ["Part", load(pallet.faces[0])]]
    : pallet.faces.map((face, n) => [`Face ${n + 1}`, (load(face) || `Empty. It carries ${face.fixtures.join(", ")}`) + (face.setup && `; setup ${face.setup}`)]);
  open(`Pallet ${name}`,
    facts(["Place", pallet.moving_to ? `on its way to ${pallet.moving_to}` : pallet.place || "not known"], ...faces, ["Next", pallet.next_step === "load" && pallet.faces.some((face) => face.pieces.length) ? "Loading" : stepOf(pallet.spoilt ? "scrap" : pallet.next_step)],
      pallet.out_of_service && ["Out of service", pallet.expected_back ? `until ${when(pallet.expected_back)}` : "for now"], ["Why", pallet.service_reason]),
    el(".positions", pallet.faces.flatMap((face) => face.pieces).filter((piece) => piece.serial).map((piece) => button(`Piece ${nameOf(piece)}…`, pieceDialog(piece.serial)))),
    menu(
      pallet.out_of_service && button("Give a new time…", () => newTime(name)),
      canScrap(pallet) && button(goodPieces(pallet).length > 1 ? "Scrap a piece…" : "Scrap the part…", () => scrapDialog(name, pallet)),
      pallet.faces.map((_, n) => button(one ? "Correct place or load…" : `Correct place or face ${n + 1}…`, withData("plant", (plant) => correct(name, pallet, n + 1, plant)))),
      service(path`pallets/${name}/service`, name, pallet.out_of_service, "What is on it is finished, and it then stays in the rack.")));
}

function correct(name, pallet, number, plant) {
  const face = pallet.faces[number - 1];
  const was = { place: pallet.place, setup: face.setup, part: face.part, next_step: face.next_step, quantity: String(face.pieces.length || 1) };
  const parts = Object.keys(plant.parts).filter((key) => face.fixtures.includes(plant.parts[key].fixture));
  const setups = new Set([face.setup, ...parts.map((key) => plant.parts[key].setup)]);
  const most = Math.max(...parts.map((key) => plant.parts[key].per_face));
  const visits = parts.flatMap((key) => plant.steps[key].slice(1, -1));
  const steps = [...new Set(["load", "cut", ...visits, "unload", "scrap", face.next_step])].map((step) => [step, stepOf(step)]);
  ask(`Correct ${name}${pallet.faces.length > 1 ? `, face ${number}` : ""}`, "Say what is so. Nothing is moved.", [
    { name: "place", label: "It is at", value: was.place, options: [...plant.places, ["", "Outside the cell"]] },
    (setups.size > 1 || face.setup) && { name: "setup", label: "Its setup", value: was.setup, options: [...setups] },
    { name: "part", label: "Its part", value: was.part, options: [["", "None"], ...new Set([face.part, ...parts].filter(Boolean))] },
    most > 1 && { name: "quantity", label: "How many", type: "number", min: 1, max: most, required: true, value: was.quantity },
    { name: "next_step", label: "It needs next", value: was.next_step, options: steps },
  ], "Correct", (values) => {
    const changed = Object.entries(values).filter(([key, value]) => value !== was[key]).map(([key, value]) => [key, key === "quantity" ? Number(value) : value]);
    return request("PATCH", path`pallets/${name}`, { ...Object.fromEntries(changed), face: number, was_at: pallet.place, serial: face.pieces[0]?.serial ?? 0 });
  });
}

export function cannotBeDone(task) {
  const choices = { not_done: "Everything is as it was before", scrap: "It was done, but the pieces are scrap" };
  ask("The task could not be done", `${task.text}. If ${task.device} is broken, first take it out of service, or the task is given again.`,
    [{ name: "outcome", label: "What is so", choices: task.outcomes.map((outcome) => [outcome, choices[outcome]]), value: "not_done" }], "End the task",
    ({ outcome }) => request("POST", `commands/${task.id}/settle`, { outcome }));
}

export const pocketDialog = (machine, pocket, tool = "") => withData("plant", (plant) => ask(
  `Pocket ${pocket} of ${machine}`, "This magazine has no PLC. Say what the pocket really holds. Nothing is moved.",
  [{ name: "tool", label: "It holds (leave this blank if it is empty)", value: tool, suggestions: plant.tools, autocomplete: "off" }], "Correct",
  (values) => request("PUT", path`machines/${machine}/pockets/${pocket}/tool`, values)));

export const hasNoPlc = (machine) => app.state.devices[`magazine-${machine}`]?.has_plc === false;

export function toolDialog(machine, { pocket, tool, life_left_percent: left }) {
  const route = path`machines/${machine}/pockets/${pocket}`;
  const setLife = () => ask(`Life left in ${tool}`, "", [{ name: "left", label: "Percent", type: "number", min: 0, max: 100, required: true, value: left ?? 100 }],
    "Save", (values) => request("PUT", route, { tool, life_left_percent: Number(values.left) }));
  open(`${tool} in pocket ${pocket} of ${machine}`, facts(["Life left", left === null ? "not counted" : `${left}%`]),
    menu(button("It is broken", send("PUT", route, { tool, life_left_percent: 0 })), button("Correct its life…", setLife),
      hasNoPlc(machine) && button("Another tool is here…", pocketDialog(machine, pocket, tool))));
}

export const toolAt = (machine, number) => withData("plan", (plan) => {
  const held = plan.machines[machine].pockets.find(({ pocket }) => pocket === number);
  return held ? toolDialog(machine, held) : open(`Pocket ${number} of ${machine}`, quiet("It is empty now."));
});

export const brokenTool = (only) => withData("plan", (plan) => {
  const machines = Object.entries(plan.machines).filter(([name]) => !only || name === only);
  const tools = machines.flatMap(([name, { pockets }]) => pockets.map((held) => ({ name, held, text: `${held.tool}: ${name}, pocket ${held.pocket}` })));
  const results = el(".menu.found");
  const find = (typed) => {
    const found = tools.filter(({ text }) => matches(typed, text));
    show(results, found.slice(0, MOST_FOUND).map(({ name, held, text }) => button(text, () => toolDialog(name, held))),
      quiet(found.length > MOST_FOUND ? `And ${found.length - MOST_FOUND} more. Type more of its name.` : !found.length && "No such tool is in a magazine."));
  };
  const input = el("input", { type: "search", autocomplete: "off", "data-scan": true, oninput: ({ target }) => find(target.value.trim()) });
  find("");
  open("Report a broken tool", el("p", "It is replaced before it is used again. If it has spoilt a part, scrap that too."), el("label.field", el("span", "Tool, machine or pocket"), input), results);
});

export const missingCastings = () => withData("plant", (plant) => ask(
  "Report missing castings", "None is loaded or brought until you report that they are back.",
  [{ name: "part", label: "For", required: true, options: [["", "Choose…"], ...new Set(Object.values(plant.parts).map((row) => row.part))] }], "They are missing",
  ({ part }) => request("PUT", path`castings/${part}`, { missing: true })));

export const castingsBack = (part) => button(`Castings for ${part} are back`, send("PUT", path`castings/${part}`, { missing: false }), "", { "data-key": part });

export function modeDialog() {
  const was = app.state.mode;
  const choices = [["run", "Run"], ["drain", "Drain: finish what is loaded, and load no more"], ["pause", "Pause: give no more commands"]];
  ask("The cell's mode", "This is no emergency stop: what has begun is finished.", [{ name: "mode", label: "Mode", choices, value: was }],
    "Set the mode", ({ mode }) => request("PUT", "mode", { mode, was }));
}

export function question({ id, device, text, outcomes }) {
  const answer = (outcome) => button(OUTCOMES[outcome], send("POST", `commands/${id}/settle`, { outcome }), "primary");
  return el(".question", { "data-key": id }, el("p", `How did this end at ${device}?`), el("b", text),
    app.may("operator") && el(".buttons", outcomes.map(answer)));
}
