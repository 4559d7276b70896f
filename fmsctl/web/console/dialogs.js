// One dialog at a time. It keeps what was on the screen when it opened, and the daemon refuses what is out of date.
import { app, request } from "./app.js";
import { el } from "./dom.js";
import { guard } from "./touch.js";
import { button, quiet } from "./widgets.js";

const dialog = document.getElementById("dialog");

export function close() {
  dialog.close();
  guard();
}

export function open(title, ...body) {
  dialog.setAttribute("aria-label", title);
  dialog.replaceChildren(el(".head", el("h2", title), button("Close", close)), el(".body", ...body));
  if (!dialog.open) dialog.showModal();
  dialog.scrollTop = 0;
  guard();
}

export const refused = (error) => open("Not done", el("p.refusal", { role: "alert" }, `▲ ${error.message}`));

export const withData = (route, dialog) => () => request("GET", route).then(dialog, refused);
export const menu = (...buttons) => (app.may("operator") ? el(".menu", buttons) : quiet("Log in as an operator to change anything."));
export const facts = (...pairs) => el("dl", pairs.filter((pair) => pair?.[1]).map(([name, value]) => [el("dt", name), el("dd", value)]));

// A handler that sends one request. Its button is guarded: see touch.js.
export const send = (method, path, body) => Object.assign(async ({ currentTarget: pressed }) => {
  if (pressed.busy) return;
  pressed.busy = true;
  await request(method, path, body).then(close, refused);
  pressed.busy = false;
}, { acts: true });

// A field is { name, label, value }, with an input's attributes. It may have `options` for a list, `choices` for
// large buttons, `suggestions` for what is typed, or `lines` for a longer text.
function field({ label, options, choices, wide, suggestions, lines, value, ...attributes }) {
  const pairs = (options ?? choices)?.map((option) => (Array.isArray(option) ? option : [option, option]));
  if (choices) {
    const choice = ([key, text]) => el("label", el("input", { type: "radio", ...attributes, value: key, checked: key === value }), text);
    return el(`fieldset.choices.${wide ? "halves" : ""}`, el("legend", label), pairs.map(choice));
  }
  const input = options ? el("select", attributes, pairs.map(([key, text]) => el("option", { value: key, selected: key === value }, text)))
    : lines ? el("textarea", { rows: lines, ...attributes }, value) : el("input", { value, list: suggestions && "suggestions", ...attributes });
  return [el("label.field", el("span", label), input), suggestions && el("datalist", { id: "suggestions" }, suggestions.map((one) => el("option", { value: one })))];
}

// `submit` is given the values by name, and all of them. A refusal shows in the form, and nothing that was typed is lost.
export function form(fields, label, submit, { acts = true } = {}) {
  const refusal = el("p.refusal", { role: "alert" });
  const go = el(`button.primary.${acts ? "acts" : ""}`, label);
  const onsubmit = async (event) => {
    event.preventDefault();
    const all = new FormData(event.target);
    go.disabled = true;
    refusal.textContent = "";
    await submit(Object.fromEntries(all), all).catch((error) => { refusal.textContent = `▲ ${error.message}`; });
    go.disabled = false;
    guard();
  };
  return el("form", { onsubmit }, fields.filter(Boolean).map(field), refusal, go);
}

export function ask(title, text, fields, label, submit) {
  open(title, text && el("p", text), form(fields, label, (...values) => submit(...values).then(close)));
}
