// Points that the user picks on the map, as a route or as a zone's outline.
import { h, show } from "../dom.js";
import { actions } from "../widgets.js";
import * as L from "./leaflet.js";

export class Sketch {
  points = [];
  #drawn = L.layerGroup();
  #status = h("span", { class: "quiet", role: "status" });

  constructor({ map, layer, signal }, { closed = false, onChange = () => {} } = {}) {
    this.shape = closed ? L.polygon : L.polyline;
    this.#drawn.addTo(layer);
    const edit = (points) => {
      this.set(points);
      onChange();
    };
    map.collect = (place) => edit([...this.points, place]);
    map.doubleClickZoom.disable();
    signal.addEventListener("abort", () => {
      map.collect = null;
      map.doubleClickZoom.enable();
    });
    const small = (text, onclick) => h("button", { type: "button", class: "small", onclick }, text);
    this.controls = actions(
      small("Undo", () => edit(this.points.slice(0, -1))),
      small("Clear", () => edit([])),
      small("Use the keyboard", () => map.getContainer().focus()),
      this.#status,
    );
    this.set([]);
  }

  set(points) {
    this.points = points.map((point) => L.latLng(point));
    const style = { color: "#fff", interactive: false };
    this.#drawn.clearLayers().addLayer(this.shape(this.points, { ...style, weight: 3, fillOpacity: 0.1 }));
    for (const point of this.points.slice(0, 200)) {
      this.#drawn.addLayer(L.circleMarker(point, { ...style, radius: 4, fillColor: "#0b111a", fillOpacity: 1 }));
    }
    show(this.#status, `${this.points.length} point${this.points.length === 1 ? "" : "s"}`);
  }

  /** As [lon, lat]. */
  get positions() {
    return this.points.map((point) => point.wrap()).map(({ lat, lng }) => [+lng.toFixed(6), +lat.toFixed(6)]);
  }
}
