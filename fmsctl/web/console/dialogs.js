// One dialog at a time. It keeps what was on the screen when it opened, and the daemon refuses what is out of date.
import { request } from "./app.js";
import { el } from "./dom.js";
import { button } from "./widgets.js";

const dialog = document.getElementById("dialog");
export const close = () => dialog.close();

export function open(title, ...body) {
  dialog.setAttribute("aria-label", title);
  dialog.replaceChildren(el(".head", el("h2", title), button("Close", close)), el(".body", ...body));
  if (!dialog.open) dialog.showModal();
}

export const refused = (error) => open("Not done", el("p.refusal", { role: "alert" }, `▲ ${error.message}`));

// A handler that sends one request.
export const send = (method, path, body) => async ({ currentTarget: pressed }) => {
  if (pressed.busy) return;
  pressed.busy = true;
  await request(method, path, body).then(close, refused);
  pressed.busy = false;
};

// A field is { name, label, value } with `options` for a list, `choices` for large buttons, or an input's attributes.
function field({ label, options, choices, value, ...attributes }) {
  const pairs = (options ?? choices)?.map((option) => (Array.isArray(option) ? option : [option, option]));
  if (choices) {
    const choice = ([key, text]) => el("label", el("input", { type: "radio", ...attributes, value: key, checked: key === value }), text);
    return el("fieldset.choices", el("legend", label), pairs.map(choice));
  }
  const list = () => el("select", attributes, pairs.map(([key, text]) => el("option", { value: key, selected: key === value }, text)));
  return el("label.field", el("span", label), options ? list() : el("input", { value, ...attributes }));
}

// `submit` is given the values by name. A refusal shows in the form, and nothing that was typed is lost.
export function form(fields, label, submit) {
  const refusal = el("p.refusal", { role: "alert" });
  const go = el("button.primary", label);
  const onsubmit = async (event) => {
    event.preventDefault();
    go.disabled = true;
    refusal.textContent = "";
    await submit(Object.fromEntries(new FormData(event.target))).catch((error) => { refusal.textContent = `▲ ${error.message}`; });
    go.disabled = false;
  };
  return el("form", { onsubmit }, fields.filter(Boolean).map(field), refusal, go);
}

export function ask(title, text, fields, label, submit) {
  open(title, text && el("p", text), form(fields, label, (values) => submit(values).then(close)));
}
