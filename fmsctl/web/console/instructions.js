// How to clamp an operation. The daemon sends a text as a tree of plain elements, never as markup.
import { app, path } from "./app.js";
import { el } from "./dom.js";
import { loaded, panel, quiet } from "./widgets.js";

const address = (file) => `/api/v1/${path`instructions/${file}`}`;
const picture = (file, alt) => el("a", { href: address(file), target: "_blank" }, el("img", { src: address(file), alt: alt || file }));

function element(node) {
  if (typeof node === "string") return node;
  return node.tag === "img" ? picture(node.file, node.children[0]) : el(node.tag, { start: node.start }, node.children.map(element));
}

function instruction({ file, kind, text, fault }) {
  if (fault) return el("p.warning", `▲ ${file} cannot be shown. ${fault}`);
  if (kind === "pdf") return el("a.button", { href: address(file), target: "_blank" }, `Open ${file}`);
  return kind === "picture" ? picture(file) : el(".text", text.map(element));
}

// They are read again whenever `stamp` changes.
export const instructions = (operation, stamp) => panel(`Instructions for ${operation}`,
  loaded(app.data(path`instructions?operation=${operation}`, stamp, 0), (all) => (all.length ? el(".instructions", all.map(instruction)) : quiet("There are none."))));
