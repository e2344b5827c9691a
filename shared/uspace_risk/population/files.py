"""Population maps from files, recognised by their content."""

import io
import re
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from uspace_risk.errors import InputError, PopulationError
from uspace_risk.formats.containers import ZIP, members_of, unpacking
from uspace_risk.formats.text import encoding_of, read_bytes
from uspace_risk.geo.grid import Grid
from uspace_risk.population import census
from uspace_risk.population.importing import (
    Nodata,
    Progress,
    Reading,
    TooLargeError,
    Unit,
    import_polygons,
    import_raster,
)
from uspace_risk.population.map import PopulationMap
from uspace_risk.population.sources import Degrees, Raster, cropped, mosaic, opened

MAX_UNPACKED_BYTES = 16 * 2**30
MAX_GEOJSON_BYTES = 256 * 2**20
_MOST_PACKED = 2000  # times; deflate itself reaches about a thousand
_LONGEST_LINE = 100_000
_KINDS = ((".tif", ".tiff"), (".asc",), (".gpkg",), (".geojson",), (".csv",))
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def load_population(
    path: str | Path | Sequence[str | Path],
    *,
    unit: Unit | None = None,
    nodata: Nodata = "unknown",
    nodata_value: float | None = None,
    crs: str | None = None,
    field: str | None = None,
    bounds: Degrees | None = None,
    fallback_bounds: Degrees | None = None,
    grid: Grid | None = None,
    name: str | None = None,
    progress: Progress | None = None,
) -> PopulationMap:
    """Import a map in any coordinate system, conserving its people. Several files, a folder or a zip are tiles of one.

    `unit` is people per cell or per km². `nodata` says what cells without a value mean, and `nodata_value` marks
    more of them. `crs` and `field` are for files that do not say. `bounds` (west, south, east, north) crops the map,
    and `fallback_bounds` does so only if it is too large. `grid` puts it on an existing region's plane.
    """
    if unit not in (None, "count", "density") or nodata not in ("unknown", "empty"):
        raise PopulationError("unit must be count or density, and nodata must be unknown or empty")
    paths = [Path(path)] if isinstance(path, str | Path) else [Path(one) for one in path]
    name = name or ", ".join(one.name for one in paths)[:150]
    with ExitStack() as stack:
        files = [file for one in paths for file in _files_in(one, stack)]
        reading = Reading(name, unit, nodata, grid, " ".join([name, *(file.name for file in files)]))
        for box in (bounds, fallback_bounds):
            sources = [
                _source(file, name if len(files) == 1 else file.name, stack, crs, field, box, nodata_value)
                for file in files
            ]
            try:
                if tiles := [source for source in sources if isinstance(source, Raster)]:
                    if len(tiles) == len(sources):
                        return import_raster(
                            cropped(mosaic(tiles, name), box, name) if box else mosaic(tiles, name), reading, progress
                        )
                elif len(sources) == 1 and isinstance(cells := sources[0], census.Polygons):
                    return import_polygons(cells, reading, box, nodata_value)
            except TooLargeError:
                if bounds or box or not fallback_bounds:
                    raise
            else:
                break
    raise PopulationError(f"{name}: give one or more rasters, or one file of polygons.")


def load_unsheltered(path: str | Path, grid: Grid) -> PopulationMap:
    """A raster of the share of people without shelter, from 0 to 1. It is held as if it were a density."""
    shares = load_population(path, unit="density", grid=grid, name="the map of unsheltered shares")
    if (highest := shares.info.peak_density_per_km2) > 1.001:
        raise PopulationError(
            f"The map of unsheltered shares holds {highest:.3g}. Give shares from 0 to 1, not percentages."
        )
    return shares


def first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(256)
    except OSError as error:
        problem = "does not exist" if isinstance(error, FileNotFoundError) else f"cannot be read: {error.strerror}"
        raise PopulationError(f"The file {path} {problem}. Check the path.") from None


def _best_kind(names: list[str]) -> list[str]:
    """A publisher's zip holds one map in several formats, beside its documents."""
    return next((found for kind in _KINDS if (found := sorted(n for n in names if n.lower().endswith(kind)))), [])


