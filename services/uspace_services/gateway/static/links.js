// Every view has an address after the #.

export function parse() {
  const [path, search] = location.hash.replace(/^#\/?/, "").split("?");
  const decoded = (part) => new URLSearchParams(`p=${part}`).get("p"); // forgives a stray %
  return { parts: path.split("/").filter(Boolean).map(decoded), query: Object.fromEntries(new URLSearchParams(search)) };
}

export function link(parts, query = {}) {
  const given = Object.entries({ region: parse().query.region, ...query }).filter(([, value]) => value);
  return `#/${parts.map(encodeURIComponent).join("/")}${given.length ? `?${new URLSearchParams(given)}` : ""}`;
}

export const flightLink = (ussp, id) => link(["flights", ussp, id]);
