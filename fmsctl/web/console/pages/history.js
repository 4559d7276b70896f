// Reports: a shift's figures, the timeline, a day's losses, its alarms, and who did what.
import { app } from "../app.js";
import { chart, useOf, USES } from "../chart.js";
import { el } from "../dom.js";
import { clock, loaded, panel, percent, quiet, soon, sum, table, tabs, when } from "../widgets.js";
import { pastAlarms } from "./alarms.js";
import { reportPage, waitsTable } from "./report.js";

const REST_MS = 4000, AHEAD_REST_MS = 20_000;
const PAST_MS = 8 * 3_600_000, LONG_WAIT_MS = 20 * 60_000, MOST_WAITS = 30;
const view = { day: "" };
const query = () => (view.day ? `first=${view.day}` : "");
const history = (name) => app.data(`history/${name}?${query()}`, app.stamp(), REST_MS);
const download = (name) => el("a.button", { href: `/api/v1/exports/${name}.csv?${query()}`, download: "" }, "Export CSV");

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
  const wholeDay = (all) => {
    const times = [...all, ...shifts.value ?? []].flatMap((item) => [Date.parse(item.start), Date.parse(item.end)]);
    return all.length ? chart(all, times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))) : quiet("Nothing was recorded on that day.");
  };
  return el(".wide",
    panel(["What each machine did", download("spans")], loaded(spans, wholeDay)),
    panel(["Utilisation and losses by shift, in minutes", download("shifts")], loaded(shifts, losses)));
}

function timeline() {
  const now = Date.parse(app.state.time);
  const past = app.data(`history/spans?hours=${PAST_MS / 3_600_000}`, app.stamp(), REST_MS).value ?? [];
  const ahead = app.data("forecast/timeline", `${app.premises()} ${Math.floor(now / 900_000)}`, AHEAD_REST_MS);
  const coming = (ahead.value?.spans ?? []).filter((span) => Date.parse(span.end) > now).map((span) => (Date.parse(span.start) < now ? { ...span, start: app.state.time } : span));
  const stops = coming.filter((span) => !["cutting", "off_shift"].includes(span.activity) && Date.parse(span.end) - Date.parse(span.start) >= LONG_WAIT_MS)
    .sort((a, b) => Date.parse(a.start) - Date.parse(b.start));
  const note = ({ made, until }) => quiet(`The blue line is now. To its right is the forecast of ${soon(made)}, until ${when(until)}. It foresees no breakdown.`);
  return el(".wide",
    panel("The last hours, and the time ahead",
      past.length + coming.length > 0 && chart([...past, ...coming], now - PAST_MS, Math.max(now + PAST_MS, Date.parse(ahead.value?.until) || 0), now),
      loaded(ahead, note, "Simulating ahead…")),
    ahead.value && panel("Long waits ahead", stops.length ? waitsTable(stops.slice(0, MOST_WAITS)) : quiet("None is expected."), stops.length > MOST_WAITS && quiet(`And ${stops.length - MOST_WAITS} later ones.`)));
}

const alarms = () => el(".wide", panel(["Alarms", download("alarms")], loaded(history("alarms"), (all) => pastAlarms(all, "None on that day."))));

const actions = () => el(".wide", panel(["Who did what", download("actions")], loaded(history("actions"), (all) => table(
  ["When", "Who", "What"], all.map((item) => [when(item.at), el("b", item.user), item.what]), "Nothing on that day."))));

export function historyPage(rest) {
  const [tab, shift] = (rest || "report").split("/");
  const picker = el("input", { type: "date", "aria-label": "Production day", value: view.day || app.state.day, onchange: ({ target }) => { view.day = target.value; app.render(); } });
  const names = { report: "Shift report", timeline: "Timeline", machines: "A whole day", alarms: "Past alarms", actions: "Actions" };
  return [
    tabs("Reports", Object.entries(names).map(([name, label]) => [label, `history/${name}`]), `history/${tab}`, tab !== "timeline" && picker),
    { timeline, machines, alarms, actions }[tab]?.() ?? reportPage(query(), shift),
  ];
}
