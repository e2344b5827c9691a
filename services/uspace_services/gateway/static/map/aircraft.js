// Aircraft as arrows on the map's canvas, which stays quick with a thousand of them.
import { h } from "../dom.js";
import { count, risk } from "../format.js";
import { flightLink } from "../links.js";
import * as L from "./leaflet.js";

export const AIRCRAFT_COLOURS = { "on plan": "#ffffff", "alert": "#ffcf4d", "contingent": "#ff8a75" };

export const condition = (flight) =>
  flight.state === "contingent" ? "contingent" : flight.alerts.length ? "alert" : "on plan";

const Arrow = L.CircleMarker.extend({
  // Leaflet's hook for drawing a path. It has no public one.
  _updatePath() {
    if (!this._renderer._drawing || this._empty()) return;
    const context = this._renderer._ctx, state = condition(this.flight);
    context.save();
    context.translate(this._point.x, this._point.y);
    context.rotate(((this.flight.latest.track_deg ?? 0) * Math.PI) / 180);
    Object.assign(context, { globalAlpha: 1, fillStyle: AIRCRAFT_COLOURS[state], strokeStyle: "#0b111a", lineWidth: 3 });
    context.setLineDash([]);
    context.stroke(SHAPE);
    context.fill(SHAPE);
    if (state !== "on plan") Object.assign(context, { strokeStyle: context.fillStyle, lineWidth: 2 }).stroke(RING);
    context.restore();
  },
});
const SHAPE = new Path2D("M0 -8 L6 7 L0 4 L-6 7 Z");
const RING = new Path2D("M-12 0 a12 12 0 1 0 24 0 a12 12 0 1 0 -24 0");

function describe({ flight: { id, state, latest } }) {
  const height = latest.height_m == null ? "height unknown" : `${count(latest.height_m)} m`;
  return h("span", null, `${id} · ${state} · ${height} · ${risk(latest.rate_per_hour)} an hour`);
}

export function aircraftLayer({ feed }) {
  const group = L.layerGroup(), arrows = new Map();
  feed.on(["live"], () => {
    const gone = new Set(arrows.keys());
    for (const flight of feed.live.filter((one) => one.latest)) {
      const name = `${flight.ussp}/${flight.id}`, place = [flight.latest.lat, flight.latest.lon];
      if (gone.delete(name)) {
        Object.assign(arrows.get(name), { flight }).setLatLng(place);
      } else {
        const arrow = Object.assign(new Arrow(place, { radius: 13, bubblingMouseEvents: false }), { flight });
        arrow.bindTooltip(describe).on("click", ({ latlng, target: { _map: map } }) => {
          if (map.collect) map.collect(latlng);
          else location.hash = flightLink(flight.ussp, flight.id);
        });
        arrows.set(name, arrow.addTo(group));
      }
    }
    for (const name of gone) {
      group.removeLayer(arrows.get(name));
      arrows.delete(name);
    }
  });
  return group;
}
