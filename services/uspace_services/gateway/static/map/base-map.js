// The streets, water and names of the region's own extract, so that no outside host is needed.
import { request } from "../api.js";
import * as L from "./leaflet.js";
import { placeName } from "./places.js";

const line = (color, weight, opacity, fromZoom = 0) => ({ color, weight, opacity, fromZoom });
const STYLES = {
  water: { stroke: false, fillColor: "#12406b", fillOpacity: 0.9, fromZoom: 0 },
  waterway: line("#3f86c4", 1.5, 0.9),
  railway: { ...line("#0b111a", 1, 0.55, 12), dashArray: "5 3" },
  major_road: line("#e9d8a6", 1.6, 0.6),
  street: line("#e6edf5", 1, 0.45, 13),
  footway: line("#e6edf5", 0.6, 0.3, 17),
};
// In the order in which they get room.
const NAMED_FROM_ZOOM = { town: 0, district: 12, landmark: 15, water: 15, major_road: 16, street: 16.5 };
const LETTER_PX = 6.4, LINE_PX = 16, MOST_NAMES = 70;

export function baseMapLayer(map, { path }) {
  const renderer = L.canvas({ pane: "streets" }), group = L.layerGroup();
  let loading = new AbortController();

  async function load() {
    loading.abort();
    loading = new AbortController();
    const query = { bounds: map.getBounds().toBBoxString() };
    const found = await request(`${path}/base-map`, { query, signal: loading.signal }).then((reply) => reply.json()).catch(() => null);
    if (!found) return; // the old drawing stays until the map next moves
    const filter = ({ properties: { kind } }) => map.getZoom() >= STYLES[kind]?.fromZoom;
    const features = found.features.filter(({ geometry }) => !geometry.type.endsWith("Point"));
    features.sort((a, b) => (b.properties.kind === "water") - (a.properties.kind === "water"));
    group.clearLayers().addLayer(L.geoJSON(features, { renderer, filter, interactive: false, style: ({ properties }) => STYLES[properties.kind] }));
    for (const label of names(map, found.features)) group.addLayer(label);
  }

  group.on("add", () => map.on("moveend", load) && load());
  group.on("remove", () => map.off("moveend", load));
  return group;
}

/** Each name once, where it covers no other. */
function* names(map, features) {
  const taken = [], shown = new Set(), view = L.bounds([0, 0], map.getSize());
  for (const [kind, fromZoom] of Object.entries(NAMED_FROM_ZOOM)) {
    for (const { geometry, properties: { name } } of features.filter((one) => one.properties.kind === kind)) {
      if (!name || shown.has(name) || map.getZoom() < fromZoom || shown.size >= MOST_NAMES) continue;
      const place = middleOf(geometry), at = map.latLngToContainerPoint(place), half = [name.length * LETTER_PX / 2 + 8, LINE_PX];
      const box = L.bounds(at.subtract(half), at.add(half));
      if (!view.contains(box) || taken.some((other) => other.intersects(box))) continue;
      taken.push(box);
      shown.add(name);
      yield placeName(place, name, kind);
    }
  }
}

function middleOf(geometry) {
  const numbers = (geometry.coordinates ?? geometry.geometries[0].coordinates).flat(Infinity);
  const mean = (offset) => numbers.filter((_, n) => n % 2 === offset).reduce((a, b) => a + b) / (numbers.length / 2);
  return [mean(1), mean(0)];
}
