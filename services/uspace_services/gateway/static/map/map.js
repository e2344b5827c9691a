// The map with its tiles and legend. A click gives the risk there, unless a view is collecting points.
import { get } from "../api.js";
import { h, show } from "../dom.js";
import { count, power, risk } from "../format.js";
import { AIRCRAFT_COLOURS, aircraftLayer } from "./aircraft.js";
import { baseMapLayer } from "./base-map.js";
import { declutter } from "./declutter.js";
import { hourControl } from "./hour.js";
import * as L from "./leaflet.js";
import { alertLayer, contourLayer, zoneLayer } from "./overlays.js";
import { placeFinder, townLayer } from "./places.js";
import { KeyedTiles } from "./tiles.js";
import { windControl } from "./wind.js";

export function createMap(element, session, style) {
  const { region, path, feed } = session;
  element.hidden = false;
  const map = L.map(element, { preferCanvas: true, zoomControl: false, minZoom: 3, maxZoom: 19, zoomSnap: 0.25, fadeAnimation: false });
  const { south_west: from, north_east: to } = region;
  map.fitBounds([[from.lat, from.lon], [to.lat, to.lon + (to.lon < from.lon ? 360 : 0)]]);
  const asText = (text) => h("span", null, text).innerHTML; // Leaflet takes credits as markup
  const { source, credit: licence } = region.population;
  map.attributionControl.setPrefix("Leaflet").addAttribution(asText(`People: ${[source, licence].filter(Boolean).join(". ")}`));
  if (style.tile_url) L.tileLayer(style.tile_url, { attribution: asText(style.tile_credit), maxZoom: 19 }).addTo(map);

  // The base map lies between the people and the risk, and its names above both.
  for (const [name, zIndex] of Object.entries({ streets: 250, risk: 260, names: 270 })) {
    Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" });
  }
  const landUse = region.land_use, credit = landUse && asText(`Land use: ${landUse.credit}`);
  if (credit) map.attributionControl.addAttribution(credit);

  const towns = get(`${path}/places`).then((found) => {
    if (found.items.length && found.credit !== "synthetic") map.attributionControl.addAttribution(asText(`Towns: ${found.credit}`));
    return found.items;
  }, () => []);
  const layers = {
    "Population": new KeyedTiles(`${path}/tiles/population`, { zIndex: 2, opacity: style.tile_url ? 0.6 : 1 }),
    ...(landUse?.has_base_map ? { "Streets and names": baseMapLayer(map, session) } : { "Towns' names": townLayer(map, towns) }),
    "Individual risk": new KeyedTiles(`${path}/tiles/risk`, { pane: "risk" }),
    "Contours": contourLayer(session),
    "Zones": zoneLayer(session),
    "Aircraft": aircraftLayer(session),
    "Alerts": alertLayer(session),
    "Wind": windControl(map, session),
  };
  if (landUse) hourControl(layers["Population"], region.time_zone).addTo(map);
  for (const layer of Object.values(layers)) layer.addTo(map);
  feed.on(["year"], () => layers["Individual risk"].repaint());
  const optional = style.tile_url ? {} : { "Streets, from openstreetmap.org": streetLayer(layers["Population"]) };
  L.control.layers(null, { ...layers, ...optional }, { collapsed: matchMedia("(width < 900px)").matches }).addTo(map);
  placeFinder(map, session, towns).addTo(map);
  L.control.zoom().addTo(map);
  declutter(map);
  L.control.scale({ imperial: false }).addTo(map);
  Object.assign(L.control({ position: "bottomright" }), { onAdd: () => legend(style) }).addTo(map);

  const pick = (place) => (map.collect ? map.collect(place) : tellRisk(map, path, place));
  map.on("click", (event) => pick(event.latlng));
  element.addEventListener("keydown", (event) => event.key === "Enter" && event.target === element && pick(map.getCenter()));
  new ResizeObserver(() => map.invalidateSize()).observe(element);
  return Object.assign(map, {
    /** The year's risk steps back while a view shows one flight's. */
    dimYear(dim) {
      layers["Individual risk"].setOpacity(dim ? 0.25 : 1);
    },
    frame(bounds) {
      if (bounds.isValid()) map.fitBounds(bounds, { padding: [50, 50], maxZoom: 16, animate: false });
    },
  });
}

/** It is off until the user asks for it, since its host learns where they look. That host wants to know the site too. */
function streetLayer(people) {
  const options = { attribution: "© OpenStreetMap contributors", maxZoom: 19, className: "dark", referrerPolicy: "origin" };
  const streets = L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", options);
  return streets.on("add", () => people.setOpacity(0.5)).on("remove", () => people.setOpacity(1));
}

async function tellRisk(map, path, place) {
  const content = h("div", { role: "status" }, "Reading…"), { lat, lng } = place.wrap();
  const popup = L.popup({ minWidth: 210 }).setLatLng(place).setContent(content).openOn(map);
  try {
    const found = await get(`${path}/risk/point`, { lat, lon: lng });
    const where = h("small", null, `Individual risk at ${lat.toFixed(5)}, ${lng.toFixed(5)}`);
    show(content, h("strong", null, `${risk(found.individual_risk)} a year`), h("br"), where);
  } catch (error) {
    show(content, error.message);
  }
  popup.update();
}

function legend(style) {
  function ramp(title, { lowest, highest, colours }, format) {
    const ticks = Array.from({ length: highest - lowest + 1 }, (_, n) => h("span", null, format(lowest + n)));
    const bar = h("div", { class: "ramp", style: { background: `linear-gradient(90deg, ${colours})` } });
    return [title, bar, h("div", { class: "spread" }, ticks)];
  }
  const keys = Object.entries(AIRCRAFT_COLOURS).map(([name, color], n) =>
    h("span", { style: { color } }, `${n ? "◉" : "▲"} ${name}`)
  );
  return h(
    "div",
    { class: "legend" },
    ramp("Individual risk a year", style.risk, power),
    ramp("People per km²", style.population, (exponent) => count(10 ** exponent)),
    h("div", { class: "spread keys" }, keys),
  );
}
