"""How files of zones are read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from uspace_risk.domain.zone import Zone, ZoneKind
from uspace_risk.formats.documents import load_zones
from uspace_risk.formats.zones import within_reach
from uspace_risk.population.map import PopulationMap

_PANEL = "The zones"


@dataclass
class ZoneOptions:
    zones: Annotated[list[Path] | None, Option(help="A file of zones. Repeat for more.", rich_help_panel=_PANEL)] = None

    zone_kind: Annotated[
        ZoneKind | None,
        Option(metavar="KIND", help="What plain GeoJSON or KML zones are, such as prohibited.", rich_help_panel=_PANEL),
    ] = None

    def read_zones(self, population: PopulationMap) -> list[Zone]:
        zones = [zone for path in self.zones or () for zone in load_zones(path, self.zone_kind)]
        return list(within_reach(zones, population.grid))
