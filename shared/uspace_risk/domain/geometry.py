"""GeoJSON areas, checked before they are used."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import shapely
from pydantic import AfterValidator, Field, model_validator

from uspace_risk.domain.base import Document, Number

MAX_VERTICES = 100_000


def _on_earth(position: tuple[float, ...]) -> tuple[float, ...]:
    if abs(position[0]) > 180 or abs(position[1]) > 90:
        raise ValueError(f"{list(position[:2])} is not a WGS 84 position; GeoJSON is [longitude, latitude]")
    return position


Position = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3), AfterValidator(_on_earth)]
Ring = Annotated[tuple[Position, ...], Field(min_length=4, max_length=MAX_VERTICES)]
Rings = Annotated[tuple[Ring, ...], Field(min_length=1)]


def spans_the_globe(rings: list[list[tuple[float, float]]]) -> bool:
    """Whether an outline is as wide as it is written, like a mask of the world, and does not cross the date line."""
    lons, lats = zip(*rings[0], strict=True)
    if max(lons) - min(lons) < 180:
        return False
    if all(abs(a - b) <= 180 for a, b in pairwise((*lons, lons[0]))) or max(lats) - min(lats) > 90:
        return True
    west, east = min(lon % 360 for lon in lons), max(lon % 360 for lon in lons)
    return west == east or any(all(not west <= lon % 360 <= east for lon, _ in hole) for hole in rings[1:])


def unwrapped(rings: list[list[tuple[float, float]]]) -> list[list[tuple[float, float]]]:
    """With longitudes that run on past the date line."""
    if spans_the_globe(rings):
        return rings
    first = rings[0][0][0]
    return [[(first + (lon - first + 180) % 360 - 180, lat) for lon, lat in ring] for ring in rings]


def require_simple(rings: list[list[tuple[float, float]]]) -> None:
    """Refuse an outline that crosses itself or encloses nothing. Longitudes may cross the date line."""
    shell, *holes = unwrapped(rings)
    polygon = shapely.Polygon(shell, holes)
    if not polygon.is_valid or polygon.area == 0:
        raise ValueError(f"the outline is not a simple area ({shapely.is_valid_reason(polygon)}); redraw it")


class _Area(Document):
    bbox: tuple[Number, ...] | None = None

    def parts(self) -> tuple[Rings, ...]:
        raise NotImplementedError

    @model_validator(mode="after")
    def _is_simple(self) -> Self:
        for rings in self.parts():
            require_simple([[(point[0], point[1]) for point in ring] for ring in rings])
        return self


class Polygon(_Area):
    type: Literal["Polygon"]
    coordinates: Rings

    def parts(self) -> tuple[Rings, ...]:
        return (self.coordinates,)


class MultiPolygon(_Area):
    type: Literal["MultiPolygon"]
    coordinates: Annotated[tuple[Rings, ...], Field(min_length=1)]

    def parts(self) -> tuple[Rings, ...]:
        return self.coordinates


Area = Annotated[Polygon | MultiPolygon, Field(discriminator="type")]
