// Builds elements from text alone, so that nothing in a plant's names is ever read as markup.
const HANDLERS = ["onclick", "oninput", "onchange", "onsubmit"];

// el("p.note", { title: "…" }, "text", [more]). Children that are false, null or undefined are left out.
export function el(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag || "div");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  if (classes.some(Boolean)) node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes)) {
    if (HANDLERS.includes(name)) node[name] = value;
    else if (value || value === 0 || value === "") setAttribute(node, name, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

// The content security policy forbids the style attribute, but not this.
function setAttribute(node, name, value) {
  if (name === "style") node.style.cssText = value;
  else node.setAttribute(name, value);
}

// Changes only what differs, so that focus, typing and a button under a finger survive.
export function show(parent, ...children) {
  patchChildren(parent, el("", ...children));
}

function patchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, n) => (old.childNodes[n] ? patch(old.childNodes[n], node) : old.append(node)));
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.dataset?.key !== fresh.dataset?.key) return old.replaceWith(fresh);
  if (old.nodeType === Node.TEXT_NODE) return old.data === fresh.data || (old.data = fresh.data);
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) setAttribute(old, name, value);
  for (const handler of HANDLERS) old[handler] = fresh[handler];
  return patchChildren(old, fresh);
}
