import { get, items } from "../api.js";
import { calendar, chart, linear, logarithmic } from "../chart.js";
import { h } from "../dom.js";
import { count, percent, risk, words } from "../format.js";
import { link } from "../links.js";
import * as L from "../map/leaflet.js";
import { actions, figures, meter, note, section, spread, table } from "../widgets.js";
import { reportButton } from "./report-button.js";
import { restatementNotice } from "./restatement.js";
import { meters, nameOf, onRestrictedGround } from "./zones.js";

export function zone(view, id) {
  const path = `${view.path}/risk/zones/${encodeURIComponent(id)}`;
  outline(view, id).catch(() => {}); // the section below shows the same failure
  const outlet = h("div");
  const printing = view.me.role !== "ussp" && [actions(reportButton("Open the year's report", `${path}/report`, {}, outlet)), outlet];
  const year = section(view, ["year", "zones"], async () => {
    const standing = await get(path);
    const [weeks, curve, contours, operators] = await Promise.all([
      items(`${path}/history`, { by: "week" }),
      items(`${path}/fn`),
      get(`${view.path}/risk/contours`, { zone: id }),
      view.me.role !== "ussp" && items(`${path}/operators`),
    ]);
    const mayEdit = view.me.role === "authority" && id !== "region";
    const inside = ({ properties: one }) => [risk(one.level), `${(one.area_m2 / 1e4).toFixed(1)} ha`, count(one.people)];
    const allowance = view.region.policy.operator_share * standing.collective_risk_limit;
    const share = (one) => [one.operator, count(one.flights), percent(one.share), ...(allowance ? [percent(one.collective_risk / allowance)] : [])];
    return [
      spread(h("h1", null, nameOf(standing)), mayEdit && h("a", { class: "button", href: link(["draw", id]) }, "Edit")),
      h("small", null, `${words(standing.kind)} · ${count(standing.flights)} flights · mode ${standing.budget_mode}`),
      figures([
        [`Collective, limit ${risk(standing.collective_risk_limit)}`, risk(standing.collective_risk)],
        standing.individual_risk_limit
          ? [`Individual, limit ${risk(standing.individual_risk_limit)}`, risk(standing.limited_individual_risk)]
          : ["Individual, no limit", risk(standing.max_individual_risk)],
      ]),
      meters(view, standing),
      lowerLimitsOfTheRegion(standing, view.region.policy),
      onRestrictedGround(standing),
      printing,
      standing.negligible_overshoot > 0 && note(
        `Flights that add next to nothing are still taken where a place is full. Together they add at most ` +
          `${risk(standing.negligible_overshoot)} of its limit, and the policy allows ${view.region.policy.overshoot_share}.`,
      ),
      h("h2", null, "Collective risk: history and forecast"),
      history(standing, weeks),
      h("h2", null, "Inside each contour"),
      table(["Individual risk", "Area", "People"], contours.features.map(inside), "No place here reaches 10⁻⁷ a year."),
      h("h2", null, "Crashes a year that kill n or more"),
      fnCurve(curve, view.region.policy),
      operators && [
        h("h2", null, "Shares by operator"),
        table(["Operator", "Flights", "Share", ...(allowance ? ["Of its limit"] : [])], operators.slice(0, 50).map(share), "Nobody has flown here."),
      ],
    ];
  });
  return [restatementNotice(view), year];
}

function lowerLimitsOfTheRegion(standing, policy) {
  const lower = (name, value, limit = policy[`${name}_risk_limit`]) =>
    limit < standing[`${name}_risk_limit`] && [
      h("p", { class: "quiet" }, `The region's ${name} limit of ${risk(limit)} is lower, and holds here too.`),
      meter("The region's", value / limit, policy.warning_share),
    ];
  return [lower("collective", standing.collective_risk), lower("individual", standing.limited_individual_risk)];
}

async function outline({ path, layer, map, signal }, id) {
  const found = (await get(`${path}/zones`)).features.find((one) => one.id === id);
  if (!found || signal.aborted) return;
  const style = { color: "#fff", weight: 2.5, fill: false };
  map.frame(L.geoJSON(found, { style, interactive: false }).addTo(layer).getBounds().pad(0.4));
}

function history(standing, weeks) {
  const { forecast, collective_risk_limit: limit, individual_risk_limit: individual } = standing;
  if (!weeks.length) return note("No flight has added risk here.");
  const ahead = forecast.weeks.map((week) => [Date.parse(week.day), week.collective_risk]);
  const past = [[Date.parse(weeks[0].start), 0]];
  for (const week of weeks) {
    past.push([Math.min(ahead[0][0], Date.parse(week.start) + 7 * 864e5), past.at(-1)[1] + week.collective_risk]);
  }
  const [times, values] = [0, 1].map((axis) => [...past, ...ahead].map((point) => point[axis]));
  const limitShows = limit < 3 * Math.max(...values);
  const outlook = (name, isExceeded, day) =>
    `The ${name} limit ${isExceeded ? "is exceeded already" : `${day ? `will be reached on ${day}` : "will not be reached"} at the last 28 days' pace`}. `;
  return [
    chart("History and forecast", calendar(times), linear([...values, limitShows ? limit : 0]), [
      { points: past },
      { points: ahead, kind: "forecast", name: "forecast" },
      limitShows && { points: [[times[0], limit], [times.at(-1), limit]], kind: "limit", name: "limit" },
    ]),
    h(
      "small",
      null,
      outlook("collective", standing.collective_risk >= limit, forecast.collective_limit_reached),
      individual && outlook("individual", standing.limited_individual_risk >= individual, forecast.individual_limit_reached),
    ),
  ];
}

function fnCurve(curve, policy) {
  const points = curve.filter((one) => one.frequency > 0).map((one) => [one.n, one.frequency]);
  if (!points.length) return note("No flight has added risk here.");
  const most = 10 ** Math.max(1, Math.ceil(Math.log10(points.at(-1)[0])));
  const limit = [1, most].map((n) => [n, policy.fn_constant / n ** policy.fn_exponent]);
  const up = logarithmic([...points, ...limit].map(([, frequency]) => frequency), 15);
  const across = logarithmic([1, most], 9, (exponent) => `n = ${count(10 ** exponent)}`);
  return chart("FN curve", across, up, [{ points, dots: true }, { points: limit, kind: "limit", name: "limit" }]);
}
