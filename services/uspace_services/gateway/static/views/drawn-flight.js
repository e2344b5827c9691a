// A route or an area that is drawn on the map, and the part of a plan that it makes.
import { h, show } from "../dom.js";
import { Sketch } from "../map/sketch.js";
import { number, select } from "../widgets.js";

const USUAL_HEIGHT_M = 80, USUAL_MINUTES = 20, MOST_MINUTES = 7 * 24 * 60, MOST_LISTED = 30;
const HINTS = {
  route: "Click the route's points on the map, and drag one to move it. The flight takes off at the first and lands at the last.",
  area: "Click the area's corners on the map, and drag one to move it. The aircraft may be anywhere in it, from the ground up.",
  file: "The file says what is flown. To draw instead, press Clear or click the map.",
};

export class DrawnFlight {
  #hint = h("p", { class: "quiet" }, HINTS.route);
  #points = h("div");
  #settings;
  #shape = select("What is flown", "shape", [["route", "A route"], ["area", "An area"]]);
  #returns = h("input", { type: "checkbox", name: "returns" });
  #forARoute = h("label", { class: "tick" }, this.#returns, "Fly back and land at the start");
  #forAnArea = number("Minutes in the air", "minutes", { value: USUAL_MINUTES });

  constructor(view, onDrawn) {
    this.sketch = new Sketch(view, { onChange: () => (this.#list(), onDrawn()) });
    this.#forAnArea.hidden = true;
    this.#shape.addEventListener("change", ({ target: { value } }) => {
      this.sketch.closed = this.#forARoute.hidden = value === "area";
      this.#forAnArea.hidden = value !== "area";
      show(this.#hint, HINTS[value]);
      this.sketch.edit(this.sketch.points);
    });
    const height = number("Height in metres above ground", "height_m", { value: USUAL_HEIGHT_M });
    this.#settings = [h("div", null, h("div", { class: "fields" }, this.#shape, height, this.#forAnArea)), h("div", null, this.#forARoute)];
    this.parts = [this.#settings[0], this.#hint, this.sketch.controls, this.#points, this.#settings[1]];
  }

  /** A file says for itself what is flown, so the drawing's fields go while one is chosen. */
  giveWayToAFile(hasFile) {
    for (const part of this.#settings) part.hidden = hasFile;
    show(this.#hint, hasFile ? HINTS.file : HINTS[this.sketch.closed ? "area" : "route"]);
  }

  /** `start` is a Date, or null for now. */
  planFields({ height_m, minutes }, start) {
    const places = this.sketch.positions.map(([lon, lat]) => ({ lat, lon })), height = Number(height_m);
    const fewest = this.sketch.closed ? "three corners" : "two points";
    if (places.length < (this.sketch.closed ? 3 : 2)) throw new Error(`Pick at least ${fewest} on the map, or give a mission file.`);
    if (!(height > 0)) throw new Error("Give the height in metres.");
    if (this.sketch.closed) {
      if (!(minutes > 0 && minutes <= MOST_MINUTES)) throw new Error("Give the minutes in the air, up to a week's.");
      const from = start ?? new Date(), until = new Date(+from + 60_000 * minutes);
      return { purpose: "loiter", volumes: [{ polygon: places, max_height_m: height, start: from.toISOString(), end: until.toISOString() }] };
    }
    const aloft = places.map((place) => ({ ...place, height_m: height }));
    // The search for a safer route keeps only the ends, the holds and what is fixed, and must not drop the destination.
    const isKept = (n) => this.sketch.points[n].isKept || (this.#returns.checked && n === aloft.length - 1);
    const out = aloft.map((point, n) => ({ ...point, hold_s: this.sketch.points[n].hold_s || undefined, fixed: isKept(n) || undefined }));
    const way = [...out, ...(this.#returns.checked ? aloft.slice(0, -1).toReversed() : [])];
    const route = [{ ...places[0], height_m: 0 }, ...way, { ...way.at(-1), height_m: 0, hold_s: undefined, fixed: undefined }];
    return { route, start: start?.toISOString() };
  }

  /** Another route for this flight. Its climb and its descent are made again from its ends. */
  adopt(route) {
    const points = [];
    for (const { lat, lon, hold_s = 0, fixed } of route) {
      const last = points.at(-1);
      if (last?.lat === lat && last.lon === lon) Object.assign(last, { hold_s: last.hold_s + hold_s, isKept: last.isKept || fixed });
      else points.push({ lat, lon, hold_s, isKept: fixed });
    }
    this.#returns.checked = false;
    this.sketch.set(points);
    this.#list();
  }

  showOnly(places) {
    this.sketch.set(places, { fixed: true });
    show(this.#points);
  }

  #list() {
    const { sketch } = this;
    function row(point, n) {
      const hold = number(`Hold at point ${n + 1}, in seconds`, null, { value: point.hold_s || null, placeholder: "none" });
      hold.addEventListener("input", ({ target }) => (point.hold_s = Number(target.value)));
      const onclick = () => sketch.edit(sketch.points.toSpliced(n, 1));
      const remove = h("button", { type: "button", class: "small", "aria-label": `Remove point ${n + 1}`, onclick }, "Remove");
      return h("div", { class: "point" }, sketch.closed ? h("small", null, `Corner ${n + 1}`) : hold, remove);
    }
    const rows = sketch.points.map(row);
    show(this.#points, rows.length > MOST_LISTED ? h("details", null, h("summary", null, "The points"), rows) : rows);
  }
}
