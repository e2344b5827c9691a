"""Draws the pictures of docs/concepts.md from the library's own results: `python -m tests.support.pictures`."""

import json

import numpy as np
from matplotlib.patches import Patch

from tests.support.plans import ROOT
from uspace_risk import Plan, Region, accumulate
from uspace_risk.cumulative.grid import RiskGrid
from uspace_risk.decision.assessment import assess_flight
from uspace_risk.formats.outlines import outlines
from uspace_risk.geo.boxes import square_around
from uspace_risk.geo.grid import Window
from uspace_risk.ground.people import DENSITY
from uspace_risk.ground.synthetic import synthetic_city
from uspace_risk.report.drawing import (
    INK,
    draw_outline,
    draw_population,
    new_figure,
    population_key,
)

DELIVERY = json.loads((ROOT / "examples" / "delivery.json").read_text())
HUB, CUSTOMER = DELIVERY["route"][0], DELIVERY["route"][2]
CUSTOMERS, PARCELS_EACH, REACH_M = 4000, 2, 2000
BANDS = {
    "Flight Geography": "Flight geography: where it should fly",
    "Contingency Volume": "Contingency volume: room to recover",
    "Ground Risk Buffer": "Ground risk buffer: room to fall",
}
SHADES = ("#fee8a8", "#fdb44e", "#ec6327", "#a3151c")


def one_in(chance):
    size, word = next(
        pair
        for pair in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"), (1, ""))
        if pair[0] <= round(1 / chance)
    )
    return f"1 in {1 / chance / size:,.0f} {word}".strip()


def place_of(point, region):
    return tuple(map(float, region.grid.project(point["lon"], point["lat"])))


def name_place(axes, place, name, offset):
    axes.annotate(
        name,
        place,
        offset,
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=9,
        bbox={"fc": "white", "ec": "none", "pad": 1.5},
        arrowprops={"arrowstyle": "-", "color": INK, "linewidth": 0.8, "shrinkB": 0},
    )


def people_key(figure, image, axes):
    population_key(figure, image, axes)
    image.colorbar.set_label("synthetic residents per km² (white: nobody)", fontsize=8)


def shade(axes, grid, bounds, levels):
    """Gives the legend's entries, the highest first."""
    window = Window.around(bounds, 10)
    west, south, east, north = window.bounds
    axes.contourf(grid.render(window), [*levels, 1], colors=SHADES, origin="lower", extent=(west, east, south, north))
    return [Patch(color=colour, label=f"over {one_in(level)}") for level, colour in zip(levels, SHADES, strict=True)][
        ::-1
    ]


def footprint_picture(region):
    assessment = assess_flight(Plan.parse(DELIVERY), region)
    figure, bounds = new_figure(9, 4.9), square_around(assessment.volumes.footprint.bounds)
    figure.suptitle("One synthetic delivery over the synthetic city", fontsize=11, x=0.01, ha="left")
    sora, risk = figure.subplots(1, 2)
    for axes, title in ((sora, "SORA's footprint"), (risk, "The footprint of risk")):
        image = draw_population(axes, region.residents, bounds)
        axes.set_title(title, fontsize=10, loc="left")
        name_place(axes, place_of(HUB, region), "Hub", (62, -8))
        name_place(axes, place_of(CUSTOMER, region), "Customer", (-72, 8))
    people_key(figure, image, [sora, risk])
    below = {"loc": "upper left", "bbox_to_anchor": (0, 0), "fontsize": 9, "frameon": False, "alignment": "left"}

    for outline in reversed(outlines(assessment.volumes)[1:]):
        draw_outline(sora, outline.shape, outline.colour, BANDS[outline.name])
    sora.legend(**below)

    (grid := RiskGrid()).add(assessment.flight.booking.footprint)
    keys = shade(risk, grid, bounds, (1e-12, 1e-11, 1e-10, 1e-9))
    risk.legend(
        handles=keys, title="Chance that it kills an unsheltered person there", title_fontsize=9, ncols=2, **below
    )
    return figure


def deliveries(region):
    """The example's flight, to customers who are drawn by population."""
    x, y = place_of(HUB, region)
    window = Window.around((x, y, x, y), 10, REACH_M)
    north, east = np.mgrid[: window.height, : window.width]
    east, north = (window.column + east + 0.5) * 10, (window.row + north + 0.5) * 10
    people = (region.residents.compose(window)[DENSITY] * (np.hypot(east - x, north - y) <= REACH_M)).astype(float)
    chosen = np.random.default_rng(1).choice(people.size, CUSTOMERS, p=people.ravel() / people.sum())
    for lon, lat in zip(*region.grid.unproject(east.flat[chosen], north.flat[chosen]), strict=True):
        there = {"lat": float(lat), "lon": float(lon)}
        route = [point | there if point["lat"] == CUSTOMER["lat"] else point for point in DELIVERY["route"]]
        yield Plan.parse(DELIVERY | {"route": route})


def year_picture(ledger):
    region, figure = ledger.region, new_figure(7.2, 6.6)
    x, y = place_of(HUB, region)
    axes = figure.subplots()
    bounds = square_around((x - REACH_M, y - REACH_M, x + REACH_M, y + REACH_M))
    people_key(figure, draw_population(axes, region.residents, bounds), axes)
    keys = shade(axes, ledger.grid, bounds, (1e-8, 1e-7, 1e-6, 1e-5))
    keys[1].set_label(f"{keys[1].get_label()} (the default limit)")
    name_place(axes, (x, y), "Hub", (0, -70))
    axes.set_title(f"A year of {ledger.summary().flights:,} synthetic deliveries from one hub", fontsize=11, loc="left")
    title = "Individual risk: the yearly chance that they kill an unsheltered person there"
    figure.legend(
        handles=keys, loc="outside lower center", ncols=2, fontsize=9, frameon=False, title=title, title_fontsize=9
    )
    return figure


if __name__ == "__main__":
    city = Region(synthetic_city())
    year = accumulate(deliveries(city), city, repeat=PARCELS_EACH)
    for name, picture in (("footprint", footprint_picture(city)), ("year", year_picture(year))):
        picture.savefig(ROOT / "docs" / f"{name}.png", bbox_inches="tight", metadata={"Software": None})
