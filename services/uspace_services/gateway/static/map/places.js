// Towns' names from the service's own list, and finding a place by its name or its coordinates.
import { get } from "../api.js";
import { h, show } from "../dom.js";
import * as L from "./leaflet.js";

const MOST_SHOWN = 60;
const COORDINATES = /^(-?\d+(?:\.\d+)?)\s*[,; ]\s*(-?\d+(?:\.\d+)?)$/;

export const placeName = (place, name, kind) => {
  const icon = L.divIcon({ className: `place-name ${kind}`, html: h("span", null, name), iconSize: [0, 0] });
  return L.marker(place, { icon, pane: "names", interactive: false, keyboard: false });
};

/** `towns` is a promise of them, the largest first. */
export function townLayer(map, towns) {
  const group = L.layerGroup();
  async function draw() {
    const inView = (await towns).filter((town) => map.getBounds().contains(town)).slice(0, MOST_SHOWN);
    group.clearLayers();
    for (const town of inView) group.addLayer(placeName(town, town.name, "town"));
  }
  group.on("add", () => map.on("moveend", draw) && draw());
  group.on("remove", () => map.off("moveend", draw));
  return group;
}

const folded = (name) => name.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();

export function placeFinder(map, { path }, towns) {
  const answer = h("small", { role: "status" }), choices = h("datalist", { id: "places" });
  const field = h("input", { type: "search", list: "places", "aria-label": "Find a place", placeholder: "Town, zone or lat, lon" });
  towns.then((all) => show(choices, all.slice(0, 1000).map(({ name }) => h("option", { value: name }))));

  async function find(text) {
    const [, lat, lon] = text.match(COORDINATES) ?? [];
    if (lat) return Math.abs(lat) <= 90 && Math.abs(lon) <= 180 && map.setView([+lat, +lon], 15, { animate: false });
    const { features } = await get(`${path}/zones`);
    const known = [
      ...(await towns).map((town) => [town.name, () => map.setView(town, 14, { animate: false })]),
      ...features.map((zone) => [zone.properties.name ?? zone.id, () => map.frame(L.geoJSON(zone).getBounds().pad(0.4))]),
    ];
    const named = (fits) => known.find(([name]) => fits(folded(name)));
    const found = named((name) => name === folded(text)) ?? named((name) => name.includes(folded(text)));
    if (!found) return false;
    field.value = found[0];
    found[1]();
    return true;
  }

  async function onsubmit(event) {
    event.preventDefault();
    const text = field.value.trim(), lacking = "No town or zone of this region has that name. Try coordinates, such as 50.94, 6.96.";
    show(answer, text && await find(text).then((found) => !found && lacking, (error) => error.message));
  }
  const box = h("form", { class: "finder", onsubmit }, field, choices, answer);
  L.DomEvent.disableClickPropagation(box);
  return Object.assign(L.control({ position: "topleft" }), { onAdd: () => box });
}
