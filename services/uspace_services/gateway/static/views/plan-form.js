// A plan from a drawing or a mission file, and the fields that those lack.
import { send } from "../api.js";
import { h } from "../dom.js";
import * as L from "../map/leaflet.js";
import { input, number, select } from "../widgets.js";
import { DrawnFlight } from "./drawn-flight.js";
import { aircraftFields, aircraftOf, AUTHORISATION, authorisationFields, authorisationOf, given, REMEMBERED, WHO_FLIES } from "./plan-fields.js";

const REFERENCES = [["", "as the file says"], ["agl", "ground"], ["takeoff", "take-off"], ["amsl", "sea level"], ["wgs84", "ellipsoid"]];
const MEMORY = "plan-form";
const NO_AUTHORISATION = Object.fromEntries(AUTHORISATION.map((name) => [name, ""]));

export class PlanForm {
  #file = h("input", { type: "file", onchange: () => this.#readFile() });
  /** A safer route that was taken in place of the file's own. */
  #chosen = null;
  /** The fields as they were when the authorisation was last given or used. */
  #authorised = {};

  constructor(view, aircraft, onChange, onError) {
    Object.assign(this, { view, onError });
    this.drawn = new DrawnFlight(view, () => {
      this.#file.value = "";
      this.drawn.giveWayToAFile(false);
      onChange();
    });
    const dropped = (event) => {
      event.preventDefault();
      if (!event.dataTransfer.files.length) return;
      if (event.dataTransfer.files.length > 1) return onChange(), onError(new Error("Drop one file at a time."));
      this.#file.files = event.dataTransfer.files;
      onChange();
      this.#readFile();
    };
    addEventListener("dragover", (event) => event.preventDefault(), { signal: view.signal });
    addEventListener("drop", dropped, { signal: view.signal });
    this.element = h(
      "form",
      { oninput: ({ target }) => (this.#edited(target), onChange()) },
      this.drawn.parts,
      h("label", { class: "drop" }, "Or drop a mission file. The fields below supply what it lacks.", this.#file),
      h(
        "details",
        { oninput: () => (this.#chosen = null) },
        h("summary", null, "What a mission file may ask for"),
        h(
          "div",
          { class: "fields" },
          number("The file's height in metres", "file_height_m"),
          select("Its heights are above", "height_reference", REFERENCES),
          input("Route or area to select", "select"),
          input("Parts to ignore, between commas", "ignore"),
          number("Speed in m/s", "speed_ms"),
          number("Return at, in metres", "return_height_m"),
          input("An area's last moment", "end", { type: "datetime-local" }),
        ),
      ),
      h(
        "div",
        { class: "fields" },
        input("Flight id", "id", { required: true, value: `flight-${Date.now().toString(36)}` }),
        input("Operator", "operator", { required: true }),
        input("Start, in your time zone. Empty is now.", "start", { type: "datetime-local" }),
      ),
      aircraftFields(aircraft),
      authorisationFields(),
    );
    const last = recalled(), isGone = last.aircraft && !aircraft.some(({ name }) => name === last.aircraft);
    this.authorise({ ...last, ...(isGone && NO_AUTHORISATION) });
  }

  get fields() {
    return Object.fromEntries(new FormData(this.element));
  }

  /** Sets some fields. The authorisation then belongs to the operator and the aircraft that the form shows. */
  authorise(values) {
    this.#set(values);
    this.#authorised = this.fields;
  }

  /** Some fields, and remember those that the next plan will want. */
  #set(values) {
    const { elements } = this.element;
    for (const [name, value] of Object.entries(values).filter(([name]) => REMEMBERED.includes(name))) {
      elements[name].value = value;
      if (elements[name].selectedIndex === -1) elements[name].selectedIndex = 0;
    }
    this.element.querySelector(".own-aircraft").hidden = elements.aircraft.value !== "";
    try {
      localStorage.setItem(MEMORY, JSON.stringify(Object.fromEntries(REMEMBERED.map((name) => [name, elements[name].value]))));
    } catch {
      // The browser keeps nothing for this page.
    }
  }

  /** An authorisation is one operator's, for one aircraft. So it is not passed on to another. */
  #edited({ name }) {
    const { operator, aircraft, mass_kg } = this.#authorised, wasNamed = name === "operator" ? operator : aircraft || mass_kg;
    if (WHO_FLIES.includes(name) && wasNamed) this.authorise(NO_AUTHORISATION);
    else if (AUTHORISATION.includes(name)) this.authorise({});
    else this.#set({});
  }

  /** A file's own id goes into the form when the file is new. From then on the form's counts. */
  async plan({ isNewFile = false } = {}) {
    this.authorise({});
    const { fields } = this, hasFile = this.#file.files.length > 0, start = fields.start ? new Date(fields.start) : null;
    const { id, operator, file_height_m: height_m, height_reference, select: chosen, speed_ms, return_height_m, end, ignore } = fields;
    const forAFile = given({ height_m, height_reference, select: chosen, speed_ms, return_height_m, end: end && new Date(end).toISOString() });
    const flown = hasFile ? given({ start: start?.toISOString() }) : this.drawn.planFields(fields, start);
    const template = { ...given({ id, operator, aircraft: aircraftOf(fields, hasFile) }), region: this.view.region.name, ...authorisationOf(fields), ...flown };
    if (!hasFile && (ignore || Object.keys(forAFile).length)) throw new Error("A drawing takes none of a mission file's fields. Clear them.");
    if (!hasFile) return template;
    const body = new FormData();
    for (const [name, part] of Object.entries({ mission: this.#file.files[0], template: JSON.stringify(template), ...forAFile })) body.append(name, part);
    for (const name of ignore.split(",")) body.append("ignore", name.trim());
    const plan = { ...await send("POST", "/v1/plans", body), ...this.#chosen };
    if (isNewFile) this.element.elements.id.value = plan.id ?? id;
    else plan.id = id;
    if (this.#file.files.length) this.drawn.showOnly(plan.route ?? plan.volumes.flatMap((volume) => volume.polygon ?? [volume.circle]));
    return plan;
  }

  takeRoute({ route, height_reference }) {
    if (!this.#file.files.length) return this.drawn.adopt(route);
    this.#chosen = { route, height_reference };
    this.drawn.showOnly(route);
  }

  async #readFile() {
    this.#chosen = null;
    this.drawn.showOnly([]);
    this.drawn.giveWayToAFile(this.#file.files.length > 0);
    try {
      if (!this.#file.files.length) return;
      await this.plan({ isNewFile: true });
      this.view.map.frame(L.latLngBounds(this.drawn.sketch.points).pad(0.2));
    } catch (error) {
      this.onError(error);
    }
  }
}

function recalled() {
  try {
    return JSON.parse(localStorage.getItem(MEMORY)) ?? {};
  } catch {
    return {};
  }
}
