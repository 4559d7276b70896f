// The tool room: what to prepare for all machines, and each tool's life against its planned use.
import { app } from "../app.js";
import { el } from "../dom.js";
import { toolAt } from "../reports.js";
import { bar, button, loaded, matches, panel, quiet, search, soon, table, when } from "../widgets.js";

const REST_MS = 5000, FIRST_ROWS = 40, MOST_NAMED = 3;
const JOBS = { replace: "Replace it: it is worn or broken", put_in: "Put it in", coming: "For a later day's plan" };
const view = { search: "", rows: FIRST_ROWS };
const found = (rows) => rows.filter((row) => matches(view.search, row.tool, row.description, row.machine, ...row.operations));
const named = (row) => [el("b", row.tool), row.description && el("small.under", row.description)];
const parts = (names) => (names.length > MOST_NAMED + 1 ? `${names.slice(0, MOST_NAMED).join(", ")} and ${names.length - MOST_NAMED} more` : names.join(", ") || "–");

function job(one) {
  const now = Date.parse(one.by) <= Date.parse(app.state.time);
  return [named(one), one.count, now ? el("b", "Now") : when(one.by), one.machine ? `${one.machine}${one.pocket ? `, pocket ${one.pocket}` : ""}` : "Not chosen yet", parts(one.operations), JOBS[one.kind]];
}

function life(one) {
  const { life_left_percent: left, planned_use_percent: use } = one;
  const whole = 100 * one.pockets.length;
  return {
    key: `${one.machine} ${one.tool}`,
    cells: [
      named(one), one.machine, el(".buttons", one.pockets.map((pocket) => button(pocket, toolAt(one.machine, pocket), "small", { "aria-label": `${one.tool} in pocket ${pocket} of ${one.machine}` }))),
      left === null ? "Not counted" : `${left}%`, use === null ? "–" : `${use}%`,
      [one.lasts ? left !== null && "It lasts" : el("span.warning", "▲ It does not last"), left !== null && bar(left / whole, use ? use / whole : undefined)], parts(one.operations),
    ],
  };
}

function room({ until, prepare, tools }) {
  const spare = (one) => (one.life_left_percent === null ? 1e6 : one.life_left_percent - one.planned_use_percent);
  const lives = found(tools).sort((a, b) => a.lasts - b.lasts || spare(a) - spare(b));
  return [
    panel(["Tools to prepare", search("Find a tool, machine or part", view), button("Print", () => print())], el("p.printed", `${app.state.plant}, ${when(app.state.time)}${view.search && `. Only what matches "${view.search}"`}`),
      table(["Tool", "How many>", "Needed by", "Where", "For", "What to do"], found(prepare).map(job), view.search ? "None of these has to be prepared." : "Nothing has to be prepared now.")),
    panel("Tool life against planned use",
      table(["Tool", "Machine", "Pockets", "Life left>", "Planned use>", "Is it enough?", "For"], lives.slice(0, view.rows).map(life), view.search ? "No such tool is in a machine." : "fmsctl manages no tools here."),
      lives.length > view.rows && el(".buttons", quiet(`These are ${view.rows} of ${lives.length}: those with the least life to spare.`), button("Show more", () => { view.rows *= 4; app.render(); })),
      quiet(`The use is planned until ${soon(until)}, and the line in a bar marks it. One fresh tool has 100%, and sister tools are added together.`)),
  ];
}

export const toolsPage = () => loaded(app.data("tools", app.stamp(), REST_MS), room);
