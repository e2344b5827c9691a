"""Figures of maps and studies."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from uspace_risk.arrays import Floats
from uspace_risk.cumulative.contours import LEVELS, contour
from uspace_risk.cumulative.hub import Hub
from uspace_risk.cumulative.ledger import Ledger
from uspace_risk.geo.boxes import square_around
from uspace_risk.ground.air_intensity import IntensityMap
from uspace_risk.ground.population_map import PopulationMap
from uspace_risk.ground.region import Region
from uspace_risk.report.drawing import (
    AMBER,
    BLUE,
    GREEN,
    INK,
    RED,
    draw_outline,
    draw_population,
    new_figure,
    population_key,
    tidy,
)
from uspace_risk.studies.sora_comparison import AIRCRAFT, WINDS_MS, Scenario

_MODES = {"ballistic": BLUE, "glide": AMBER, "parachute": GREEN, "flyaway": "#aa3377"}


def population_figure(population: PopulationMap) -> Figure:
    figure, info = new_figure(7.5, 6.5), population.info
    axes = figure.subplots()
    population_key(
        figure, draw_population(axes, Region(population).residents, square_around(population.extent.bounds, 0.01)), axes
    )
    axes.set_title(
        f"{info.source}\n{info.people:,.0f} people, at most {info.peak_density_per_km2:,.0f} per km²",
        fontsize=10,
        loc="left",
        parse_math=False,
    )
    if info.credit:
        figure.supxlabel(info.credit, fontsize=7, x=0.01, ha="left")
    return figure


def hub_figure(hub: Hub, rate: float) -> Figure:
    """Blom and Jiang's Figure 1, and the individual risk against the distance."""
    figure = new_figure(10, 4)
    rates, risk = figure.subplots(1, 2)
    deliveries = np.geomspace(min(0.1, hub.deliveries_per_person / 2), max(100, 2 * hub.deliveries_per_person), 20)
    found = [hub.model_copy(update={"deliveries_per_person": n}).requirements() for n in deliveries]
    for name, label, colour in (
        ("elos", "ELOS", INK),
        ("collective_risk", "Collective risk", BLUE),
        ("individual_risk", "Individual risk", RED),
    ):
        rates.loglog(deliveries, [getattr(one, f"rate_for_{name}") for one in found], color=colour, label=label)
    rates.plot(hub.deliveries_per_person, rate, "o", color=AMBER, label="This hub")
    rates.set(xlabel="deliveries per person and year", ylabel="highest failure rate per hour")
    rates.legend(fontsize=8, frameon=False)
    distances = np.geomspace(min(10, hub.radius_m / 100), 0.995 * hub.radius_m, 300)
    risk.loglog(distances, [hub.individual_risk(rate, d) for d in distances], color=BLUE)
    risk.axhline(hub.individual_risk_limit, color=RED, label="Limit")
    risk.axvline(hub.zone_radius_m, color=INK, linestyle="--", linewidth=0.8, label="Restricted zone")
    risk.set(xlabel="metres from the hub", ylabel="individual risk per year")
    risk.legend(fontsize=8, frameon=False)
    tidy(rates)
    tidy(risk)
    return figure


def contours_figure(ledger: Ledger, x: float, y: float, radius_m: float) -> Figure:
    figure = new_figure(7.5, 6.8)
    axes = figure.subplots()
    population_key(
        figure,
        draw_population(
            axes, ledger.region.residents, square_around((x - radius_m, y - radius_m, x + radius_m, y + radius_m))
        ),
        axes,
    )
    for level, colour in zip(LEVELS, (RED, AMBER, BLUE), strict=True):
        draw_outline(axes, contour(ledger.grid, level), colour, f"{level:g} a year")
    axes.plot(x, y, "+", color=INK, label="Hub")
    axes.set_title("Individual risk from simulated deliveries", fontsize=10, loc="left")
    figure.legend(loc="outside lower center", ncols=4, fontsize=8, frameon=False)
    return figure


def comparison_figure(scenarios: list[Scenario]) -> Figure:
    """la Cour-Harbo's Figure 2, with the SAIL under each group."""
    routes, figure = list(dict.fromkeys(one.route for one in scenarios)), new_figure(11, 4.4)
    for axes, route in zip(figure.subplots(1, len(routes), squeeze=False)[0], routes, strict=True):
        own = [one for one in scenarios if one.route == route]
        places = [4 * list(AIRCRAFT).index(one.aircraft) + WINDS_MS.index(one.wind_ms) for one in own]
        below = np.zeros(len(own))
        for mode, colour in _MODES.items():
            rates = [one.by_mode.get(mode, 0.0) for one in own]
            axes.bar(places, rates, bottom=below, color=colour, label=mode if route == routes[0] else None)
            below = below + rates
        labels = [
            f"{one.wind_ms}\n{one.aircraft}\nSAIL {one.sail or 'none'}"
            if one.wind_ms == WINDS_MS[1]
            else str(one.wind_ms)
            for one in own
        ]
        axes.set_xticks(places, labels)
        axes.set(ylabel="fatalities per flight hour")
        axes.set_title(f"{route.capitalize()} route, in winds of 1, 5 and 9 m/s", fontsize=10, loc="right")
        tidy(axes)
    figure.legend(loc="outside upper center", ncols=4, fontsize=9, frameon=False)
    return figure


def air_figure(intensity: IntensityMap, maps: dict[str, Floats]) -> Figure:
    figure = new_figure(5.6 * len(maps), 4.8)
    half = intensity.window.bounds[2] / 1000
    for axes, (title, values) in zip(figure.subplots(1, len(maps), squeeze=False)[0], maps.items(), strict=True):
        top = max(float(np.nanmax(values)), 1e-12)
        image = axes.imshow(
            np.where(values > 0, values, np.nan),
            "viridis_r",
            LogNorm(top / 1000, top),
            origin="lower",
            extent=(-half, half, -half, half),
        )
        figure.colorbar(image, ax=axes, shrink=0.8)
        axes.set(xlabel="km east", ylabel="km north")
        axes.set_title(title, fontsize=10, loc="left")
    return figure
