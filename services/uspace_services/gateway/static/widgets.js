import { h, show } from "./dom.js";
import { percent, words } from "./format.js";

const TONES = {
  good: ["approved", "activated", "passed"],
  warning: ["warning", "nonconforming", "withdrawn"],
  critical: ["critical", "contingent", "rejected", "failed"],
};

export const badge = (state) =>
  h("span", { class: `badge ${Object.keys(TONES).find((tone) => TONES[tone].includes(state)) ?? ""}` }, words(state));

export const note = (text) => h("p", { class: "state", role: "status" }, text);
export const problem = (error, ...more) => h("p", { class: "state error", role: "alert" }, error.message, " ", more);
export const spread = (...children) => h("div", { class: "spread" }, children);
export const actions = (...children) => h("div", { class: "actions" }, children);

export const list = (rows, ifEmpty) =>
  rows.length ? h("ul", { class: "list" }, rows.map((row) => h("li", null, row))) : note(ifEmpty);

export const figures = (pairs) =>
  h("dl", { class: "figures" }, pairs.map(([name, value]) => h("div", null, h("dt", null, name), h("dd", null, value))));

export function table(headers, rows, ifEmpty) {
  const line = (tag, cells) => h("tr", null, cells.map((cell) => h(tag, null, cell)));
  return rows.length ? h("table", null, line("th", headers), rows.map((row) => line("td", row))) : note(ifEmpty);
}

export function meter(name, share, warningShare) {
  const tone = share >= 1 ? "critical" : share >= warningShare ? "warning" : "";
  const bar = h("span", { class: "bar" }, h("span", { style: { width: `${Math.min(100, 100 * share)}%` } }));
  return h("div", { class: `meter ${tone}` }, h("span", null, name), bar, h("span", null, percent(share)));
}

export const input = (label, name, attributes) => h("label", null, label, h("input", { name, ...attributes }));

// A field of the type `number` would drop a comma in silence, and read 0,9 as 9.
const numeric = (pattern, title) => (label, name, more) => input(label, name, { inputmode: "decimal", pattern, title, ...more });
export const number = numeric("[0-9]*[.]?[0-9]+", "A number such as 12 or 0.5, with no comma");
export const smallNumber = numeric("[0-9]*[.]?[0-9]+([eE][+\\-]?[0-9]+)?", "A number such as 0.001 or 2.5e-7, with no comma");
export const wholeNumber = numeric("[0-9]+", "A whole number such as 20000, with no comma or point");

/** Points out the first wrong field. Those that are hidden do not apply. */
function isValid(form) {
  const wrong = [...form.elements].find((field) => !field.closest("[hidden]") && !field.checkValidity());
  wrong?.closest("details")?.setAttribute("open", "");
  return wrong?.reportValidity() ?? true;
}

/** Each option is a value, or a value and its text. */
export function select(label, name, options, chosen) {
  const option = ([value, text]) => h("option", { value, selected: value === chosen }, text);
  const pairs = options.map((one) => (Array.isArray(one) ? one : [one, one || "none"]));
  return h("label", null, label, h("select", { name, "aria-label": label }, pairs.map(option)));
}

/** A button that waits for its work, and puts a failure into `outlet`. */
export function button(text, work, outlet, attributes) {
  const element = h("button", { type: "button", "data-key": text, ...attributes }, text);
  element.addEventListener("click", async (event) => {
    event.preventDefault();
    if (element.ariaDisabled || (element.type === "submit" && !isValid(element.form))) return;
    element.ariaDisabled = "true"; // `disabled` would drop the focus
    try {
      await work();
    } catch (error) {
      show(outlet, problem(error));
    }
    element.ariaDisabled = null;
  });
  return element;
}

/** A part of a view that loads its own content, and again whenever one of the feed's topics changes. */
export function section({ feed, signal }, topics, load, meanwhile = note("Loading…")) {
  const element = h("div", null, meanwhile);
  let running = false, stale = false;
  async function refresh() {
    stale = true;
    if (running) return;
    running = true;
    while (stale && !signal.aborted) {
      stale = false;
      try {
        show(element, await load());
      } catch (error) {
        show(element, problem(error, button("Try again", refresh, element, { class: "small" })));
      }
    }
    running = false;
  }
  feed.on(topics, refresh, signal);
  refresh();
  return element;
}
