import { get } from "../api.js";
import { h } from "../dom.js";
import { moment, risk } from "../format.js";
import { flightLink, link } from "../links.js";
import { actions, badge, input, list, section, select, spread } from "../widgets.js";

const STATES = "submitted approved rejected activated nonconforming contingent ended cancelled withdrawn".split(" ");

export function flights(view) {
  const { search, state, cursor } = view.query;
  function find(event) {
    event.preventDefault();
    location.hash = link(["flights"], Object.fromEntries(new FormData(event.currentTarget)));
  }
  const row = (flight) => [
    spread(h("a", { href: flightLink(flight.ussp, flight.id) }, flight.id), badge(flight.state)),
    spread(
      h("small", null, `${flight.operator} · ${moment(flight.start)}`),
      h("small", { title: "Expected fatalities" }, risk(flight.expected_fatalities)),
    ),
  ];
  const pageLink = (text, from) => h("a", { class: "button", href: link(["flights"], { search, state, cursor: from }) }, text);
  return [
    h("h1", null, "Flights"),
    h(
      "form",
      { class: "fields search", role: "search", onsubmit: find },
      input("Id or operator", "search", { type: "search", value: search }),
      select("State", "state", [["", "any"], ...STATES], state),
      h("button", null, "Search"),
    ),
    // A search reads the whole record, so it is not repeated with every decision.
    section(view, search ? [] : ["flights"], async () => {
      const page = await get("/v1/flights", { search, state, cursor, region: view.region.name, limit: 25 });
      return [
        list(page.items.map(row), search || state ? "No flight matches." : "No flight has been submitted yet."),
        actions(cursor && pageLink("Newest"), page.next && pageLink("Older", page.next)),
      ];
    }),
  ];
}
