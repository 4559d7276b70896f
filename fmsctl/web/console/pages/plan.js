// The plan in force, the magazines, and what a breakdown would cost.
import { app, path } from "../app.js";
import { send } from "../dialogs.js";
import { el } from "../dom.js";
import { hasNoPlc, pocketDialog, toolDialog } from "../reports.js";
import { bar, button, counts, day, loaded, panel, quiet, shortfall, sum, table, tabs, when } from "../widgets.js";

const LOW_LIFE_PERCENT = 15;
const list = (names) => names.join(", ") || "–";
const view = { machine: "", hours: "8", asked: null, round: 0 };

function retooling(changes, empty) {
  const tools = (names) => (names.length ? [el("b", names.length), ` ${list(names)}`] : "–");
  return table(["Machine", "Takes on", "Gives up", "Tools in", "Tools out"], changes.map((c) => [c.machine, list(c.gains), list(c.loses), tools(c.load), tools(c.unload)]), empty);
}

function approval({ retooling: changes, version }) {
  const approve = button("Approve re-tooling", send("POST", "plan/approve", { version }), "primary", { disabled: !app.may("planner"), "data-key": version });
  return el(".wide.attention", panel(["▲ Waiting for approval", approve], retooling(changes)));
}

const SOURCES = {
  present_tools: "The tools in the magazines were kept, because no change would pay.",
  single_changes: "The tools were chosen one change at a time.",
  milp: "The tools were chosen by the exact solver.",
  milp_no_better: "The exact solver was run, and found no better tools than single changes did.",
  paper: "The tools were chosen by the method of Stecke's study.",
  search: "The tools were chosen by a quick search, because the solver gave no plan.",
};

function distance({ products, bound }) {
  if (bound === null) return "";
  return bound > products ? `With no limit on the magazines, ${bound - products} more products would be ready.` : "Other tools would not make more of what is due.";
}

function lastPlan(last) {
  if (!last) return panel("Last re-plan", quiet("There is no plan yet."));
  const before = last.products_before === last.products ? "as before" : `against ${last.products_before} before`;
  return panel("Last re-plan", el("p", el("b", `${when(last.requested)}: ${last.reason}. `), `${last.products} products that are due will be ready, ${before}.`),
    last.source && el("p", `${SOURCES[last.source]} ${distance(last)}`), retooling(last.retooling, "It changed no tools."), shortfall(app.state.shortfall));
}

function matrix({ machines, pooling }) {
  const parts = Object.keys(pooling);
  const cell = (machine, part) => {
    if (machine.parts[part] >= 0.5 || machine.begun[part]) return el("b.share", `${machine.begun[part] ?? 0}/${Math.round(machine.parts[part] ?? 0)}`);
    return machine.tooled_for.includes(part) ? "○" : "";
  };
  const rows = Object.entries(machines).map(([name, m]) => ({ look: m.in_plan ? "" : "faded", cells: [m.in_plan ? name : `${name} (down)`, ...parts.map((part) => cell(m, part))] }));
  const pooled = { look: "total", cells: ["Machines that can cut it", ...parts.map((part) => pooling[part].length)] };
  return el(".wide.matrix", panel("Parts by machine", table(["Machine", ...parts], [...rows, pooled]),
    quiet("3/5 means that 3 pieces have been begun, of 5 in the last plan. ○ means that the machine has the tools too. If only one machine can cut a part, that part stops when the machine does.")));
}

function toOrder() {
  const { requisitions, day: today } = app.state;
  const notes = [
    ...requisitions.map((wanted) => [
      el(".note", el("b", `${wanted.purpose === "stock" ? "For stock on" : "For"} ${day(wanted.day)}`), el("span", `Castings: ${counts(wanted.castings)}`)),
      wanted.day > today && shortfall(wanted.shortfall),
    ]),
  ].filter(Boolean);
  return panel("What to order", notes.length ? notes : quiet("Nothing yet. The lists are made midway through the day, and in its last shift."),
    el("a.button", { href: "#/tools" }, "Open the tool room's list"));
}

function cycleTimes() {
  const different = app.data("history/cycles", `${app.state.day} ${app.state.shift}`).value?.filter((time) => time.differs) ?? [];
  const rows = different.map((time) => [time.operation, time.stated_minutes, el("b", time.measured_minutes), time.cycles]);
  return rows.length > 0 && panel("△ Cycle times that differ", table(["Part", "In the parts table>", "Measured>", "Cycles>"], rows),
    quiet("Minutes for one piece. Plans, forecasts and promises use the parts table, so correct it there."));
}

