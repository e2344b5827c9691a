import { request } from "../api.js";
import { show } from "../dom.js";
import { button, note } from "../widgets.js";

/** A report needs the key, so it is fetched and then shown in a new tab. */
export function reportButton(text, path, query, outlet) {
  async function openReport() {
    const tab = open(); // now, while the click still allows it
    if (!tab) throw new Error("The browser blocked the new tab. Allow pop-ups for this page.");
    show(outlet, note("Making the report…"));
    try {
      tab.location = URL.createObjectURL(await (await request(path, { query })).blob());
    } catch (error) {
      tab.close();
      throw error;
    }
    show(outlet);
  }
  return button(text, openReport, outlet);
}
