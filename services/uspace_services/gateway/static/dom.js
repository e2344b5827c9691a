// Elements are built from nodes, never from markup, so users' text stays text.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(children));
  return element;
}

const nodes = (children) => [children].flat(Infinity).filter((child) => child != null && child !== false);

export const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace an element's content. If the focus was inside, it stays on the same link or button. */
export function show(element, ...children) {
  const identity = (one) => one.dataset.key ?? one.getAttribute("href");
  const focused = element.contains(document.activeElement) && identity(document.activeElement);
  element.replaceChildren(...nodes(children));
  if (focused) [...element.querySelectorAll("a, button")].find((one) => identity(one) === focused)?.focus();
}
