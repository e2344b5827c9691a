// An authority makes a region from GHS-POP, or gives one a new map.
import { items, send } from "../api.js";
import { h, show } from "../dom.js";
import { count } from "../format.js";
import { link } from "../links.js";
import { actions, button, input, list, note, number, select } from "../widgets.js";

const EPOCHS = [["2020", "2020"], ["2025", "2025, projected"], ["2030", "2030, projected"]];

export function regionView({ me, region }) {
  const { source, people, credit, notes } = region.population;
  return [
    h("h1", null, `The map of '${region.name}'`),
    h("p", null, `${source}: ${count(Math.round(people))} people.`),
    credit && h("p", { class: "quiet" }, credit),
    notes.length > 0 && list(notes),
    me.role === "authority" && [h("h2", null, "Fetch a map"), fetchForm("")],
  ];
}

export function fetchForm(regionName) {
  const outlet = h("div");
  const value = (name) => form.elements[name].value.trim();

  async function fetchMap(where) {
    if (!form.reportValidity()) return;
    const name = value("region");
    const exists = (await items("/v1/regions")).some((region) => region.name === name);
    if (exists && !confirm(`Replace the map of '${name}'? The year's risk is then worked out on the new one.`)) return show(outlet);
    show(outlet, note("Fetching the map. The first time, this can take some minutes."));
    await send("PUT", `/v1/regions/${name}/population/ghs-pop`, { ...where, epoch: Number(value("epoch")) });
    history.replaceState(null, "", link(["region"], { region: name }));
    location.reload();
  }

  async function submit() {
    if (!value("place") === !value("bounds")) throw new Error("Give either a town or a box.");
    if (value("bounds")) {
      const bounds = value("bounds").split(/\s*,\s*/).map((text) => (text ? Number(text) : NaN));
      if (bounds.length !== 4 || !bounds.every(Number.isFinite)) throw new Error("Write the box as four numbers, such as 4.6, 45.6, 5.1, 45.9.");
      return fetchMap({ bounds });
    }
    if (!(value("radius") >= 1 && value("radius") <= 240)) throw new Error("Give from 1 to 240 kilometres around the town.");
    show(outlet, note("Looking for the town…"));
    const towns = await items("/v1/towns", { name: value("place") });
    const around = (town) => fetchMap({ place: String(town.id), place_radius_m: 1000 * Number(value("radius")) });
    if (towns.length === 1) return around(towns[0]);
    const choice = (town) => [
      button([town.name, town.state, town.country].filter(Boolean).join(", "), () => around(town), outlet, { class: "small" }),
      h("div", null, h("small", null, `${count(town.people)} people, at ${town.lat.toFixed(2)}, ${town.lon.toFixed(2)}`)),
    ];
    show(outlet, note(`${towns.length} towns have that name. Choose one.`), list(towns.map(choice)));
  }

  const slug = { required: true, pattern: "[a-z0-9][a-z0-9\\-]{0,47}", title: "Small letters, digits and hyphens" };
  const form = h(
    "form",
    null,
    h("p", { class: "quiet" }, "The service downloads the people of any place on Earth from GHS-POP, in cells of 100 m."),
    h(
      "div",
      { class: "fields" },
      input("Town", "place", { placeholder: "Lyon", maxlength: 200 }),
      number("Kilometres around it", "radius", { value: 20, required: true }),
    ),
    input("Or a box: west, south, east, north", "bounds", { placeholder: "4.6, 45.6, 5.1, 45.9" }),
    h("div", { class: "fields" }, input("Region's name", "region", { value: regionName, ...slug }), select("Year", "epoch", EPOCHS, "2025")),
    actions(button("Fetch the map", submit, outlet, { type: "submit", class: "primary" })),
    outlet,
    h("small", null, "People: European Commission, Joint Research Centre. Towns: GeoNames. Both CC BY 4.0."),
  );
  return form;
}
