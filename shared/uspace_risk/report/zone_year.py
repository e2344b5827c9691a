"""A zone's year on one self-contained, printable page."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.colors import LogNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from uspace_risk.cumulative.zone_year import FAINTEST, ZoneYear
from uspace_risk.report.drawing import (
    BLUE,
    GREEN,
    INK,
    RED,
    as_data_uri,
    draw_outline,
    draw_population,
    new_figure,
    population_key,
    tidy,
)
from uspace_risk.report.pages import as_a_power, render_page

_STRONGEST = 10  # times the limit


def render_zone_year(year: ZoneYear, region_name: str, alerts: Sequence[object], more_alerts: bool) -> str:
    """Each alert has the fields of one in the API."""
    return render_page(
        "zone_year.html",
        year=year,
        zone=year.standing,
        region=year.region,
        region_name=region_name,
        alerts=alerts,
        more_alerts=more_alerts,
        map_figure=as_data_uri(_map_figure(year)),
        curves_figure=as_data_uri(_curves_figure(year)) if year.standing.collective_risk else None,
    )


def _map_figure(year: ZoneYear) -> Figure:
    figure, region, limit = new_figure(8.4, 5.6), year.region, year.individual_limit
    axes = figure.subplots()
    population_key(figure, draw_population(axes, region.residents, year.view), axes)
    left, bottom, right, top = year.window.bounds
    shown = np.where(year.individual_risk >= FAINTEST * limit, year.individual_risk, np.nan)
    scale = LogNorm(FAINTEST * limit, _STRONGEST * limit)
    image = axes.imshow(shown, "plasma", scale, origin="lower", extent=(left, right, bottom, top), alpha=0.85)
    key = figure.colorbar(image, ax=axes, shrink=0.75)
    key.set_label("individual risk a year (the line is the limit)", fontsize=8)
    key.ax.axhline(limit, color=INK)
    key.ax.tick_params(labelsize=8)
    key.minorticks_off()
    restricted = shapely.union_all([shape for _, shape in region.zones_of("land_use_restricted")])
    if restricted.intersects(shapely.box(*year.view)):
        draw_outline(axes, restricted, GREEN, "Restricted ground, with no individual limit")
    if year.standing.kind == "budget":
        draw_outline(axes, region.shapes[year.standing.zone_id], BLUE, "The zone", 2)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower left", ncols=2, fontsize=8, frameon=False)
    axes.set(xlim=year.view[::2], ylim=year.view[1::2])
    return figure


def _curves_figure(year: ZoneYear) -> Figure:
    figure, zone = new_figure(8.4, 3), year.standing
    growth, fn = figure.subplots(1, 2)
    times = date2num([day.start for day in year.days])  # type: ignore[no-untyped-call]
    sums = np.cumsum([day.collective_risk for day in year.days])
    growth.step([times[0] - 1, *times, times[-1] + 1], [0, *sums, sums[-1]], where="post", color=BLUE)
    if zone.collective_risk_limit < 3 * zone.collective_risk:
        growth.axhline(zone.collective_risk_limit, color=RED, linestyle="--", label="Limit")
        growth.legend(fontsize=8, frameon=False, loc="center left")
    growth.xaxis.set_major_locator(dates := AutoDateLocator(minticks=2, maxticks=7))  # type: ignore[no-untyped-call]
    growth.xaxis.set_major_formatter(ConciseDateFormatter(dates, show_offset=False))  # type: ignore[no-untyped-call]
    growth.yaxis.set_major_formatter(FuncFormatter(lambda value, _: as_a_power(value)))
    growth.set_title("Collective risk, added up through the year", fontsize=9, loc="left")
    points, policy = [one for one in year.fn_curve if one.frequency > 0], year.region.policy
    counts = np.array([1, max(10, *(one.n for one in points), 0)])
    fn.loglog([one.n for one in points], [one.frequency for one in points], ".-", color=BLUE)
    fn.loglog(counts, policy.fn_constant / counts**policy.fn_exponent, "--", color=RED, label="Limit line")
    fn.set_title("Crashes a year that kill n or more", fontsize=9, loc="left")
    fn.set_xlabel("n", fontsize=8)
    fn.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    fn.minorticks_off()
    fn.legend(fontsize=8, frameon=False, loc="lower left")
    tidy(growth)
    tidy(fn)
    return figure
