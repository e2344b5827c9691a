import { svg } from "./dom.js";
import { month, power, risk } from "./format.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [360, 160, 52, 8, 12, 22];

/** From zero, with ticks at steps of 1, 2 or 5 times a power of ten. */
export function linear(values, format = risk) {
  const high = Math.max(...values) || 1, unit = 10 ** Math.floor(Math.log10(high / 5));
  const step = unit * [1, 2, 5, 10].find((times) => high / (times * unit) <= 5.5);
  const ticks = Array.from({ length: Math.floor(high / step + 1e-9) + 1 }, (_, n) => Number((n * step).toPrecision(3)));
  return { share: (value) => value / high, ticks: ticks.map((value) => [value / high, format(value)]) };
}

/** Times in milliseconds, with ticks where a quarter or a half of a year begins. */
export function calendar(times) {
  const [low, high] = [Math.min(...times), Math.max(...times)], share = (time) => (time - low) / (high - low || 1);
  const months = high - low > 400 * 864e5 ? 6 : 3, year = new Date(low).getUTCFullYear();
  const starts = Array.from({ length: 48 / months }, (_, n) => Date.UTC(year, n * months));
  return { share, ticks: starts.filter((time) => time >= low && time <= high).map((time) => [share(time), month(time)]) };
}

/** Whole powers of ten. Values more than `most` powers under the highest lie on the axis. */
export function logarithmic(values, most, format = power) {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const high = Math.ceil(Math.max(...powers));
  const low = Math.min(high - 1, Math.max(high - most, Math.floor(Math.min(...powers))));
  const step = Math.ceil((high - low) / 5), ticks = [];
  for (let tick = high; tick >= low; tick -= step) ticks.push([(tick - low) / (high - low), format(tick)]);
  return { share: (value) => Math.max(0, (Math.log10(value) - low) / (high - low)), ticks };
}

/** Each line is {points: [[x, y]], kind, dots, name}. */
export function chart(description, across, up, lines) {
  const x = (share) => LEFT + share * (WIDTH - LEFT - RIGHT);
  const y = (share) => HEIGHT - BOTTOM - share * (HEIGHT - TOP - BOTTOM);
  const anchor = (share) => (share > 0.95 ? "end" : "middle");
  function draw({ points, kind, dots, name }) {
    const placed = points.map(([a, b]) => [x(across.share(a)), y(up.share(b))]);
    return [
      svg("polyline", { class: kind, points: placed.join(" ") }),
      dots && placed.slice(0, 30).map(([cx, cy]) => svg("circle", { cx, cy, r: 3 })),
      name && svg("text", { class: kind, x: placed.at(-1)[0], y: placed.at(-1)[1] - 5, "text-anchor": "end" }, name),
    ];
  }
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": description },
    up.ticks.map(([share, text]) => [
      svg("line", { class: "grid", x1: x(0), x2: x(1), y1: y(share), y2: y(share) }),
      svg("text", { x: LEFT - 6, y: y(share) + 3, "text-anchor": "end" }, text),
    ]),
    across.ticks.map(([share, text]) => svg("text", { x: x(share), y: HEIGHT - 6, "text-anchor": anchor(share) }, text)),
    lines.filter((line) => line && line.points.length).map(draw),
  );
}
