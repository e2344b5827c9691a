"""How a population map is read."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated

from typer import Option

from uspace_risk.domain.plan import Plan
from uspace_risk.formats.tables import numbers
from uspace_risk.geo.grid import Grid
from uspace_risk.population.files import load_population
from uspace_risk.population.importing import Nodata, Unit
from uspace_risk.population.map import PopulationMap
from uspace_services.cli.terminal import err, plain, progress

MAP_PANEL = "The map"
_AROUND_DEG = 0.45  # 50 km, past the widest adjacent area


@dataclass
class MapOptions:
    unit: Annotated[
        Unit | None, Option(help="People per cell (the default) or per km².", rich_help_panel=MAP_PANEL)
    ] = None
    nodata: Annotated[Nodata, Option(help="What a cell without a value means.", rich_help_panel=MAP_PANEL)] = "unknown"
    nodata_value: Annotated[
        float | None,
        Option(help="A value that marks such cells, if the file does not say.", rich_help_panel=MAP_PANEL),
    ] = None

    crs: Annotated[
        str | None, Option(help="If the file does not say, such as EPSG:3035.", rich_help_panel=MAP_PANEL)
    ] = None
    field: Annotated[str | None, Option(help="The column that holds the people.", rich_help_panel=MAP_PANEL)] = None
    bounds: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Read only this box, in degrees.", rich_help_panel=MAP_PANEL)
    ] = None

    def read(self, paths: list[Path], grid: Grid | None = None, near: Plan | None = None) -> PopulationMap:
        """A map that is too large for a region is cropped around the plan."""
        given = {field.name: getattr(self, field.name) for field in fields(MapOptions)}
        given["bounds"] = self.bounds and numbers(self.bounds, 4, "--bounds")
        with progress(f"Reading {plain(paths[0].name)}") as report:
            population = load_population(
                paths, **given, fallback_bounds=_around(near) if near else None, grid=grid, progress=report
            )
        err.print(describe(population), style="dim")
        return population


def _around(plan: Plan) -> tuple[float, float, float, float]:
    first = plan.places[0].lon
    lons, lats = [first + (p.lon - first + 180) % 360 - 180 for p in plan.places], [p.lat for p in plan.places]
    wide = min(20.0, _AROUND_DEG / math.cos(math.radians(max(map(abs, lats)))))
    return min(lons) - wide, max(-90, min(lats) - _AROUND_DEG), max(lons) + wide, min(90, max(lats) + _AROUND_DEG)


def describe(population: PopulationMap) -> str:
    info = population.info
    return plain(
        f"{info.source}: {info.people:,.0f} people, at most {info.peak_density_per_km2:,.0f} per km², "
        f"{info.unknown_share:.0%} unknown."
    )
