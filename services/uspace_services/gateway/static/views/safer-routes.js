// Other routes that gain something over a plan's, and what else would pass where none does.
import { send } from "../api.js";
import { h } from "../dom.js";
import { kilometres, prose, risk, words } from "../format.js";
import * as L from "../map/leaflet.js";
import { badge, list, note, spread } from "../widgets.js";
import { titleOf } from "./result.js";

const MOST_LISTED = 5;

/** The shortest, the safest and some between. */
const spaced = (routes) =>
  routes.length <= MOST_LISTED ? routes : Array.from({ length: MOST_LISTED }, (_, n) => routes[Math.round(n * (routes.length - 1) / (MOST_LISTED - 1))]);

/** Gives the panel's part and the map's lines. `useButton(plan, name)` makes the button that takes a route. */
export async function saferRoutes(plan, result, useButton) {
  const found = plan.route ? await send("POST", "/v1/routes", plan) : { routes: [] };
  const gaining = found.routes.filter((route) => route.gains.length);
  const passing = gaining.filter((route) => route.decision === "approved");
  const routes = spaced(passing.length ? passing : gaining);
  const needsAdvice = result.decision === "rejected" && !passing.length;
  const advice = needsAdvice && (await send("POST", "/v1/assessments", plan, { alternative: true })).alternative;
  const row = (route, n) => [
    spread(h("strong", null, words(route.gains.join(", ")).replace(/(\d) /g, "$1\u00a0")), badge(route.decision)),
    route.failed_checks.length > 0 && h("p", { class: "quiet" }, `It still fails: ${route.failed_checks.map((name) => titleOf({ name })).join(", ")}.`),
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
      routes.length > 0 && h("small", null, "They keep the ends, the holds and a round trip's destination, and may leave out other points."),
      routes.length ? list(routes.map(row)) : note(found.message || "No other route gains anything over this one."),
    ],
  ];
  return [part, routes.map(line)];
}
