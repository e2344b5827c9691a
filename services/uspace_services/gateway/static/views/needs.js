// The least authorisation with which a plan would pass.
import { send } from "../api.js";
import { SAILS } from "./plan-fields.js";

/** Each SAIL is tried, since it also sets how often an aircraft with no stated rates is taken to fail.
 * Gives `{sail, containment, result, below}`, the last being the result for one SAIL less.
 * If none passes, the result is for the highest, and has what no SAIL mends. */
export async function leastAuthorisation(plan) {
  let result;
  for (const sail of SAILS) {
    const below = result;
    result = await send("POST", "/v1/assessments", { ...plan, sail, containment: "high" });
    if (result.decision !== "approved") continue;
    const containment = result.checks.find((check) => check.name === "containment").value;
    return { sail, containment, result, below };
  }
  return { result };
}
