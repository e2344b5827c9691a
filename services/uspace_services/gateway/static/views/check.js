// Checking a plan, choosing among safer routes, and submitting one.
import { items, send } from "../api.js";
import { h, show } from "../dom.js";
import { prose } from "../format.js";
import { flightLink } from "../links.js";
import * as L from "../map/leaflet.js";
import { actions, badge, button, list, note, problem, section, spread } from "../widgets.js";
import { leastAuthorisation } from "./needs.js";
import { claimsOf } from "./plan-fields.js";
import { PlanForm } from "./plan-form.js";
import { checks, failureMarks, headline, remarks } from "./result.js";
import { saferRoutes } from "./safer-routes.js";

export function check(view) {
  if (view.me.role === "viewer") return note("A viewer's key cannot check or submit plans.");
  view.map.dimYear(true);
  return section(view, [], async () => {
    const aircraft = await items(`${view.path}/aircraft`);
    return view.signal.aborted ? null : [h("h1", null, "Check a plan"), checker(view, aircraft)];
  });
}

function checker(view, aircraft) {
  const outlet = h("div"), safer = h("div");
  const [options, marks] = [L.layerGroup().addTo(view.layer), L.layerGroup().addTo(view.layer)];
  let turn = 0; // an answer to a plan that has since been changed is dropped
  let hasAuthorisation = false;

  function reset() {
    turn++;
    options.clearLayers();
    marks.clearLayers();
    show(outlet);
    show(safer);
  }
  const form = new PlanForm(view, aircraft, reset, (error) => show(outlet, problem(error)));

  /** What was noted in reading a file comes first, since it may say that the form's fields were not used. */
  function present({ notes = [] }, result, heading, ...next) {
    const further = remarks({ ...result, warnings: result.warnings.filter((warning) => !notes.includes(warning)) });
    const [failed, passed] = [false, true].map((wanted) => result.checks.filter((one) => one.passed === wanted));
    const details = h("details", null, h("summary", null, "Checks passed"), checks(passed, view));
    const rest = failed.length ? [safer, details, further] : [details, further, safer];
    show(outlet, heading, notes.length > 0 && list(notes.map(prose)), headline(result), checks(failed, view), next, rest);
    marks.clearLayers().addLayer(failureMarks(failed));
    outlet.scrollIntoView({ block: "start" });
  }

  /** Gives the result, unless the plan has changed meanwhile. */
  async function assess(plan) {
    const mine = ++turn, failure = h("div");
    show(outlet, note("Checking…"));
    const result = await send("POST", "/v1/assessments", plan);
    if (mine !== turn) return null;
    async function submit() {
      const made = await send("POST", "/v1/flights", plan.volumes ? await form.plan() : plan); // an area's "now" moves on
      location.hash = flightLink(made.ussp, made.id);
    }
    const heading = [
      spread(h("h2", null, "Decision, with nothing booked"), badge(result.decision)),
      h("p", { class: "quiet claims" }, `For ${plan.id}, by ${plan.operator}. It claims ${claimsOf(plan) || "no authorisation"}.`),
    ];
    const submitting = result.decision === "approved" && actions(button("Submit this flight", submit, failure, { class: "primary" }));
    present(plan, result, heading, submitting, failure);
    return result;
  }

  async function tellNeeds(plan) {
    const mine = ++turn;
    show(outlet, note("Checking…"));
    const { sail, containment, result, below } = await leastAuthorisation(plan);
    if (mine !== turn) return;
    const claim = () => (form.authorise({ sail, containment }), run());
    const claimed = claimsOf({ ...plan, containment: null });
    const lead = sail
      ? [
        h("p", { class: "lead" }, `An authorisation for SAIL ${sail}, with ${containment} containment.`),
        sail !== result.sora.sail && below && [
          h("p", null, `SORA asks only for SAIL ${result.sora.sail}. But an aircraft is taken to fail more often at a lower SAIL, and then:`),
          below.checks.filter((one) => !one.passed).map((one) => h("p", { class: "quiet" }, prose(one.message))),
        ],
        claimed && h("p", null, `That is on top of what the plan claims: ${claimed}.`),
        h("p", { class: "quiet" }, "Mitigations, a lower air risk class or a route over fewer people may lower that."),
        result.decision === "approved" && actions(button("The operator holds that", claim, outlet, { class: "primary" })),
      ]
      : h("p", { class: "lead" }, "More than an authorisation. Even at SAIL VI it fails the checks below.");
    present(plan, result, [h("h2", null, "What this flight would need"), lead]);
    if (!sail) search({ ...plan, sail: "VI", containment: "high" }, result);
  }

  /** Nothing waits for it, so that a changed plan can be checked meanwhile. */
  async function search(plan, result) {
    const mine = turn;
    const use = (other) => {
      form.takeRoute(other);
      return hasAuthorisation ? assess(other) : tellNeeds({ ...other, sail: undefined, containment: undefined });
    };
    const useButton = (other, name) => button("Use", () => use(other), outlet, { class: "small", "aria-label": `Use route ${name}` });
    show(safer, note("Looking for safer ways…"));
    const [part, lines] = await saferRoutes(plan, result, useButton).catch((error) => [problem(error), []]);
    if (mine !== turn) return;
    show(safer, !hasAuthorisation && h("p", { class: "quiet" }, "What follows is judged at SAIL VI, with high containment."), part);
    for (const line of lines) options.addLayer(line);
  }

  async function run() {
    reset();
    const mine = turn, plan = await form.plan();
    if (mine !== turn) return;
    hasAuthorisation = Boolean(plan.sail) || plan.declaration?.category === "open";
    if (!hasAuthorisation && form.fields.sail) {
      throw new Error("The file names another operator or aircraft, so the form's authorisation is not its own. Put `sail` in the file, or enter that operator and aircraft here.");
    }
    if (!hasAuthorisation) return tellNeeds(plan);
    const result = await assess(plan);
    if (result) search(plan, result);
  }

  form.element.append(actions(button("Check", run, outlet, { type: "submit", class: "primary" })));
  return [form.element, outlet];
}
