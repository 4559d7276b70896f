// One production day: what each machine did, the parts, the alarms, and who did what.
import { app, path, request } from "../app.js";
import { open, refused } from "../dialogs.js";
import { el } from "../dom.js";
import { button, clock, loaded, panel, percent, quiet, sum, table, tabs, when, words } from "../widgets.js";

const REST_MS = 4000;
const HOUR_MS = 3_600_000;
// Each has its own pattern, so that colour is never needed to tell them apart.
const USES = {
  cutting: ["Cutting", ["cutting"]],
  handling: ["Waiting for a pallet", ["pallet_coming", "load_station", "bottleneck", "output_full"]],
  supply: ["No fixture or castings", ["no_fixture", "no_castings", "earlier_operation"]],
  tools: ["Changing tools", ["tool_change", "approval"]],
  stopped: ["Down", ["down", "offline", "cart_down", "held"]],
  withdrawn: ["Paused or out of service", ["paused", "out_of_service"]],
  alone: ["Nobody there", ["unattended"]],
  spare: ["No work", ["no_work", "off_shift"]],
};
const useOf = (activity) => Object.keys(USES).find((use) => USES[use][1].includes(activity)) ?? "spare";
const view = { day: "", search: "" };
const query = () => (view.day ? `first=${view.day}` : "");
const history = (name, more = "") => app.data(`history/${name}?${query()}${more}`, app.state.time.slice(0, 16) + app.state.changes, REST_MS);
const download = (name) => el("a.button", { href: `/api/v1/exports/${name}.csv?${query()}`, download: "" }, "Export CSV");

function gantt(spans, shifts) {
  const edges = [...new Set(shifts.map((use) => use.start))];
  const times = [...spans, ...shifts].flatMap((item) => [Date.parse(item.start), Date.parse(item.end)]);
  const [first, last] = [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))];
  const share = (ms) => `${(100 * ms / (last - first)).toFixed(2)}%`;
  const left = (iso) => `left: ${share(Date.parse(iso) - first)}`;
  const block = (span) => el(`i.${useOf(span.activity)}`, {
    style: `${left(span.start)}; width: ${share(Date.parse(span.end) - Date.parse(span.start))}`,
    title: `${clock(span.start)}–${clock(span.end)} ${words(span.activity)} ${span.part}`,
  }, el("span", span.part));
  const step = last - first > 10 * HOUR_MS ? 2 : 1;
  const ticks = edges.flatMap((edge) => {
    const { end } = shifts.find((use) => use.start === edge);
    const hours = (Date.parse(end) - Date.parse(edge)) / HOUR_MS;
    const count = edge.slice(-6) === end.slice(-6) ? Math.ceil(hours / step) : 1; // One, if the clocks change in it.
    const label = (n) => `${String((Number(edge.slice(11, 13)) + n * step) % 24).padStart(2, "0")}${edge.slice(13, 16)}`;
    return Array.from({ length: count }, (_, n) => el(`span.${n ? "" : "edge"}`, { style: `left: ${share(Date.parse(edge) + n * step * HOUR_MS - first)}` }, label(n)));
  });
  return [
    el(".gantt", el("span"), el(".axis", ticks),
      Object.keys(app.state.machines).map((name) => [el("b", name), el(".lane", spans.filter((span) => span.machine === name).map(block))])),
    el(".legend", Object.entries(USES).map(([use, [label]]) => el("span", el(`i.${use}`), label))),
  ];
}

function losses(shifts) {
  const row = (label, uses, look) => {
    const minutes = Object.keys(USES).map((use) => sum(uses.flatMap((one) => Object.entries(one.minutes)).filter(([activity]) => useOf(activity) === use).map(([, n]) => n)));
    const stack = el("span.stack", Object.keys(USES).map((use, n) => el(`i.${use}`, { style: `flex: ${minutes[n].toFixed(1)}` })));
    return { look, cells: [label, percent(minutes[0] / sum(minutes)), stack, ...minutes.map((n) => Math.round(n) || "–")] };
  };
  const rows = [...new Set(shifts.map((use) => use.shift))].flatMap((shift) => {
    const uses = shifts.filter((use) => use.shift === shift);
    const machines = Object.keys(app.state.machines).map((name) => uses.find((use) => use.machine === name)).filter(Boolean);
    return [row(`Shift ${shift}, ${clock(uses[0].start)}–${clock(uses[0].end)}`, uses, "total"), ...machines.map((use) => row(use.machine, [use]))];
  });
  return table(["", "Utilisation>", "", ...Object.values(USES).map(([label]) => `${label}>`)], rows, "No shift was worked.");
}

function machines() {
  const [spans, shifts] = [history("spans"), history("shifts")];
  return [
    panel(["What each machine did", download("spans")], loaded(spans, (all) => (all.length ? gantt(all, shifts.value ?? []) : quiet("Nothing was recorded on that day.")))),
    panel(["Utilisation and losses by shift, in minutes", download("shifts")], loaded(shifts, losses)),
  ];
}

function route(part) {
  const rows = (steps) => steps.map((step) => [when(step.start), clock(step.end), step.device, step.what, words(step.outcome)]);
  request("GET", `history/parts/${part.serial}`).then(
    (steps) => open(`${part.part}, serial ${part.serial}`, table(["From", "To", "Where", "What", "Outcome"], rows(steps))), refused);
}

function parts() {
  const search = el("input", {
    type: "search", placeholder: "Serial, part, pallet or machine", "aria-label": "Find a part", value: view.search,
    oninput: ({ target }) => { view.search = target.value.trim(); },
  });
  const row = (part) => ({
    key: part.serial,
    cells: [part.serial, el("b", part.outcome === "good" ? part.part : part.operation || part.part), part.pallet, part.machine || "–", when(part.loaded), when(part.finished), words(part.outcome) || "on its way", button("Route", () => route(part))],
  });
  return panel(["Parts", search, download("parts")],
    loaded(history("parts", path`&search=${view.search}`), (found) => table(["Serial", "Part", "Pallet", "Machine", "Loaded", "Taken off", "Outcome", ""], found.map(row), "No part was found.")),
    quiet("The latest 100. A search looks through all days."));
}

const alarms = () => panel(["Alarms", download("alarms")], loaded(history("alarms"), (all) => table(
  ["Raised", "Cleared", "What", "", "Acknowledged by"], all.map((item) => [when(item.raised), when(item.cleared), el("b", item.subject), item.text, item.acknowledged_by || "–"]), "None on that day.")));

const actions = () => panel(["Who did what", download("actions")], loaded(history("actions"), (all) => table(
  ["When", "Who", "What"], all.map((item) => [when(item.at), el("b", item.user), item.what]), "Nothing on that day.")));

export function historyPage(tab) {
  const picker = el("input", { type: "date", "aria-label": "Production day", value: view.day || app.state.day, onchange: ({ target }) => { view.day = target.value; app.render(); } });
  return [
    tabs([["Machines", "history/"], ["Parts", "history/parts"], ["Alarms", "history/alarms"], ["Actions", "history/actions"]], `history/${tab}`, picker),
    ({ parts, alarms, actions }[tab] ?? machines)(),
  ];
}
