// The parts of the form that describe the aircraft and the operator's authorisation.
import { h } from "../dom.js";
import { words } from "../format.js";
import { input, number, select } from "../widgets.js";

const OWN = "";
const TYPES = ["multirotor", "helicopter", "fixed_wing", "vtol", "lighter_than_air"];
const SIZES = { mass_kg: "Take-off mass in kg", dimension_m: "Widest span in metres", max_speed_ms: "Top speed in m/s" };
const MITIGATIONS = {
  m1a: ["M1(A)", ["low", "medium"], "People below are sheltered in buildings."],
  m1b: ["M1(B)", ["medium", "high"], "You fly at hours when far fewer people are there."],
  m1c: ["M1(C)", ["low"], "You watch the ground, and keep away from people."],
  m2: ["M2", ["medium", "high"], "A crash does less harm, as with a parachute."],
};
export const SAILS = ["I", "II", "III", "IV", "V", "VI"];
export const WHO_FLIES = ["operator", "aircraft", "name", "type", ...Object.keys(SIZES)];
export const AUTHORISATION = ["sail", "containment", "residual_arc", ...Object.keys(MITIGATIONS)];
export const REMEMBERED = [...WHO_FLIES, "height_m", "cruise_speed_ms", ...AUTHORISATION];

export const given = (fields) => Object.fromEntries(Object.entries(fields).filter(([, value]) => value));

export function aircraftFields(known) {
  const described = ({ name, registered, aircraft: one }) =>
    [name, `${registered ? "Registered" : "From a paper"}: ${name} (${one.type.replaceAll("_", " ")}, ${one.mass_kg} kg)`];
  const own = h(
    "div",
    { class: "own-aircraft" },
    h(
      "div",
      { class: "fields" },
      input("Its name", "name", { maxlength: 200, placeholder: "optional" }),
      select("Type", "type", TYPES.map((type) => [type, type === "vtol" ? "VTOL" : words(type)])),
      Object.entries(SIZES).map(([name, label]) => number(label, name)),
      number("Cruising speed in m/s", "cruise_speed_ms", { placeholder: "the top speed" }),
    ),
    h("small", null, "How often it fails is assumed from the SAIL. A plan file can state proven rates."),
  );
  return [h("h2", null, "The aircraft"), select("Aircraft", "aircraft", [[OWN, "My own aircraft"], ...known.map(described)]), own];
}

/** A name, or a description. Null if nothing is filled in and `mayLack` it. */
export function aircraftOf(fields, mayLack) {
  if (fields.aircraft !== OWN) return fields.aircraft;
  const lacking = Object.keys(SIZES).filter((name) => !fields[name]);
  if (mayLack && lacking.length === Object.keys(SIZES).length) return null;
  if (lacking.length) throw new Error(`The aircraft lacks: ${lacking.map((name) => SIZES[name]).join(", ")}.`);
  const sizes = [...Object.keys(SIZES), "cruise_speed_ms"].filter((name) => fields[name]).map((name) => [name, Number(fields[name])]);
  return { ...given({ name: fields.name, type: fields.type }), ...Object.fromEntries(sizes) };
}

export function authorisationFields() {
  const term = (label, name, levels, meaning) => [select(label, name, ["", ...levels]), h("small", null, meaning)];
  return [
    h("h2", null, "The operator's authorisation"),
    h("small", null, "Leave these at none to learn what the flight would need."),
    h(
      "div",
      { class: "fields terms" },
      term("SAIL", "sail", SAILS, "How much safety the operator has proven, from I to VI. Riskier flights need more."),
      term("Containment", "containment", ["low", "medium", "high"], "How surely the aircraft stays in its area. None counts as low."),
      term("Residual ARC", "residual_arc", ["a", "b", "c", "d"], "Air risk class: the chance of meeting crewed aircraft, from a to d."),
      Object.entries(MITIGATIONS).map(([name, [label, levels, meaning]]) => term(label, name, levels, meaning)),
    ),
  ];
}

export function authorisationOf({ sail, containment, residual_arc, m1a, m1b, m1c, m2 }) {
  const mitigations = given({ m1a, m1b, m1c, m2 });
  return given({ sail, containment, residual_arc, mitigations: Object.keys(mitigations).length && mitigations });
}

export function claimsOf({ sail, containment, residual_arc, mitigations = {} }) {
  const credited = Object.entries(mitigations).filter(([name, level]) => name in MITIGATIONS && level && level !== "none");
  const claims = [sail && `SAIL ${sail}`, containment && `${containment} containment`, residual_arc && `ARC-${residual_arc}`];
  return [...claims.filter(Boolean), ...credited.map(([name, level]) => `${MITIGATIONS[name][0]} ${level}`)].join(", ");
}
