// A label that would cover a more important one is hidden, until the map is zoomed in far enough for both.

const IN_ORDER = [".label.zone", ".label.level", ".place-name span"];
const GAP_PX = 3;

const meet = (a, b) => a.left - GAP_PX < b.right && b.left - GAP_PX < a.right && a.top < b.bottom && b.top < a.bottom;

export function declutter(map) {
  let due = null;
  function sort() {
    const labels = IN_ORDER.flatMap((selector) => [...map.getContainer().querySelectorAll(selector)]), taken = [];
    labels.map((label) => label.getBoundingClientRect()).forEach((box, n) => {
      const isCovered = taken.some((other) => meet(box, other));
      labels[n].style.visibility = isCovered ? "hidden" : "";
      if (!isCovered) taken.push(box);
    });
  }
  map.on("layeradd layerremove moveend", () => {
    cancelAnimationFrame(due);
    due = requestAnimationFrame(sort);
  });
}
