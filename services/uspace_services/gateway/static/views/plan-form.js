// A plan from a drawn route or a mission file, and the fields that those lack.
import { send } from "../api.js";
import { h } from "../dom.js";
import * as L from "../map/leaflet.js";
import { Sketch } from "../map/sketch.js";
import { input, select } from "../widgets.js";

const MITIGATIONS = { m1a: ["low", "medium"], m1b: ["medium", "high"], m1c: ["low"], m2: ["medium", "high"] };
const REFERENCES = [["", "as the file says"], ["agl", "ground"], ["takeoff", "take-off"], ["amsl", "sea level"], ["wgs84", "ellipsoid"]];

const given = (fields) => Object.fromEntries(Object.entries(fields).filter(([, value]) => value));

export class PlanForm {
  #file = h("input", { type: "file", onchange: () => this.#readFile() });

  constructor(view, aircraft, onChange, onError) {
    Object.assign(this, { view, onError });
    const drawn = () => {
      this.#file.value = "";
      onChange();
    };
    this.sketch = new Sketch(view, { onChange: drawn });
    const dropped = (event) => {
      event.preventDefault();
      this.#file.files = event.dataTransfer.files;
      onChange();
      this.#readFile();
    };
    addEventListener("dragover", (event) => event.preventDefault(), { signal: view.signal });
    addEventListener("drop", dropped, { signal: view.signal });
    const names = aircraft.map(({ name, aircraft: one }) => [name, `${name} (${one.mass_kg} kg)`]);
    this.element = h(
      "form",
      { oninput: onChange },
      h("p", { class: "quiet" }, "Click the route's points on the map."),
      this.sketch.controls,
      h("label", { class: "drop" }, "Or drop a mission file. The fields below supply what it lacks.", this.#file),
      h(
        "div",
        { class: "fields" },
        input("Flight id", "id", { required: true, value: `flight-${Date.now().toString(36)}` }),
        input("Operator", "operator", { required: true }),
        select("Aircraft", "aircraft", names),
        input("Start, in your time zone", "start", { type: "datetime-local" }),
        input("Height in metres", "height_m", { type: "number", step: "any" }),
        select("Heights are above", "height_reference", REFERENCES),
      ),
      h(
        "details",
        null,
        h("summary", null, "What a mission file may ask for"),
        h(
          "div",
          { class: "fields" },
          input("Route or area to select", "select"),
          input("Parts to ignore, between commas", "ignore"),
          input("Speed in m/s", "speed_ms", { type: "number", step: "any" }),
          input("Return at, in metres", "return_height_m", { type: "number", step: "any" }),
          input("An area's last moment", "end", { type: "datetime-local" }),
        ),
      ),
      h("h2", null, "The operator's authorisation"),
      h(
        "div",
        { class: "fields three" },
        select("SAIL", "sail", ["I", "II", "III", "IV", "V", "VI"]),
        select("Containment", "containment", ["low", "medium", "high"]),
        select("Residual ARC", "residual_arc", ["", "a", "b", "c", "d"]),
        Object.entries(MITIGATIONS).map(([name, levels]) => select(name.toUpperCase(), name, ["", ...levels])),
      ),
    );
  }

  async plan() {
    const { select: chosen, ignore, speed_ms, return_height_m, end, ...fields } = Object.fromEntries(new FormData(this.element));
    const { m1a, m1b, m1c, m2, height_m, height_reference, start, ...rest } = fields;
    const forAFile = given({ select: chosen, speed_ms, return_height_m, end: end && new Date(end).toISOString() });
    const template = given({
      ...rest,
      region: this.view.region.name,
      start: start && new Date(start).toISOString(),
      mitigations: given({ m1a, m1b, m1c, m2 }),
    });
    if (this.#file.files.length) {
      const body = new FormData();
      const parts = { mission: this.#file.files[0], template: JSON.stringify(template), height_m, height_reference };
      for (const [name, part] of Object.entries({ ...given(parts), ...forAFile })) body.append(name, part);
      for (const name of ignore.split(",")) body.append("ignore", name.trim());
      return await send("POST", "/v1/plans", body);
    }
    if (this.sketch.points.length < 2) throw new Error("Pick at least two points on the map, or give a mission file.");
    if (ignore || Object.keys(forAFile).length) throw new Error("A drawn route takes none of a mission file's fields. Clear them.");
    if (!height_m) throw new Error("Give the height in metres.");
    const route = this.sketch.positions.map(([lon, lat]) => ({ lat, lon, height_m: Number(height_m) }));
    return { ...template, route, height_reference: height_reference || "agl" };
  }

  showRoute(plan) {
    this.sketch.set(plan.route ?? plan.volumes.flatMap((volume) => volume.polygon ?? [volume.circle]));
  }

  async #readFile() {
    try {
      if (!this.#file.files.length) return;
      this.showRoute(await this.plan());
      this.view.map.frame(L.latLngBounds(this.sketch.points).pad(0.2));
    } catch (error) {
      this.onError(error);
    }
  }
}
