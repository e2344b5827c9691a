// Points that the user picks on the map and can drag, as a route or as an outline.
import { h, show } from "../dom.js";
import { actions } from "../widgets.js";
import * as L from "./leaflet.js";

const MOST_HANDLES = 200;

const placed = (place, { hold_s, isKept }) => Object.assign(place, { hold_s, isKept });

export class Sketch {
  /** Each may carry a `hold_s`, and `isKept` if a safer route must pass it. */
  points = [];
  #drawn = L.layerGroup();
  #status = h("span", { class: "quiet", role: "status" });
  #isFixed = false;

  constructor({ map, layer, signal }, { closed = false, onChange = () => {} } = {}) {
    Object.assign(this, { closed, onChange });
    this.#drawn.addTo(layer);
    const own = () => (this.#isFixed ? [] : this.points);
    map.collect = (place) => this.edit([...own(), place]);
    map.doubleClickZoom.disable();
    signal.addEventListener("abort", () => {
      map.collect = null;
      map.doubleClickZoom.enable();
    });
    const small = (text, onclick) => h("button", { type: "button", class: "small", onclick }, text);
    this.controls = actions(
      small("Undo", () => this.edit(own().slice(0, -1))),
      small("Clear", () => this.edit([])),
      small("Use the keyboard", () => map.getContainer().focus()),
      this.#status,
    );
    this.set([]);
  }

  edit(points) {
    this.set(points);
    this.onChange();
  }

  /** What is `fixed`, such as a file's route, is only shown. A click then begins a new drawing. */
  set(points, { fixed = false } = {}) {
    this.points = points.map((point) => placed(L.latLng(point), point));
    this.#isFixed = fixed;
    const style = { color: "#fff", interactive: false, weight: 3, fillOpacity: 0.1 };
    const shape = (this.closed && !fixed ? L.polygon : L.polyline)(this.points, style);
    this.#drawn.clearLayers().addLayer(shape);
    for (const n of this.points.slice(0, MOST_HANDLES).keys()) {
      const dot = { ...style, radius: 4, fillColor: "#0b111a", fillOpacity: 1 };
      this.#drawn.addLayer(fixed ? L.circleMarker(this.points[n], dot) : this.#handle(n, shape));
    }
    show(this.#status, `${this.points.length} point${this.points.length === 1 ? "" : "s"}`);
  }

  #handle(n, shape) {
    const icon = L.divIcon({ className: "handle", html: String(n + 1), iconSize: [20, 20] });
    const marker = L.marker(this.points[n], { icon, draggable: true, keyboard: false, title: `Point ${n + 1}. Drag it to move it.` });
    const moved = () => this.points.with(n, placed(marker.getLatLng().clone(), this.points[n]));
    return marker.on("drag", () => shape.setLatLngs(moved())).on("dragend", () => this.edit(moved()));
  }

  /** As [lon, lat]. */
  get positions() {
    return this.points.map((point) => point.wrap()).map(({ lat, lng }) => [+lng.toFixed(6), +lat.toFixed(6)]);
  }
}
