const RAISED = { "-": "⁻", ...Object.fromEntries([..."⁰¹²³⁴⁵⁶⁷⁸⁹"].entries()) };

export const power = (exponent) => `10${[...String(exponent)].map((sign) => RAISED[sign]).join("")}`;

function asAPower(written) {
  const [digits, exponent] = written.split("e").map(Number);
  return digits === 1 ? power(exponent) : `${digits}×${power(exponent)}`;
}

export const risk = (value) => (value == null ? "–" : value === 0 ? "0" : asAPower(value.toExponential(1)));

// What is in quotes is a user's name for something, and a pair with five decimals is a place.
const NUMBERS = /(?<!\w)'[^']*'|-?\d+\.\d{5}, -?\d+\.\d{5}|(?<![\w.-])(\d(?:\.\d+)?e-\d+|0\.00\d+)(?![\w-])|(?<=\d)(%)/g;

/** A message of the service, with its small numbers and percentages written as the page writes its own. */
export const prose = (text) =>
  text.replace(NUMBERS, (whole, found, percentSign) => (+found ? asAPower(Number(found).toExponential()) : percentSign ? "\u00a0%" : whole));

export const count = (value) => Math.round(value).toLocaleString("en");
export const percent = (share) => (share > 0 && share < 0.01 ? "<1 %" : `${count(100 * share)} %`);
export const kilometres = (metres) => `${(metres / 1000).toFixed(2)} km`;
export const wind = ({ speed_ms, from_deg }) => `${speed_ms} m/s from ${from_deg == null ? "any direction" : `${from_deg}°`}`;
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const moment = (time) => (time ? `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC` : "–");
export const month = (time) =>
  new Date(time).toLocaleDateString("en", { month: "short", year: "numeric", timeZone: "UTC" });
