import { get, items } from "../api.js";
import { h } from "../dom.js";
import { risk, words } from "../format.js";
import { link } from "../links.js";
import { list, meter, section, spread } from "../widgets.js";
import { restatementNotice } from "./restatement.js";

const MOST_LISTED = 200;

const collectiveUse = (zone) => (zone.collective_risk_at_most ?? zone.collective_risk) / zone.collective_risk_limit;
const individualUse = (zone) => zone.limited_individual_risk / (zone.individual_risk_limit ?? Infinity);
const use = (zone) => Math.max(collectiveUse(zone), individualUse(zone));

export const fullestFirst = (standings) => standings.toSorted((a, b) => use(b) - use(a));
export const nameOf = (zone) => zone.name ?? (zone.kind === "region" ? "The whole region" : zone.zone_id);

export const meters = ({ region }, zone) => [
  meter(zone.collective_risk_at_most == null ? "Collective" : "Collective, at most", collectiveUse(zone), region.policy.warning_share),
  zone.individual_risk_limit && meter("Individual", individualUse(zone), region.policy.warning_share),
];

export const onRestrictedGround = (zone) =>
  zone.individual_risk_limit && zone.max_individual_risk > zone.limited_individual_risk &&
  h("p", { class: "quiet" }, `Inside a restricted zone, as around a hub, the individual risk reaches ${risk(zone.max_individual_risk)}. No individual limit applies there.`);

export const standingRow = (view, zone) => [
  spread(h("a", { href: link(["zones", zone.zone_id]) }, nameOf(zone)), h("small", null, words(zone.kind))),
  meters(view, zone),
];

export function zones(view) {
  const mayEdit = view.me.role === "authority";
  return [
    spread(h("h1", null, "Zones"), mayEdit && h("a", { class: "button", href: link(["draw"]) }, "Draw a zone")),
    restatementNotice(view),
    section(view, ["year", "zones"], async () => {
      const [standings, { features }] = await Promise.all([items(`${view.path}/risk/zones`), get(`${view.path}/zones`)]);
      const budgets = new Set(standings.map((zone) => zone.zone_id));
      const others = features.filter(({ id }) => !budgets.has(id));
      const row = ({ id, properties: { name = id, kind } }) =>
        spread(h(mayEdit ? "a" : "span", { href: mayEdit && link(["draw", id]) }, name), h("small", null, words(kind)));
      return [
        h("h2", null, "Use of each budget"),
        list(fullestFirst(standings).map((zone) => standingRow(view, zone))),
        h("h2", null, "Geozones, assemblies and others"),
        list(others.slice(0, MOST_LISTED).map(row), "The region has none."),
        others.length > MOST_LISTED && h("small", null, `And ${others.length - MOST_LISTED} more on the map.`),
      ];
    }),
  ];
}
