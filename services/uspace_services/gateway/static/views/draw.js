// Drawing a zone, or changing one.
import { get, send } from "../api.js";
import { h } from "../dom.js";
import { words } from "../format.js";
import { link } from "../links.js";
import * as L from "../map/leaflet.js";
import { Sketch } from "../map/sketch.js";
import { actions, button, input, note, section, select, smallNumber, wholeNumber } from "../widgets.js";

// The fields of each kind that can be drawn here. Others come from files, and keep what they have.
const KINDS = {
  budget: ["collective_risk_limit", "individual_risk_limit", "budget_mode"],
  land_use_restricted: ["collective_risk_limit", "budget_mode"],
  assembly: ["people"],
  prohibited: [],
};

export function draw(view, id) {
  if (view.me.role !== "authority") return note("Only an authority can draw zones.");
  return section(view, [], async () => {
    const { features } = await get(`${view.path}/zones`);
    const old = features.find((one) => one.id === id);
    if (id && !old) throw new Error(`The region has no zone '${id}'.`);
    return view.signal.aborted ? null : form(view, old, new Set(["region", ...features.map((one) => one.id)]));
  });
}

function form(view, old, taken) {
  const sketch = new Sketch(view, { closed: true }), outlet = h("div"), had = old?.properties ?? { kind: "budget" };
  if (old) view.map.frame(L.geoJSON(old).getBounds().pad(0.4));
  const limit = (label, name) => smallNumber(label, name, { inputmode: "text", placeholder: "the region's", value: had[name]?.toExponential() });
  const optional = {
    collective_risk_limit: limit("Collective limit a year", "collective_risk_limit"),
    individual_risk_limit: limit("Individual limit a year", "individual_risk_limit"),
    budget_mode: select("Mode", "budget_mode", [["", "the region's"], "enforce", "monitor"], had.budget_mode),
    people: wholeNumber("People", "people", { value: had.people }),
  };
  const kinds = (old ? [had.kind] : Object.keys(KINDS)).map((kind) => [kind, words(kind)]);
  const address = (id) => `${view.path}/zones/${encodeURIComponent(id)}`;

  async function save() {
    const given = Object.fromEntries(new FormData(element)), ring = sketch.positions;
    if (ring.length < 3 && (!old || ring.length)) throw new Error("Pick at least three corners on the map.");
    const properties = { ...had, name: given.name, kind: given.kind };
    for (const name of KINDS[given.kind] ?? []) {
      properties[name] = given[name] === "" ? undefined : name === "budget_mode" ? given[name] : Number(given[name]);
    }
    const geometry = ring.length ? { type: "Polygon", coordinates: [[...ring, ring[0]]] } : old.geometry;
    const id = old?.id ?? freeId(given.name, taken);
    await send("PUT", address(id), { type: "Feature", geometry, properties });
    leave(KINDS[given.kind]?.includes("budget_mode") ? [id] : []);
  }
  async function remove() {
    if (!confirm("Delete this zone? Its flights stay on the ledger.")) return;
    await send("DELETE", address(old.id));
    leave([]);
  }
  function leave(target) {
    view.feed.changed("zones");
    location.hash = link(["zones", ...target]);
  }
  function fitTheKind() {
    const wanted = KINDS[element.elements.kind.value] ?? [];
    for (const [name, field] of Object.entries(optional)) field.hidden = !wanted.includes(name);
  }

  const element = h(
    "form",
    { onchange: fitTheKind },
    h("h1", null, old ? "Edit the zone" : "Draw a zone"),
    h("p", { class: "quiet" }, old ? "To change its outline, click new corners." : "Click its corners on the map."),
    sketch.controls,
    h(
      "div",
      { class: "fields" },
      input("Name", "name", { required: true, maxlength: 200, value: had.name ?? old?.id }),
      select("Kind", "kind", kinds),
      Object.values(optional),
    ),
    actions(button("Save", save, outlet, { type: "submit", class: "primary" }), old && button("Delete", remove, outlet)),
    outlet,
  );
  fitTheKind();
  return element;
}

/** A new zone must not replace another. */
function freeId(name, taken) {
  const base = name.toLowerCase().match(/[\p{L}\p{N}]+/gu)?.join("-").slice(0, 60) ?? "zone";
  let id = base;
  for (let n = 2; taken.has(id); n++) id = `${base}-${n}`;
  return id;
}
