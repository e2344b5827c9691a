// Other routes that gain something over a plan's, and what else would pass where none does.
import { send } from "../api.js";
import { h } from "../dom.js";
import { kilometres, prose, risk, words } from "../format.js";
import * as L from "../map/leaflet.js";
import { badge, list, note, spread } from "../widgets.js";

/** Gives the panel's part and the map's lines. `useButton(plan, name)` makes the button that takes a route. */
export async function saferRoutes(plan, result, useButton) {
  const found = plan.route ? await send("POST", "/v1/routes", plan) : { routes: [] };
  const routes = found.routes.filter((route) => route.gains.length);
  const needsAdvice = result.decision === "rejected" && !routes.some((route) => route.decision === "approved");
  const advice = needsAdvice && (await send("POST", "/v1/assessments", plan, { alternative: true })).alternative;
  const row = (route, n) => [
    spread(h("strong", null, words(route.gains.join(", "))), badge(route.decision)),
    spread(h("small", null, `${kilometres(route.length_m)} · ${risk(route.expected_fatalities)} expected fatalities`), useButton(route.plan, n + 1)),
  ];
  const line = ({ plan: { route }, decision }) =>
    L.polyline(route, { color: decision === "approved" ? "#6cc7ff" : "#9db0c7", weight: 2, opacity: 0.8, interactive: false });
  const part = [
    advice && [
      h("h2", null, "What would pass"),
      h("p", null, prose(advice.message), " ", advice.plan && useButton(advice.plan, "that passes")),
      advice.remedies.length > 0 && list(advice.remedies.map((remedy) => words(prose(remedy)))),
    ],
    plan.route && [
      h("h2", null, "Safer routes"),
      routes.length ? list(routes.map(row)) : note(found.message || "No other route gains anything over this one."),
    ],
  ];
  return [part, routes.map(line)];
}
