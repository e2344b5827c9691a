// Checking a plan, choosing among safer routes, and submitting one.
import { items, send } from "../api.js";
import { h, show } from "../dom.js";
import { kilometres, risk } from "../format.js";
import { flightLink } from "../links.js";
import * as L from "../map/leaflet.js";
import { actions, badge, button, list, note, problem, section, spread, table } from "../widgets.js";
import { PlanForm } from "./plan-form.js";
import { checks, headline, remarks } from "./result.js";

export function check(view) {
  if (view.me.role === "viewer") return note("A viewer's key cannot check or submit plans.");
  view.map.dimYear(true);
  return section(view, [], async () => {
    const aircraft = await items(`${view.path}/aircraft`);
    return view.signal.aborted ? null : [h("h1", null, "Check a plan"), checker(view, aircraft)];
  });
}

function checker(view, aircraft) {
  const outlet = h("div"), safer = h("div"), options = L.layerGroup().addTo(view.layer);
  let turn = 0; // an answer to a plan that has since been changed is dropped

  function reset() {
    turn++;
    options.clearLayers();
    show(outlet);
    show(safer);
  }
  const form = new PlanForm(view, aircraft, reset, (error) => show(outlet, problem(error)));

  async function assess(plan) {
    const mine = ++turn, failure = h("div");
    show(outlet, note("Checking…"));
    const result = await send("POST", "/v1/assessments", plan);
    if (mine !== turn) return false;
    async function submit() {
      const made = await send("POST", "/v1/flights", plan);
      location.hash = flightLink(made.ussp, made.id);
    }
    show(
      outlet,
      spread(h("h2", null, "Decision, with nothing booked"), badge(result.decision)),
      headline(result),
      checks(result.checks.filter((one) => !one.passed)),
      result.decision === "approved" && actions(button("Submit this flight", submit, failure, { class: "primary" })),
      failure,
      h("details", null, h("summary", null, "Checks passed"), checks(result.checks.filter((one) => one.passed))),
      remarks(result),
    );
    outlet.scrollIntoView({ block: "start" });
    return result;
  }

  async function search(plan, result) {
    const mine = turn, heading = h("h2", null, "Safer routes");
    show(safer, heading, note("Searching…"));
    const { routes, message } = await send("POST", "/v1/routes", plan);
    let advice = null;
    if (result.decision === "rejected" && !routes.some((route) => route.decision === "approved")) {
      advice = (await send("POST", "/v1/assessments", plan, { alternative: true })).alternative;
    }
    if (mine !== turn) return;
    const use = (other, n) =>
      button("Use", () => (form.showRoute(other), assess(other)), outlet, { class: "small", "aria-label": `Use route ${n}` });
    for (const route of routes) {
      const color = route.decision === "approved" ? "#6cc7ff" : "#9db0c7";
      options.addLayer(L.polyline(route.plan.route, { color, weight: 2, opacity: 0.8, interactive: false }));
    }
    const row = (route, n) => [
      kilometres(route.length_m),
      risk(route.expected_fatalities),
      badge(route.decision),
      use(route.plan, n + 1),
    ];
    show(
      safer,
      heading,
      table(["Length", "Fatalities", "Would be", ""], routes.map(row), message),
      advice && h("p", null, advice.message, " ", advice.plan && use(advice.plan, "that passes")),
      advice?.remedies.length > 0 && list(advice.remedies),
    );
  }

  async function run() {
    reset();
    const plan = await form.plan(), result = await assess(plan);
    if (result && plan.route) await search(plan, result).catch((error) => show(safer, problem(error)));
  }

  form.element.append(actions(button("Check", run, outlet, { type: "submit", class: "primary" })));
  return [form.element, outlet, safer];
}
