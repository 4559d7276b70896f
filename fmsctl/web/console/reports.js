// The dialogs with which an operator tells fmsctl about the floor.
import { app, path, request } from "./app.js";
import { ask, open, refused, send } from "./dialogs.js";
import { el } from "./dom.js";
import { button, quiet, when, words } from "./widgets.js";

const OUTCOMES = { done: "It was done", not_done: "It was not done", scrap: "The part is scrap" };
const FLAWS = [["scrap", "It is scrap"], ["failed_measuring", "It failed measuring"], ["wrong_casting", "It is the wrong casting"]];
const STEPS = [["load", "Loading: it is empty"], ["cut", "Cutting"], ["wash", "Washing"], ["measure", "Measuring"], ["unload", "Unloading"], ["scrap", "Taking the part off, as scrap"]];
const BACK_IN = {
  name: "hours", label: "Expected back in", value: "",
  choices: [["0.5", "30 min"], ["1", "1 h"], ["2", "2 h"], ["4", "4 h"], ["8", "8 h"], ["24", "1 day"], ["72", "3 days"], ["", "Not known"]],
};
const backAt = (hours) => (hours ? new Date(Date.parse(app.state.time) + hours * 3_600_000).toISOString() : null);
const menu = (...buttons) => (app.may("operator") ? el(".menu", buttons) : quiet("Log in as an operator to change anything."));
const facts = (...pairs) => el("dl", pairs.filter((pair) => pair?.[1]).map(([name, value]) => [el("dt", name), el("dd", value)]));
const withData = (route, dialog) => () => request("GET", route).then(dialog, refused);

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
  const estimate = () => ask(`When will ${name} be back?`, "The plan counts on it from then.", [BACK_IN], "Save",
    ({ hours }) => request("PUT", path`devices/${name}/estimate`, { back_at: backAt(hours) }));
  open(name,
    facts(["Status", words(device.status)], ["Doing", device.doing], ["Waits", machine?.wait?.text], ["Would be told", device.would],
      device.expected_back && ["Expected back", when(device.expected_back)], ["Tooled for", machine?.tooled_for.join(", ")]),
    menu(
      device.expected_back && button("Say when it is back…", estimate),
      service(path`devices/${name}/service`, name, device.status === "out_of_service", "It finishes what it is doing, and gets nothing more."),
      machine && button("Report a broken tool…", brokenTool(name)),
      device.kind === "forklift" && button("Report missing castings…", missingCastings()),
      pallets.map((pallet) => button(`Pallet ${pallet}…`, () => palletDialog(pallet))),
      app.state.shadow && app.may("admin") && button(device.shadowed ? "Hand over to fmsctl" : "Take back into shadow",
        send("PUT", path`devices/${name}/control`, { handed_over: device.shadowed }), "primary")));
}

export function palletDialog(name) {
  const pallet = app.state.pallets[name];
  open(`Pallet ${name}`,
    facts(["Place", pallet.moving_to ? `on its way to ${pallet.moving_to}` : pallet.place || "not known"], ["Setup", pallet.setup],
      pallet.part && ["Part", `${pallet.part}, serial ${pallet.serial}`], ["Next", pallet.spoilt ? "scrap" : pallet.next_step],
      pallet.out_of_service && ["Out of service", pallet.expected_back ? `until ${when(pallet.expected_back)}` : "for now"]),
    menu(
      Boolean(pallet.serial || pallet.part) && button("Scrap the part…", () => scrapDialog(name, pallet)),
      button("Correct place or load…", withData("plant", (plant) => correct(name, pallet, plant))),
      service(path`pallets/${name}/service`, name, pallet.out_of_service, "Its part is finished, and it then stays in the rack.")));
}

export function scrapDialog(name, pallet) {
  ask(`Scrap ${pallet.part || "the part"} on ${name}`, "It is taken off at a load station, and another is made.",
    [{ name: "flaw", label: "Why", choices: FLAWS, value: "scrap" }], "Scrap it",
    ({ flaw }) => request("POST", path`pallets/${name}/scrap`, { serial: pallet.serial, flaw }));
}

function correct(name, pallet, plant) {
  const parts = Object.values(plant.parts).filter((part) => part.fixture === plant.pallets[name]);
  const setups = new Set([pallet.setup, ...parts.map((part) => part.setup)]);
  ask(`Correct ${name}`, "Say what is so. Nothing is moved.", [
    { name: "place", label: "It is at", value: pallet.place, options: [...plant.places, ["", "Outside the cell"]] },
    { name: "setup", label: "Its setup", value: pallet.setup, options: [...setups] },
    { name: "part", label: "Its part", value: pallet.part, options: [["", "None"], ...parts.map((part) => part.part)] },
    { name: "next_step", label: "It needs next", value: pallet.next_step, options: pallet.next_step === "identify" ? [["identify", "Not known"], ...STEPS] : STEPS },
  ], "Correct", (values) => {
    const changed = Object.entries(values).filter(([key, value]) => value !== pallet[key]);
    return request("PATCH", path`pallets/${name}`, { ...Object.fromEntries(changed), was_at: pallet.place, serial: pallet.serial });
  });
}

export function toolDialog(machine, { pocket, tool, life_left_percent: left }) {
  const route = path`machines/${machine}/pockets/${pocket}`;
  const setLife = () => ask(`Life left in ${tool}`, "", [{ name: "left", label: "Percent", type: "number", min: 0, max: 100, required: true, value: left ?? 100 }],
    "Save", (values) => request("PUT", route, { tool, life_left_percent: Number(values.left) }));
  open(`${tool} in pocket ${pocket} of ${machine}`, facts(["Life left", left === null ? "not counted" : `${left}%`]),
    menu(button("It is broken", send("PUT", route, { tool, life_left_percent: 0 })), button("Correct its life…", setLife)));
}

export const brokenTool = (only) => withData("plan", (plan) => {
  const machines = Object.entries(plan.machines).filter(([name]) => !only || name === only);
  const tools = machines.flatMap(([name, { pockets }]) => pockets.map((pocket) => ({ name, ...pocket })));
  const options = tools.map(({ name, pocket, tool }, n) => [String(n), `${name}, pocket ${pocket}: ${tool}`]);
  ask("Report a broken tool", "It is replaced before it is used again. If it has spoilt a part, scrap that too.",
    [{ name: "n", label: "Which", required: true, options: [["", "Choose…"], ...options] }], "It is broken",
    ({ n }) => request("PUT", path`machines/${tools[n].name}/pockets/${tools[n].pocket}`, { tool: tools[n].tool, life_left_percent: 0 }));
});

export const missingCastings = () => withData("plant", (plant) => ask(
  "Report missing castings", "None is loaded or brought until you report that they are back.",
  [{ name: "part", label: "For", required: true, options: [["", "Choose…"], ...Object.keys(plant.parts)] }], "They are missing",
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
