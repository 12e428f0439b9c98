"""Reading what a scene has published: where it lies, and its map as cells of the daily product."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.errors import RasterioError

from floeline.algorithms._arrays import Codes, Window
from floeline.tasks.compute import cancelling
from floeline.tasks.compute.windows import SIDE, windows_of
from floeline.tasks.errors import InputError
from floeline.tasks.geo.geocode import Geocoder
from floeline.tasks.geo.grid import NORTH, SOUTH, Grid
from floeline.tasks.geo.ground import footprint
from floeline.tasks.geo.region import in_polar
from floeline.tasks.io import gdal, urls
from floeline.tasks.log import say
from floeline.tasks.products import output
from floeline.tasks.products.cells import CELL_M
from floeline.tasks.products.geotiffs import NO_DATA
from floeline.tasks.products.provenance import Provenance, provenance
from floeline.tasks.products.record import Record
from floeline.tasks.series.cells import CELL, CellArray, from_samples
from floeline.tasks.series.leads import Leads

_SAMPLES = (5, 25)
"""The fewest and the most along a cell's side. Between them there is about one for each pixel."""
_OUTLINE_TOLERANCE_M = 200
_RASTERS = (output.SURFACE, output.CONFIDENCE, output.ICE_COVER)


class WithheldError(InputError):
    """Access to a published file is refused. That may pass without any change to the file."""


class PublishedRaster:
    """One of a scene's GeoTIFFs, to be sliced like an array. Damage raises an `InputError`."""

    dtype = np.dtype(np.uint8)

    def __init__(self, name: str, file: Any) -> None:
        self._name, self._file = name, file
        self.shape = file.shape
        self.grid = Grid(file.shape, file.crs.to_wkt() if file.crs else None, tuple(file.transform)[:6])

    def __getitem__(self, window: Window) -> Codes:
        return self.read(window)

    def read(self, window: Window, shape: tuple[int, int] | None = None) -> Codes:
        """Read a window, resampled to `shape` if that is given."""
        with _reading(self._name):
            return np.asarray(self._file.read(1, window=tuple((s.start, s.stop) for s in window), out_shape=shape))


def _content(out: str, scene: str, name: str) -> bytes:
    try:
        content = urls.read(urls.join(out, scene, name))
    except (FileNotFoundError, IsADirectoryError):
        raise InputError(f"its {name} is missing") from None
    except PermissionError:
        raise WithheldError(f"its {name} may not be read") from None
    if not content:
        raise InputError(f"its {name} is empty")
    return content


@contextmanager
def opened(out: str, scene: str, name: str) -> Iterator[PublishedRaster]:
    """Open a published GeoTIFF. It is read whole first, so that a fault of the network is never taken for damage."""
    content = _content(out, scene, name)
    gdal.allow_unplaced()
    with rasterio.MemoryFile(content) as memory:
        with _reading(name), gdal.configured():
            file = memory.open(driver="GTiff")
        with file:
            if file.dtypes != ("uint8",):
                raise InputError(f"its {name} is not the file that was published")
            yield PublishedRaster(name, file)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except RasterioError:
        raise InputError(f"its {name} is damaged") from None


def stamp(out: str, scene: str) -> list[str | None]:
    """A stamp that changes when a scene's maps are written again, as they are when a damaged one is mended."""
    files = urls.details(urls.join(out, scene))
    return [files[name].version if name in files else None for name in _RASTERS]


def provenance_of(out: str, scene: str) -> Provenance:
    """How a scene's map was made, as far as its summary tells."""
    summary = _json(out, scene, output.SUMMARY)
    return provenance(summary.get("versions", {}).get("floeline"), summary.get("namer"), summary.get("settings"))


def _json(out: str, scene: str, name: str) -> dict[str, Any]:
    """One of the files that a day can do without. It is empty if it is missing or damaged."""
    try:
        return urls.read_json(urls.join(out, scene, name))
    except PermissionError:
        raise WithheldError(f"its {name} may not be read") from None


