// The least authorisation with which a plan would pass.
import { send } from "../api.js";
import { SAILS } from "./plan-fields.js";

/** Each SAIL is tried, since it also sets how often an aircraft with no stated rates is taken to fail.
 * Gives `{sail, containment, result, below}`, the last being the result for one SAIL less. A binding registry may still
 * fail that result. If no SAIL is enough, the result is for the highest, and has what no SAIL mends. */
export async function leastAuthorisation(plan) {
  const claiming = (sail, containment) => send("POST", "/v1/assessments", { ...plan, sail, containment });
  let result;
  for (const sail of SAILS) {
    const below = result;
    result = await claiming(sail, "low");
    const containment = result.checks.find((check) => check.name === "containment")?.value ?? "high";
    if (containment !== "low") result = await claiming(sail, containment);
    if (result.checks.every((check) => check.passed || check.name === "registry")) return { sail, containment, result, below };
  }
  return { result };
}
