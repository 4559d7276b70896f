// The pieces that the pages share.
import { app } from "./app.js";
import { el } from "./dom.js";

// Times arrive in the plant's zone, which need not be the browser's, so they are shown as written.
export const clock = (iso) => iso.slice(11, 16);
export function day(iso) {
  const text = new Date(`${iso.slice(0, 10)}T12:00Z`).toUTCString().slice(0, 11).replace(",", "").replace(/(\d) /, "$1\u00a0");
  return iso.slice(0, 4) === app.state.time.slice(0, 4) ? text : `${text} ${iso.slice(0, 4)}`;
}
export const when = (iso) => (iso ? `${day(iso)} ${clock(iso)}` : "–");
export const soon = (iso) => (iso.slice(0, 10) === app.state.time.slice(0, 10) ? clock(iso) : when(iso));
export const duration = (minutes) => (minutes < 90 ? `${Math.round(minutes)}\u00a0min` : `${(minutes / 60).toFixed(1)}\u00a0h`);
export const words = (name) => name.replaceAll("_", " ");
export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
export const percent = (share) => (Number.isFinite(share) ? `${Math.round(100 * share)}%` : "–");
export const counts = (byName) => Object.entries(byName).map(([name, n]) => `${name}\u00a0×${n}`).join(", ") || "none";
export const quiet = (...text) => el("p.quiet", ...text);
export const button = (label, onclick, look = "", more = {}) => el(`button.${look}.${onclick?.acts ? "acts" : ""}`, { type: "button", onclick, ...more }, label);

// It keeps what is typed in `view.search`. Each word of that must be in one of the texts.
export const search = (label, view, more = {}) => el("input", {
  type: "search", placeholder: label, "aria-label": label, value: view.search, autocomplete: "off", ...more,
  oninput: ({ target }) => { view.search = target.value.trim(); app.render(); },
});
export const matches = (typed, ...texts) => typed.toLowerCase().split(/\s+/).every((word) => texts.join(" ").toLowerCase().includes(word));

export function panel(title, ...body) {
  const [name, ...tools] = [title].flat();
  return el("section.panel", { "aria-label": name }, el(".head", el("h2", name), tools), ...body);
}

// `mark` draws a line at that share, such as where the plan expects to be.
export function bar(share, mark) {
  const at = (value) => `${(100 * Math.max(0, Math.min(1, value || 0))).toFixed(1)}%`;
  return el("span.bar", el("i", { style: `width: ${at(share)}` }), mark !== undefined && el("u", { style: `left: ${at(mark)}` }));
}

// A heading that ends in ">" is that of a column of numbers. A row is its cells, or { key, look, cells }.
export function table(headings, rows, empty = "Nothing.") {
  if (!rows.length) return quiet(empty);
  const cell = (tag, n, content) => el(`${tag}.${headings[n].endsWith(">") ? "number" : ""}`, { "data-label": headings[n].replace(/>$/, "") }, [content]);
  const line = (row) => el(`tr.${row.look ?? ""}`, { "data-key": row.key }, (row.cells ?? row).map((content, n) => cell("td", n, content)));
  return el(".scroll", { tabindex: 0 }, el("table",
    el("thead", el("tr", headings.map((text, n) => cell(text ? "th" : "td", n, text.replace(/>$/, ""))))),
    el("tbody", rows.map(line))));
}

// Many tabs would fill a small screen, so they become a list.
export function tabs(name, choices, chosen, ...more) {
  if (choices.length > Math.max(5, innerWidth / 100)) {
    const options = choices.map(([label, target]) => el("option", { value: target, selected: target === chosen }, label));
    return el(".tabs", el("select", { "aria-label": name, "data-key": chosen, onchange: ({ target }) => { location.hash = `#/${target.value}`; } }, options), more);
  }
  return el("nav.tabs", { "aria-label": name }, choices.map(([label, target]) => el("a", { href: `#/${target}`, "aria-current": target === chosen && "page" }, label)), more);
}

// For what `app.data` gives: the content, or why there is none yet.
export function loaded({ value, fault }, render, waiting = "Loading…") {
  if (value !== undefined) return render(value);
  return fault ? el("p.warning", `▲ ${fault}`) : quiet(waiting);
}

export function shortfall(short) {
  return short && el(".note.warning",
    el("b", `▲ Short by ${(short.minutes / 60).toFixed(1)} hours of cutting`),
    short.limit && el("span", `The limit is ${short.limit}.`),
    el("span", `Work ${short.extra_shifts} extra ${short.extra_shifts === 1 ? "shift" : "shifts"},`),
    el("span", `or have a job shop make ${counts(short.job_shop)},`),
    el("span", `or deliver late ${counts(short.backlog)}.`));
}
