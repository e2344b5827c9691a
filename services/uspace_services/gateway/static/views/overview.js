import { get, items } from "../api.js";
import { h } from "../dom.js";
import { count, risk, words } from "../format.js";
import { flightLink, link } from "../links.js";
import { condition } from "../map/aircraft.js";
import { badge, figures, list, note, section, spread } from "../widgets.js";
import { alertRow } from "./alerts.js";
import { restatementNotice } from "./restatement.js";
import { fullestFirst, onRestrictedGround, standingRow } from "./zones.js";

const FEW = 4;

export function overview(view) {
  const { path, feed, region } = view;
  const flying = section(view, ["live"], () => (feed.live ? count(feed.live.length) : "…"));
  const heading = (text, target) => spread(h("h2", null, text), h("a", { href: link([target]) }, `All ${target}`));
  return [
    h("h1", null, "The year's ground risk"),
    h("small", null, "The last 365 days, and approved flights to come."),
    restatementNotice(view),
    section(view, ["year", "zones"], async () => {
      const year = await get(`${path}/risk/zones/region`);
      const totals = figures([
        ["Flights booked", count(year.flights)],
        ["In the air", flying],
        [`Expected fatalities · limit ${risk(year.collective_risk_limit)}`, risk(year.collective_risk)],
        [`Highest individual risk · limit ${risk(year.individual_risk_limit)}`, risk(year.limited_individual_risk)],
      ]);
      return [totals, onRestrictedGround(year)];
    }),
    heading("Open alerts", "alerts"),
    section(view, ["alerts"], async () => {
      const open = await items("/v1/alerts", { active: true, region: region.name, limit: 2 });
      return list(open.map((alert) => alertRow(view, alert)), "No alert is open.");
    }),
    heading("Fullest budgets", "zones"),
    section(view, ["year", "zones"], async () => {
      const standings = fullestFirst(await items(`${path}/risk/zones`));
      return list(standings.slice(0, FEW).map((one) => standingRow(view, one)));
    }),
    heading("In the air", "flights"),
    section(view, ["live"], () => (feed.live ? inTheAir(feed.live) : note("Loading…"))),
  ];
}

function inTheAir(flights) {
  const calm = (flight) => condition(flight) === "on plan";
  const shown = flights.toSorted((a, b) => calm(a) - calm(b) || a.id.localeCompare(b.id)).slice(0, 2 * FEW);
  const row = ({ ussp, id, state, operator, alerts }) => [
    spread(h("a", { href: flightLink(ussp, id) }, id), badge(state)),
    h("small", null, [operator, ...alerts.map(words)].join(" · ")),
  ];
  return list(shown.map(row), "No flight is in the air.");
}
