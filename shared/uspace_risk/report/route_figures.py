"""The routes on the map, beside their front."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from uspace_risk.decision.safer_routes import Route
from uspace_risk.geo.boxes import square_around
from uspace_risk.ground.region import Region
from uspace_risk.report.drawing import (
    INK,
    RED,
    draw_outline,
    draw_population,
    new_figure,
    population_key,
    tidy,
)


def routes_figure(routes: list[Route], region: Region, start: datetime) -> Figure:
    ground = region.people_at(start.astimezone(ZoneInfo(region.time_zone)).hour)
    figure = new_figure(11, 5.2)
    place, front = figure.subplots(1, 2, width_ratios=(1.15, 1))
    lines = [
        np.array(region.grid.project(*zip(*((p["lon"], p["lat"]) for p in r.plan["route"]), strict=True)))
        for r in routes
    ]
    points = np.concatenate(lines, axis=1)
    (west, south), (east, north) = points.min(axis=1), points.max(axis=1)
    population_key(figure, draw_population(place, ground, square_around((west, south, east, north))), place)
    for _, shape in region.zones_of("prohibited"):
        draw_outline(place, shape, RED)
    front.plot([r.length_m / 1000 for r in routes], [r.expected_fatalities for r in routes], color="#b8c0ca", zorder=1)
    colours = colormaps["plasma"](np.linspace(0.85, 0.05, len(routes)))
    for number, (route, line, colour) in enumerate(zip(routes, lines, colours, strict=True), 1):
        place.plot(*line, color=colour, linewidth=1.5)
        at = route.length_m / 1000, route.expected_fatalities
        front.plot(
            *at,
            "o",
            color=colour,
            markerfacecolor=colour if route.decision == "approved" else "white",
            markeredgewidth=2,
        )
        front.annotate(str(number), at, (5, 5), textcoords="offset points", fontsize=8)
    place.plot(*lines[0][:, [0, -1]], "o", color="white", markeredgecolor=INK)
    place.set_title("Routes", fontsize=10, loc="left")
    front.set_title("The front. Filled: passes every check", fontsize=10, loc="left")
    front.set(xlabel="length, km", ylabel="expected fatalities")
    if all(route.expected_fatalities > 0 for route in routes):
        front.set_yscale("log")
    tidy(front)
    credits = region.population.info.credit, region.land_use.info.credit if region.land_use else None
    if any(credits):
        figure.supxlabel(". ".join(filter(None, credits)), fontsize=7, x=0.01, ha="left")
    return figure
