// A decision with its reasons, for a stored flight and for a plan that is being checked.
import { h } from "../dom.js";
import { kilometres, prose, risk, wind, words } from "../format.js";
import { link } from "../links.js";
import * as L from "../map/leaflet.js";
import { badge, figures, list, spread } from "../widgets.js";

const groundRiskClass = ({ igrc, final_grc }) =>
  `Ground risk class ${igrc ?? "none"}${final_grc === igrc ? "" : ` (${final_grc ?? "none"} with mitigations)`}`;

export function headline({ sora, risk: found, envelope, open_category: open }) {
  return sora && figures([
    ["Expected fatalities", risk(found.expected_fatalities)],
    envelope
      ? [`Fatalities an hour at worst · ${risk(found.rate_per_hour.peak)} as planned`, risk(envelope.worst_rate_per_hour)]
      : ["Fatalities an hour at their peak", risk(found.rate_per_hour.peak)],
    open
      ? ["Open category · no SORA", `Subcategory ${open.subcategory ?? "none"}`]
      : [groundRiskClass(sora), sora.sail ? `SORA asks SAIL ${sora.sail}` : "Outside SORA"],
    [`${(found.duration_s / 60).toFixed(1)} minutes`, kilometres(found.length_m)],
  ]);
}

export const titleOf = ({ name }) => (name === "sail" ? "SAIL" : words(name));
const explanation = (check) => h("div", null, h("strong", null, titleOf(check)), h("p", null, prose(check.message)));

export function failureMarks(some) {
  const icon = L.divIcon({ className: "failure-mark", html: "✕", iconSize: [22, 22] });
  const mark = (check) => L.marker(check.at, { icon, zIndexOffset: 1000, title: `${titleOf(check)} fails here` }).bindPopup(explanation(check));
  return L.layerGroup(some.filter((check) => check.at).map(mark));
}

export function checks(some, { map }) {
  function point(check) {
    map.setView(check.at, Math.max(15, map.getZoom()), { animate: false });
    L.popup({ offset: [0, -4] }).setLatLng(check.at).setContent(h("strong", null, `${titleOf(check)} fails here`)).openOn(map);
  }
  const place = (check) =>
    check.at
      ? h("button", { type: "button", class: "small", onclick: () => point(check) }, "Show on the map")
      : check.zone_id && h("a", { href: link(["zones", check.zone_id]) }, "See that budget");
  const row = (check) => [
    spread(h("strong", null, titleOf(check)), badge(check.passed ? "passed" : "failed")),
    h("p", { class: check.passed && "quiet" }, prose(check.message)),
    !check.passed && place(check),
  ];
  return some.length > 0 && list(some.toSorted((a, b) => a.passed - b.passed).map(row));
}

export const remarks = ({ warnings, assumptions, land_use, sora, wind: judged, aircraft, authorisation }) => [
  aircraft && aircraft.source !== "plan" && h("p", { class: "quiet" }, `The aircraft is by its ${aircraft.source.replace("_", " ")}: ${aircraft.name}.`),
  judged && h("p", { class: "quiet" }, `The risk is for the ${judged.source}'s wind: ${wind(judged)}.`),
  land_use && h("p", { class: "quiet" }, `The ground risk class is set by ${sora.density_source}.`),
  warnings.length > 0 && [h("h2", null, "Warnings"), list(warnings.map(prose))],
  authorisation && [h("h2", null, "Conditions"), list(authorisation.conditions)],
  assumptions.length > 0 && h("details", null, h("summary", null, "What was assumed"), list(assumptions.map(prose))),
];
