// Builds elements from text alone, so that nothing in a plant's names is ever read as markup.
export function element(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElement(tag || "div");
  node.classList.add(...classes.filter(Boolean));
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export function bar(value, max) {
  return Object.assign(element("progress"), { max, value });
}

// Leaves a part of the page alone unless it has changed, so that a button survives under a finger.
export function show(id, ...children) {
  const current = document.getElementById(id);
  const fresh = current.cloneNode(false);
  fresh.append(...children.flat());
  if (!fresh.isEqualNode(current)) current.replaceChildren(...fresh.childNodes);
}
