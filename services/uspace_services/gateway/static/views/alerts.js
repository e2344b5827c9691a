import { get, send } from "../api.js";
import { h } from "../dom.js";
import { moment, prose, words } from "../format.js";
import { flightLink, link } from "../links.js";
import { actions, badge, button, list, section, spread } from "../widgets.js";

export function alertRow({ feed, me, map }, alert) {
  const outlet = h("div"), small = (name) => ({ class: "small", "data-key": `${name} ${alert.id}` });
  const mayAcknowledge = me.role === "authority" || (me.role === "ussp" && alert.ussp);
  async function acknowledge() {
    await send("POST", `/v1/alerts/${alert.id}/acknowledge`);
    feed.changed("alerts");
  }
  async function accept() {
    await send("POST", `/v1/alerts/${alert.id}/accept`);
    feed.changed("alerts");
    feed.changed("zones");
  }
  const mayAccept = me.role === "authority" && alert.proposed_zone && !alert.cleared_at;
  const target = alert.flight_id ? flightLink(alert.ussp, alert.flight_id) : link(["zones", alert.zone_id ?? "region"]);
  return [
    spread(h("a", { href: target }, words(alert.type)), badge(alert.cleared_at ? "cleared" : alert.severity)),
    h("p", null, prose(alert.message)),
    spread(
      h("small", null, moment(alert.raised_at), alert.acknowledged_by && ` · acknowledged by ${alert.acknowledged_by}`),
      h(
        "span",
        null,
        alert.lat != null && button("Show", () => map.setView([alert.lat, alert.lon], 16), outlet, small("show")),
        " ",
        mayAccept && [button("Accept the zone", accept, outlet, small("accept")), " "],
        mayAcknowledge && !alert.acknowledged_at && button("Acknowledge", acknowledge, outlet, small("see")),
      ),
    ),
    outlet,
  ];
}

export function alerts(view) {
  const part = (active, cursor, ifEmpty) =>
    section(view, ["alerts"], async () => {
      const page = await get("/v1/alerts", { active, cursor, region: view.region.name, limit: 50 });
      const more = link(["alerts"], { [active ? "open" : "cleared"]: page.next });
      return [
        list(page.items.map((alert) => alertRow(view, alert)), ifEmpty),
        page.next && actions(h("a", { class: "button", href: more }, "Older")),
      ];
    });
  return [
    h("h1", null, "Alerts"),
    h("h2", null, "Open"),
    part(true, view.query.open, "No alert is open."),
    h("h2", null, "Cleared"),
    part(false, view.query.cleared, "No alert has been cleared yet."),
  ];
}
