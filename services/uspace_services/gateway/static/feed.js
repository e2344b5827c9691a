// What has changed: "year", "alerts", "zones" or "flights". `live` holds the flights in the air.
import { get, items, pause, request } from "./api.js";

const SILENCE_MS = 10_000; // the service sends something every two seconds
const GATHER_MS = 400;

export class Feed extends EventTarget {
  live = null;
  #due = new Set();

  constructor(region, onConnection) {
    super();
    this.region = region;
    this.#listen(onConnection);
    this.#every(1000, async () => {
      this.live = await items("/v1/live", { region });
      this.dispatchEvent(new Event("live"));
    });
    // Other USSPs' flights and the authority's changes reach the ledger with no event for us.
    this.#watch("year", `/v1/regions/${region}/risk`);
    this.#watch("zones", `/v1/regions/${region}`);
  }

  on(topics, listener, signal) {
    for (const topic of topics) this.addEventListener(topic, listener, { signal });
  }

  /** A burst of changes is told once. */
  changed(...topics) {
    for (const topic of topics.filter((one) => !this.#due.has(one))) {
      this.#due.add(topic);
      setTimeout(() => this.#due.delete(topic) && this.dispatchEvent(new Event(topic)), GATHER_MS);
    }
  }

  #watch(topic, path) {
    let last;
    this.#every(4000, async () => {
      const now = JSON.stringify(await get(path));
      if (last && now !== last) this.changed(topic);
      last = now;
    });
  }

  async #every(ms, chore) {
    while (true) {
      if (!document.hidden) await chore().catch(() => {}); // the stream reports an outage
      await pause(ms);
    }
  }

  async #listen(onConnection) {
    for (let attempt = 0;; attempt++) {
      const cut = new AbortController();
      let timer = setTimeout(() => cut.abort(), SILENCE_MS), problem = null, rest = "";
      try {
        const response = await request("/v1/events", { signal: cut.signal });
        const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
        onConnection(true);
        if (attempt) this.changed("year", "alerts", "zones", "flights");
        for (let part; !(part = await reader.read()).done;) {
          clearTimeout(timer);
          timer = setTimeout(() => cut.abort(), SILENCE_MS);
          const lines = (rest + part.value).split("\n");
          rest = lines.pop();
          for (const line of lines) this.#hear(line);
        }
      } catch (error) {
        problem = error;
      }
      clearTimeout(timer);
      onConnection(false, problem);
      await pause(1500);
    }
  }

  #hear(line) {
    if (line.startsWith("event: alert.")) this.changed("alerts");
    if (line.startsWith("event: flight.")) this.changed("flights");
  }
}
