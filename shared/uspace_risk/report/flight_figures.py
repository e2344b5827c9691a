"""The figures of one flight."""

import numpy as np
import shapely
from matplotlib.figure import Figure

from uspace_risk.domain.result import GrantedEnvelope, Result, Risk
from uspace_risk.envelope.granted import Envelope
from uspace_risk.formats.outlines import outlines
from uspace_risk.geo.boxes import square_around
from uspace_risk.ground.region import Region
from uspace_risk.hazard.flight import Flight
from uspace_risk.report.drawing import (
    BLUE,
    INK,
    RED,
    draw_outline,
    draw_population,
    new_figure,
    population_key,
    tidy,
)
from uspace_risk.report.land_use_figures import draw_classes


def footprint_figure(envelope: Envelope, region: Region, result: Result) -> Figure:
    figure, volumes, ground = new_figure(9, 4.7), envelope.volumes, region.grounds_for_sora(*envelope.span)[-1]
    near, far = figure.subplots(1, 2)
    for axes, title, shape in (
        (near, "Footprint", volumes.footprint),
        (far, "Adjacent area", volumes.adjacent_limit),
    ):
        image = draw_population(axes, ground, square_around(shape.bounds))
        if region.land_use and axes is near:
            draw_classes(axes, region, region.land_use, square_around(shape.bounds))
        axes.set_title(title, fontsize=10, loc="left")
    for outline in outlines(volumes):
        draw_outline(near, outline.shape, outline.colour, outline.name.capitalize(), 1.0)
    for outline in outlines(volumes)[:2]:
        draw_outline(far, outline.shape, outline.colour)
    assemblies = [s for zone, s in region.zones_of("assembly") if zone.overlaps(*envelope.span)]
    if assemblies:
        draw_outline(near, shapely.union_all(assemblies), "#aa3377", "Assembly")
        draw_outline(far, shapely.union_all(assemblies), "#aa3377")
    for place, marker, label in (
        (result.sora and result.sora.max_density_at, "s", "Sets the class"),
        (result.envelope.worst_rate_at if result.envelope else result.risk and result.risk.peak_at, "^", "Worst rate"),
    ):
        if place:
            near.plot(
                *region.grid.project(place.lon, place.lat),
                marker,
                color="white",
                markeredgecolor=INK,
                label=label,
            )
    figure.legend(loc="outside lower center", ncols=7, fontsize=8, frameon=False, columnspacing=1.2)
    population_key(figure, image, [near, far])
    return figure


def rate_figure(flight: Flight, risk: Risk, granted: GrantedEnvelope | None, limit: float) -> Figure:
    profile, figure = flight.hazard.profile, new_figure(9, 2.8)
    axes = figure.subplots()
    worst = granted.worst_rate_per_hour if granted else 0.0
    order, top = np.argsort(profile.time_s, kind="stable"), max(limit, risk.rate_per_hour.peak, worst)
    floor = min(limit, top) / 1000
    minutes, rates = profile.time_s[order] / 60, np.maximum(profile.rate_per_hour[order], floor)
    axes.fill_between(minutes, floor, rates, color=BLUE, alpha=0.15, linewidth=0)
    axes.plot(minutes, rates, color=BLUE, linewidth=1.2, label="As planned")
    if granted:
        axes.axhline(max(floor, worst), color=BLUE, linewidth=0.8, linestyle=":", label="Worst that is granted")
    axes.axhline(limit, color=RED, linewidth=1.2, label=f"Limit, {limit:g}")
    axes.axhline(max(floor, risk.rate_per_hour.mean), color=INK, linewidth=0.8, linestyle="--", label="Mean")
    axes.set(yscale="log", ylim=(floor, 3 * top), xlim=(0, minutes[-1]))
    axes.set_xlabel(
        "minutes after the start" if flight.path.legs else "minutes, with each volume's places in order of their rate",
        fontsize=9,
    )
    axes.set_ylabel("fatalities per flight hour", fontsize=9)
    figure.legend(loc="outside upper right", ncols=4, fontsize=8, frameon=False)
    tidy(axes)
    return figure
