// One shift in figures, the weeks before it, and the notes that shifts leave for each other.
import { app, request } from "../app.js";
import { whyOf } from "../chart.js";
import { ask } from "../dialogs.js";
import { el } from "../dom.js";
import { bar, button, clock, day, duration, loaded, panel, percent, quiet, sum, table, when, words } from "../widgets.js";

const REST_MS = 10_000, WEEKS_REST_MS = 300_000;
const FACTORS = ["Availability>", "Performance>", "Quality>", "OEE>"];
const factors = (own) => [own.availability, own.performance, own.quality, own.oee].map(percent);
const scrapOf = (part) => sum(Object.values(part.scrap));

export const figures = (...pairs) => el(".figures", pairs.map(([number, label]) => el("p.figure", el("b", number), ` ${label}`)));

export const partsTable = (parts) => table(["Part", "Good>", "Scrap>", "In quarantine>", "Why it was scrapped"], parts.map((part) => [
  el("b", part.part), part.good, scrapOf(part), part.set_aside, Object.entries(part.scrap).map(([why, n]) => `${why === "scrap" ? "another reason" : words(why)}: ${n}`).join(", ") || "–",
]), "No part was finished.");

export const waitsTable = (waits) => table(["Machine", "From", "For>", "Why"], waits.map((wait) => [
  el("b", wait.machine), when(wait.start), duration((Date.parse(wait.end) - Date.parse(wait.start)) / 60_000), whyOf(wait),
]), "No machine waited.");

const noteList = (notes) => notes.map((note) => el(".note.written", el("small", `${note.user}, ${when(note.at)}`), el("p", note.text)));
const leaveNote = () => ask("A note for the next shift", "It is shown on the Floor page, and in this shift's report.",
  [{ name: "text", label: "Note", lines: 5, required: true, maxlength: 2000 }], "Leave the note", (values) => request("POST", "notes", values));

// With no `notes`, those that the people who are there now should read.
export function notesPanel(notes) {
  const shown = notes ?? app.data("notes", `${app.state.day} ${app.state.notes}`, 0).value ?? [];
  return panel(["Notes", app.may("operator") && button("Leave a note…", leaveNote)], shown.length ? noteList(shown) : quiet("There are none."));
}

function trend(weeks) {
  const row = (week) => [day(week.monday), week.good, week.scrap, ...factors(week), bar(week.oee)];
  return table(["Week from", "Good>", "Scrap>", ...FACTORS, "OEE, from 0 to 100%"], weeks.map(row), "Nothing has been recorded yet.");
}

export function reportPage(dayQuery, shift) {
  const page = (report) => {
    const machines = Object.entries(report.machines).map(([name, own]) => [el("b", name), ...factors(own)]);
    const others = Array.from({ length: report.shifts }, (_, n) => el("a", { href: `#/history/report/${n + 1}`, "aria-current": n + 1 === report.shift && "page" }, `Shift ${n + 1}`));
    return [
      el(".wide", panel([`${day(report.day)}, shift ${report.shift}: ${clock(report.start)} to ${clock(report.end)}`, el("nav.tabs", { "aria-label": "Shifts" }, others), button("Print", () => print())],
        figures([sum(report.parts.map((part) => part.good)), "good parts"], [sum(report.parts.map(scrapOf)), "scrap"], [percent(report.total.oee), "OEE"]))),
      panel("Good parts and scrap", partsTable(report.parts)),
      panel("OEE (overall equipment effectiveness)",
        table(["Machine", ...FACTORS], machines.length ? [{ look: "total", cells: ["All", ...factors(report.total)] }, ...machines] : [], "Nothing was recorded in this shift."),
        quiet("Availability is the time spent cutting, out of the time with work to do. Performance is the cycle time in the parts table, divided by the real one. Quality is the share of the cutting that made good pieces. OEE is the three multiplied.")),
      panel("The longest waits", waitsTable(report.waits)),
      notesPanel(report.notes),
      el(".wide", panel("The last weeks", loaded(app.data(`history/weeks?${dayQuery}`, app.stamp(), WEEKS_REST_MS), trend))),
    ];
  };
  return loaded(app.data(`history/report?${dayQuery}${shift ? `&shift=${Number(shift)}` : ""}`, app.stamp(), REST_MS), page);
}