def is_date(name: str) -> bool:
    """Whether a folder's name is that of a day."""
    with suppress(ValueError):
        return date.fromisoformat(name).isoformat() == name
    return False


def time_of(record: Record) -> datetime:
    """The time, in UTC, of a scene that has one."""
    assert record.time is not None
    time = datetime.fromisoformat(record.time)
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def seconds_of(record: Record) -> int:
    """The same, in whole seconds from the start of its day."""
    time = time_of(record)
    return 3600 * time.hour + 60 * time.minute + time.second


def place_of(out: str, scene: str) -> tuple[str, shapely.Polygon] | None:
    """The polar projection of a scene's hemisphere, and its convex outline there. None if it is not georeferenced."""
    outline = _footprint(out, scene)
    if outline is None:
        return None
    crs = SOUTH if outline.centroid.y < 0 else NORTH
    return crs, shapely.simplify(in_polar(outline, crs).convex_hull, _OUTLINE_TOLERANCE_M)


def _footprint(out: str, scene: str) -> shapely.Geometry | None:
    """Read a scene's outline, if possible from its STAC item, which is small and follows the swath."""
    with suppress(AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        outline = shapely.geometry.shape(_json(out, scene, output.STAC_ITEM)["geometry"])
        if outline.is_valid and outline.area > 0:
            return outline
    with opened(out, scene, output.SURFACE) as surface:
        return footprint(surface.grid) if surface.grid.located else None


def cells_of(out: str, record: Record, target: Grid) -> CellArray:
    """A scene's cells on a part of the daily grid. Sampling by nearest neighbour serves any projection and spacing."""
    seconds = seconds_of(record)
    cells = np.empty(target.shape, CELL)
    # The record tells a map of an earlier release, which has no ice cover, from one that has lost the file.
    names = [name for name in _RASTERS if name != output.ICE_COVER or name in record.files]
    with ExitStack() as stack:
        rasters = [stack.enter_context(opened(out, record.name, name)) for name in names]
        source = rasters[0].grid
        for name, raster in zip(names, rasters, strict=True):
            if not raster.grid.located or (raster.shape, raster.grid.transform) != (source.shape, source.transform):
                raise InputError(f"its {name} is not the file that was published")
        pixels_across = CELL_M / _pixel_m(source, target)
        side = int(np.clip(round(pixels_across), *_SAMPLES))
        _, _, left, _, _, top = target.transform
        shape = (target.shape[0] * side, target.shape[1] * side)
        geocoder = Geocoder(source, Grid(shape, target.crs, (CELL_M / side, 0.0, left, 0.0, -CELL_M / side, top)))
        leads = _leads(out, record, geocoder.target)
        tile = max(1, int(SIDE / 2 / max(side, pixels_across)))
        for rows, columns in windows_of(target.shape, (tile, tile)):
            cancelling.check()
            window = slice(rows.start * side, rows.stop * side), slice(columns.start * side, columns.stop * side)
            codes, sure, *cover = geocoder.read(rasters, [NO_DATA] * len(rasters), window)
            in_leads = leads.cover(window) if leads else None
            cells[rows, columns] = from_samples(
                codes, sure, side, seconds, bool(record.needs_review), cover[0] if cover else None, in_leads
            )
    return cells


def _leads(out: str, record: Record, grid: Grid) -> Leads | None:
    """A scene's leads, if they can be read. Its ice is of use without them."""
    if output.LEADS not in record.files:
        return None
    try:
        return Leads(_content(out, record.name, output.LEADS), grid)
    except WithheldError:
        raise
    except InputError as error:
        say(f"{record.name}: warning: it gives its day no lead fraction, since {error}", logging.WARNING)
        return None


def _pixel_m(source: Grid, target: Grid) -> float:
    """The side of a square as large as the source's middle pixel, in the target's projection."""
    row, column = source.shape[0] // 2, source.shape[1] // 2
    x, y = source.to_map(row + np.array([0, 0, 1, 1]), column + np.array([0, 1, 1, 0]), target.crs)
    return float(np.sqrt(shapely.Polygon(np.stack([x, y], -1)).area))
