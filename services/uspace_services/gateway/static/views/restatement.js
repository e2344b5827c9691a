// While a region's year is counted again after a change.
import { get } from "../api.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { note, problem, section } from "../widgets.js";

export const restatementNotice = (view) =>
  section(view, ["zones"], async () => {
    const { restatement } = await get(view.path);
    if (!restatement) return null;
    const { flights, flights_done: done, error } = restatement;
    return [
      note([
        h("strong", null, `The year is being counted again${flights ? `: ${count(done)} of ${count(flights)} flights` : ""}. `),
        "Collective risks are unfinished. Meanwhile decisions and the bars use the most that each can be.",
      ]),
      error && problem(new Error(`It is stuck, and is being tried again. ${error}`)),
    ];
  }, null);
