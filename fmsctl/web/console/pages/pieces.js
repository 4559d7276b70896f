// Quarantine, and the two ways to trace: from a piece to its machines and tools, and back.
import { app, path, request } from "../app.js";
import { el } from "../dom.js";
import { decisions, nameOf, pieceDialog } from "../pieces.js";
import { button, loaded, panel, quiet, search, table, tabs, when, words } from "../widgets.js";

const REST_MS = 4000, DAY_MS = 86_400_000, MOST_LISTED = 300;
const view = { search: "" };
const traced = { machine: "", tool: "", first: "", last: "" };
const opens = (piece) => button(nameOf(piece), pieceDialog(piece.serial), "small.serial");

function quarantine(all) {
  const row = (aside) => ({
    key: aside.serial,
    cells: [opens(aside), el("b", aside.part), aside.on_pallet ? `It is still on ${aside.on_pallet}` : aside.failed ? el("span.warning", "▲ Its cycle or check failed") : aside.finished ? "Finished" : aside.had ? `After ${aside.had}` : "Not cut",
      [aside.note, el("small.under", `${aside.user}, ${when(aside.since)}`)], app.may("operator") && el(".buttons", decisions(aside))],
  });
  return table(["Serial", "Part", "How far it is", "Why it was set aside", ""], all.map(row), "No piece is in quarantine.");
}

function find() {
  const route = () => path`history/parts?search=${view.search}`;
  const onsubmit = async (event) => {
    event.preventDefault();
    event.target.querySelector("input").select();
    const [only, ...others] = view.search ? await request("GET", route()).catch(() => []) : [];
    if (only && !others.length) pieceDialog(only.serial)();
  };
  const row = (part) => ({
    key: part.serial,
    cells: [opens(part), el("b", part.outcome === "good" ? part.part : part.operation || part.part), part.pallet || "–", part.machine || "–", when(part.loaded), when(part.finished), words(part.outcome) || "in work"],
  });
  return panel(["Find a piece", el("form", { onsubmit }, search("Serial, part, pallet or machine", view, { "data-scan": true })), el("a.button", { href: "/api/v1/exports/parts.csv", download: "" }, "Export today's")],
    loaded(app.data(route(), app.state.changes, REST_MS), (found) => table(["Serial", "Part", "Pallet", "Machine", "First loaded", "Taken off", "Outcome"], found.map(row), "No piece was found.")),
    quiet("The latest 100. A search looks through all days. Type the whole serial, or scan it."));
}

function touched() {
  traced.last ||= app.state.day;
  traced.first ||= new Date(Date.parse(traced.last) - 6 * DAY_MS).toISOString().slice(0, 10);
  const set = (key) => ({ target }) => { traced[key] = target.value.trim(); app.render(); };
  const field = (label, input) => el("label.field", el("span", label), input);
  const query = path`machine=${traced.machine}&tool=${traced.tool}&first=${traced.first}&last=${traced.last}`;
  const row = (one) => [opens(one), el("b", one.operation), one.pallet, one.machine, when(one.start), words(one.outcome) || "in work"];
  const list = (all) => [
    table(["Serial", "Operation", "Pallet", "Machine", "Cut on", "Outcome"], all.slice(0, MOST_LISTED).map(row), "No piece was cut there on these days."),
    all.length > MOST_LISTED && quiet(`These are the latest ${MOST_LISTED}. The export has all of them.`),
  ];
  return panel(["Pieces that a machine or a tool has touched", el("a.button", { href: `/api/v1/pieces.csv?${query}`, download: "" }, "Export CSV")],
    el(".buttons",
      field("Machine", el("select", { onchange: set("machine") }, ["", ...Object.keys(app.state.machines)].map((name) => el("option", { value: name, selected: name === traced.machine }, name || "Any")))),
      field("Tool", el("input", { list: "tool-names", placeholder: "Any", value: traced.tool, onchange: set("tool") })),
      el("datalist", { id: "tool-names" }, app.data("plant", 0).value?.tools.map((value) => el("option", { value }))),
      field("From", el("input", { type: "date", value: traced.first, onchange: set("first") })), field("To", el("input", { type: "date", value: traced.last, onchange: set("last") }))),
    loaded(app.data(`pieces?${query}&limit=${MOST_LISTED + 1}`, app.state.changes, REST_MS), list));
}

export const piecesPage = (tab) => [
  tabs("Pieces", [["Find a piece", "pieces/"], [`Quarantine (${app.state.quarantined})`, "pieces/quarantine"], ["By machine or tool", "pieces/touched"]], `pieces/${tab}`),
  tab === "quarantine" ? panel("Quarantine", loaded(app.data("quarantine"), quarantine)) : tab === "touched" ? touched() : find(),
];