def _files_in(path: Path, stack: ExitStack) -> list[Path]:
    if path.is_dir():
        names = [file.name for file in path.iterdir()]
        chosen = _best_kind(names) or [name for name in sorted(names) if name.lower().endswith(".zip")]
        files = [file for name in chosen for file in _files_in(path / name, stack) if (path / name).is_file()]
    elif first_bytes(path).startswith(ZIP):
        files = _unpack(path, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="uspace-"))))
    else:
        return [path]
    if not files:
        raise PopulationError(f"{path.name} holds no .tif, .asc, .gpkg, .geojson or .csv file.")
    return files


def _unpack(path: Path, folder: Path) -> list[Path]:
    with unpacking(), zipfile.ZipFile(path) as archive:
        names = members_of(archive)
        chosen = _best_kind(names)
        # The German census packs three resolutions of one map together.
        sizes = {
            name: int(m[1]) * (1000 if m[2] else 1)
            for name in chosen
            if (m := re.search(r"(\d+)(k?)m\b", name.replace("_", " ")))
        }
        chosen = (
            [name for name in chosen if sizes.get(name) == min(sizes.values())]
            if len(set(sizes.values())) > 1
            else chosen
        )
        size = sum(archive.getinfo(name).file_size for name in chosen)
        if size > min(MAX_UNPACKED_BYTES, _MOST_PACKED * path.stat().st_size, shutil.disk_usage(folder).free / 2):
            raise PopulationError(
                f"{path.name} unpacks to {size / 2**30:.1f} GB, past the limit of "
                f"{MAX_UNPACKED_BYTES // 2**30} GB or of half the free disk. Unpack it yourself."
            )
        files = []
        for number, name in enumerate(chosen):
            files.append(folder / f"{number}-{re.sub(r'[^A-Za-z0-9._-]', '_', Path(name).name)[-100:]}")
            projection = name.rpartition(".")[0] + ".prj"
            beside = (
                [(projection, files[-1].with_suffix(".prj"))]
                if projection in names and archive.getinfo(projection).file_size < 1e5
                else []
            )
            for member, target in [(name, files[-1]), *beside]:
                with archive.open(member) as packed, target.open("wb") as out:
                    shutil.copyfileobj(packed, out)
        return files


def _source(
    path: Path,
    name: str,
    stack: ExitStack,
    crs: str | None,
    field: str | None,
    bounds: Degrees | None,
    nodata_value: float | None,
) -> Raster | census.Polygons:
    start = first_bytes(path)
    text = start.decode(encoding_of(start), "ignore").lstrip("\ufeff \t\r\n").lower()
    if start.startswith(TIFF):
        return stack.enter_context(opened(str(path.resolve()), "GTiff", name, crs, nodata_value))
    if text.startswith(("ncols", "nrows")):
        return stack.enter_context(
            opened(str(_as_ascii(path, start, stack).resolve()), "AAIGrid", name, crs, nodata_value)
        )
    try:
        if start.startswith(b"SQLite format 3"):
            if start[68:70] != b"GP":
                raise PopulationError("This is an SQLite file, but no GeoPackage.")
            return census.read_geopackage(path.resolve(), crs, field, bounds)
        if text.startswith("{"):
            return census.read_geojson_cells(read_bytes(path, MAX_GEOJSON_BYTES), crs, field)
        with path.open(encoding=encoding_of(start), errors="replace") as file:
            return census.read_grid(
                iter(lambda: file.readline(_LONGEST_LINE).rstrip("\x1a"), ""), crs, field, bounds, nodata_value
            )
    except (InputError, UnicodeError) as error:
        raise PopulationError(f"{name}: {error}") from None


def _as_ascii(path: Path, start: bytes, stack: ExitStack) -> Path:
    """GDAL reads an ASCII grid only without a byte-order mark."""
    if start[:1].isalpha() and encoding_of(start) == "utf-8":
        return path
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="uspace-"))) / "grid.asc"
    with (
        io.TextIOWrapper(path.open("rb"), encoding_of(start), "replace") as source,
        copy.open("w", encoding="ascii", errors="replace") as out,
    ):
        out.writelines(line for line in source if line.strip())
    if path.with_suffix(".prj").exists():
        shutil.copy(path.with_suffix(".prj"), copy.with_suffix(".prj"))
    return copy
