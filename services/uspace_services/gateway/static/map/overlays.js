// Contours, zones and alerts, each kept up to date by the feed.
import { get, items } from "../api.js";
import { h } from "../dom.js";
import { prose, risk, words } from "../format.js";
import { link } from "../links.js";
import * as L from "./leaflet.js";

const MOST_LABELS = 30;
const ZONE_COLOURS = { budget: "#6cc7ff", land_use_restricted: "#7fe0c3", prohibited: "#ff8a75", assembly: "#ffcf4d" };

const label = (place, text, kind) =>
  L.tooltip(place, { content: h("span", null, text), permanent: true, direction: kind === "zone" ? "top" : "center", className: `label ${kind}` });

function kept(feed, topics, draw) {
  const group = L.featureGroup();
  let latest = 0;
  async function refresh() {
    const turn = ++latest, layers = await draw().catch(() => null); // the feed reports an outage
    if (!layers || turn !== latest) return;
    group.clearLayers();
    for (const layer of layers) group.addLayer(layer);
  }
  feed.on(topics, refresh);
  refresh();
  return group;
}

/** Outlines with their `level` written on them. */
export function levelled(features, style) {
  return features.flatMap((feature, n) => {
    const shape = L.geoJSON(feature, { interactive: false, style: style(n) });
    const { type, coordinates } = feature.geometry;
    const rings = (type === "Polygon" ? [coordinates] : coordinates).map(([outer]) => outer);
    const ring = rings.reduce((one, other) => (other.length > one.length ? other : one));
    const [lon, lat] = ring[Math.floor((ring.length * (n + 0.5)) / features.length)];
    return [shape, label([lat, lon], risk(feature.properties.level), "level")];
  });
}

export const contourLayer = ({ feed, path }) =>
  kept(feed, ["year"], async () => {
    const { features } = await get(`${path}/risk/contours`);
    return levelled(features, () => ({ color: "#fff", weight: 1, fill: false }));
  });

export const zoneLayer = ({ feed, path }) =>
  kept(feed, ["zones"], async () => {
    const { features } = await get(`${path}/zones`);
    return features.flatMap((zone, n) => {
      const { kind, name = zone.id } = zone.properties;
      const style = { color: ZONE_COLOURS[kind] ?? "#9db0c7", weight: 1.5, dashArray: "6 5", fillOpacity: 0.05 };
      const shape = L.geoJSON(zone, { style }), box = shape.getBounds();
      shape.bindTooltip(h("span", null, `${name} · ${words(kind)}`), { sticky: true });
      return n < MOST_LABELS ? [shape, label([box.getNorth(), box.getCenter().lng], name, "zone")] : [shape];
    });
  });

export const alertLayer = ({ feed, path, region }) =>
  kept(feed, ["alerts"], async () => {
    const open = await items("/v1/alerts", { active: true, region: region.name, limit: 200 });
    const zones = open.some((alert) => alert.lat == null) ? (await get(`${path}/zones`)).features : [];
    return open.flatMap((alert) => {
      const zone = zones.find((one) => one.id === alert.zone_id);
      const place = alert.lat != null ? [alert.lat, alert.lon] : zone && L.geoJSON(zone).getBounds().getCenter();
      if (!place) return [];
      const iconAnchor = [alert.severity === "critical" ? 11 : 30, 30];
      const icon = L.divIcon({ className: `alert-mark ${alert.severity}`, html: "!", iconSize: [22, 22], iconAnchor });
      return L.marker(place, { icon, title: prose(alert.message) }).on("click", () => (location.hash = link(["alerts"])));
    });
  });
