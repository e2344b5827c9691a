import { get, items } from "../api.js";
import { chart, linear, logarithmic } from "../chart.js";
import { h } from "../dom.js";
import { moment, risk } from "../format.js";
import * as L from "../map/leaflet.js";
import { levelled } from "../map/overlays.js";
import { actions, badge, note, section, spread } from "../widgets.js";
import { reportButton } from "./report-button.js";
import { checks, failureMarks, headline, remarks } from "./result.js";

export function flight(view, ussp, id) {
  const path = `/v1/flights/${encodeURIComponent(id)}`, outlet = h("div");
  let last, content, profile, profileOf;
  const [drawn, marks] = [L.layerGroup().addTo(view.layer), L.layerGroup().addTo(view.layer)];
  view.map.dimYear(true);

  return section(view, ["flights"], async () => {
    const found = await get(path, { ussp });
    if (JSON.stringify(found) === last) return content;
    last = JSON.stringify(found);
    marks.clearLayers().addLayer(failureMarks(found.checks));
    if (found.risk && profileOf !== `${found.versions.plan} ${found.state}`) {
      profileOf = `${found.versions.plan} ${found.state}`;
      profile = section(view, [], () => footprintAndRate({ ...view, layer: drawn }, path, ussp));
    }
    return (content = [
      spread(h("h1", null, found.id), badge(found.state)),
      h("small", null, `${found.operator} · ${found.ussp} · ${moment(found.start)}`),
      found.authorisation && h("div", null, h("small", null, `Authorisation ${found.authorisation.number}`)),
      headline(found),
      found.flown && h("p", null, `As flown: ${risk(found.flown.expected_fatalities)} expected fatalities.`),
      found.decision ? actions(reportButton("Open the report", `${path}/report`, { ussp }, outlet)) : note("Waiting for the decision…"),
      outlet,
      found.risk && [h("h2", null, "Fatalities an hour along the route"), profile],
      found.decision && [h("h2", null, "Checks"), checks(found.checks, view), remarks(found)],
    ]);
  });
}

async function footprintAndRate({ layer, map, signal }, path, ussp) {
  const [profile, states] = await Promise.all([get(`${path}/profile`, { ussp }), items(`${path}/telemetry`, { ussp })]);
  if (signal.aborted) return null;
  const line = (color, weight) => ({ color, weight, fill: false, interactive: false });
  const route = L.geoJSON(profile.route, { ...line("#fff", 2.5), pointToLayer: (_, place) => L.circleMarker(place) });
  const footprint = levelled(profile.footprint, () => ({ color: "#6cc7ff", weight: 1, fillOpacity: 0.2 }));
  layer.clearLayers();
  for (const one of [...footprint, route, L.polyline(states, line("#ffcf4d", 2))]) layer.addLayer(one);
  map.frame(route.getBounds().pad(0.1));

  const { rate_per_hour: rates, limit_per_hour: limit } = profile, times = profile.time_s.map((seconds) => seconds / 60);
  const across = linear(times, (minutes) => `${minutes} min`);
  return [
    chart("Fatality rate along the route", across, logarithmic([...rates, 2 * limit], 5), [
      { points: times.map((time, n) => [time, rates[n]]) },
      { points: [[times[0], limit], [times.at(-1), limit]], kind: "limit", name: "limit" },
    ]),
    h("small", null, "On the map: the plan in white, its individual risk in blue, and what was flown in yellow."),
  ];
}