function magazine(plan, wanted) {
  const managed = Object.keys(plan.machines).filter((id) => plan.machines[id].slots);
  if (!managed.length) return panel("Magazines", quiet("fmsctl manages no machine's tools here. To have it do so, give magazine_slots in plant.toml."));
  const name = managed.includes(wanted) ? wanted : managed[0];
  const { pockets, slots, to_load: coming } = plan.machines[name];
  const cells = [];
  for (let n = 1; n <= slots;) {
    const held = pockets.find((pocket) => pocket.pocket === n);
    cells.push(held ? pocket(name, held) : hasNoPlc(name) && app.may("operator") ? button(el("small", n), pocketDialog(name, n), "pocket.none") : el("span.pocket.none", el("small", n)));
    n += held?.slots ?? 1;
  }
  const link = (id) => `plan/magazines/${encodeURIComponent(id)}`;
  return el(".wide", tabs("Machines", managed.map((id) => [id, link(id)]), link(name)),
    panel([`Magazine of ${name}`, quiet(`${sum(pockets.map((held) => held.slots))} of ${slots} slots`)],
      coming.length > 0 && el("p", el("b", "To go in: "), list(coming)), el(".pockets", cells),
      quiet("A tool's bar shows the life that it has left, where that is counted. Press a tool to report it broken.")));
}

function pocket(machine, held) {
  const left = held.life_left_percent;
  const low = left !== null && left <= LOW_LIFE_PERCENT;
  const place = held.slots > 1 ? `${held.pocket}–${held.pocket + held.slots - 1}` : held.pocket;
  const note = held.leaving ? "leaving" : left === null ? "" : `${low ? "▲ " : ""}${left}%`;
  return button([el("small", el("span", place), el("span", note)), el("b", held.tool), left !== null && bar(left / 100)],
    () => toolDialog(machine, held), `pocket.${low ? "low" : ""}.${held.leaving ? "leaving" : ""}`, { title: held.tool });
}

function nMinusOne() {
  const report = app.data("plan/n-minus-1", `${app.premises()} ${view.round}`);
  const rows = (outages) => outages.map((o) => [o.machine, o.lost_as_tooled, `${o.proven ? "" : "≤ "}${o.lost_after_retooling}`, o.tool_loads]);
  return panel(["If one machine stops", button(report.busy ? "Working…" : "Refresh", () => { view.round += 1; }, "", { disabled: report.busy })],
    quiet("The products that are due today and would be lost, if one machine stopped for the rest of the day."),
    loaded(report, (outages) => [
      table(["If this stops", "Lost with the present tools>", "Lost after changing tools>", "Tools to put in>"], rows(outages)),
      outages.length < Object.keys(app.state.machines).length && quiet("Machines that are down are left out, and so are those that the time did not reach."),
    ], "Stopping each machine in turn. It takes up to 20 seconds…"));
}

function whatIf(plan) {
  const choose = (key, label, options) => el("label.field", el("span", label), el("select", { onchange: ({ target }) => { view[key] = target.value; } },
    options.map(([value, text]) => el("option", { value, selected: value === view[key] }, text))));
  const ask = () => {
    view.asked = [path`plan/what-if?machine=${view.machine || Object.keys(plan.machines)[0]}&hours=${view.hours}`, performance.now()];
    app.render();
  };
  const answer = (found) => [
    el("p", el("b", `If ${found.machine} stops for ${found.hours} hours, `), `${found.products} products that are due will be ready, against ${found.products_now} now.`),
    retooling(found.retooling, "No tool would be changed."), shortfall(found.shortfall),
  ];
  const entry = view.asked && app.data(...view.asked, 0);
  return panel("What if this machine stops?",
    el(".buttons", choose("machine", "Machine", Object.keys(plan.machines).map((name) => [name, name])),
      choose("hours", "For", ["2", "4", "8", "24", "72"].map((hours) => [hours, `${hours} hours`])), button("Preview", ask, "primary")),
    entry ? loaded(entry.busy ? {} : entry, answer, "Planning…") : quiet("A preview changes nothing."));
}

export function planPage(rest) {
  const [tab, ...machine] = rest.split("/");
  const pages = {
    "": (plan) => [plan.awaiting_approval && approval(plan.awaiting_approval), matrix(plan), lastPlan(plan.last), toOrder(), cycleTimes()],
    magazines: (plan) => magazine(plan, machine.join("/")),
    risks: (plan) => [whatIf(plan), nMinusOne()],
  };
  return [
    tabs("Plan", [["Plan", "plan/"], ["Magazines", "plan/magazines"], ["Breakdown risks", "plan/risks"]], `plan/${tab}`),
    loaded(app.data("plan"), pages[tab] ?? pages[""]),
  ];
}
