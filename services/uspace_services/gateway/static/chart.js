import { svg } from "./dom.js";
import { power, risk } from "./format.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [360, 160, 52, 8, 12, 22];

export function linear(values, format = risk) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const share = (value) => (value - low) / (high - low || 1);
  return { share, ticks: [0, 1, 2, 3].map((n) => [n / 3, format(low + (n * (high - low)) / 3)]) };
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
