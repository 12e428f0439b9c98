"""The land mask on the working grid: from the built-in shores, or from a user's polygons or raster."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import dask.array as da
import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError
from shapely.affinity import translate

from floeline.algorithms._arrays import Doubles, Mask
from floeline.algorithms._surface import MASKED, Surface
from floeline.tasks.compute.tiling import frame_of, map_tiles
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import LONLAT, Geometries, Grid
from floeline.tasks.geo.ground import footprint
from floeline.tasks.geo.region import Region
from floeline.tasks.io import sources
from floeline.tasks.io.access import name_of
from floeline.tasks.io.zips import is_zip
from floeline.tasks.job import Job
from floeline.tasks.stages.calibrate.coastline import inland_seas, land_in
from floeline.tasks.store.writer import Writer

_MARGIN = 0.03
"""How far outside the scene polygons are cut, as a share of its size."""
_STEPS = 256
"""An edge that crosses the scene is bent at about so many points."""

Painter = Callable[[tuple[int, int], tuple[int, ...]], Mask]
"""Gives the land in a window, from its origin and its shape."""


@contextmanager
def land_layer(job: Job, writer: Writer, grid: Grid, block: int) -> Iterator[da.Array]:
    """A lazy mask of the land, which must be computed before the context ends."""
    choice = job.settings.calibrate.land_mask
    frame = frame_of(grid.shape, job.settings.compute.chunk)
    built_in = _tiled(_built_in(grid), frame) if choice and grid.located else frame
    if not isinstance(choice, str):
        yield built_in
        return
    name = name_of(choice)
    with ExitStack() as resources:
        path = resources.enter_context(sources.fetched(choice))
        try:
            if _holds_polygons(path):
                land, unknown = _tiled(_of_polygons(str(path), grid), frame), frame
            else:
                codes = resources.enter_context(_raster(str(path), job.done["ingest"].grid, grid, block))
                land, unknown = ((codes == code).rechunk(frame.chunks) for code in (Surface.LAND, MASKED))
            share, gained, gaps = job.compute(land.mean(), (land & ~built_in).mean(), unknown.mean())
        except InputError as error:
            cause = str(error).replace("the reference ", "")
            raise InputError(f"the land mask {name} cannot be used: {cause}") from None
        # The file's name is left out, since another file with the same content shares this dataset.
        writer.attrs["notes"].append(f"calibrate.land_mask makes {share:.1%} of the scene land")
        if gaps > 0.01:
            rest = "the built-in coastline is used" if grid.located else "nothing is masked"
            writer.attrs["warnings"].append(f"the land mask has no value for {gaps:.0%} of the scene; there {rest}")
        if gained > 0.5:
            writer.attrs["warnings"].append(
                f"the land mask covers {share:.0%} of the scene: check that it marks the land, and not the sea"
            )
        yield land | (unknown & built_in) if gaps else land


def _holds_polygons(path: Path) -> bool:
    from floeline.tasks.readers.charts.registry import format_of

    return path.is_dir() or is_zip(str(path)) or format_of(path) is not None


def _tiled(paint: Painter, frame: da.Array) -> da.Array:
    return map_tiles(lambda origin, tile: paint(origin, tile.shape)[None], [frame], halo=0, dtype=bool, layers=1)[0]


def _built_in(grid: Grid) -> Painter:
    @cache
    def lakes() -> tuple[Painter, Painter]:
        water, islands = (_painter(shapes, LONLAT, grid) for shapes in inland_seas())
        return water, islands

    def paint(origin: tuple[int, int], shape: tuple[int, ...]) -> Mask:
        land = land_in(grid, origin, shape)
        if land.any() and (lake := lakes()[0](origin, shape)).any():
            land &= ~lake | lakes()[1](origin, shape)
        return land

    return paint


def _of_polygons(url: str, grid: Grid) -> Painter:
    from floeline.tasks.readers.region import read_polygons

    if not grid.located:
        raise InputError("polygons cannot be placed on a scene with no georeferencing; give a raster of its size")
    try:
        polygons, crs, _ = read_polygons(url)
        shapes = np.array(polygons, object)
        if CRS(crs).is_geographic:
            if np.abs(shapely.total_bounds(shapes)).max() > 720:
                raise InputError("its coordinates are not longitude and latitude, and it states no other system")
            shapes = np.array([_across_180(shape) for shape in shapes], object)
        return _painter(shapes, crs, grid)
    except ProjError:
        raise InputError("its coordinate system is not known") from None


def _across_180(polygon: shapely.Polygon) -> shapely.Geometry:
    """A polygon whose longitudes jump at 180 degrees, cut there. Any other stays as it is."""
    west, _, east, _ = polygon.bounds
    if east - west > 180:
        steps = np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0]))
        if ((steps > 180) & (steps < 359.99)).any():
            return Region.from_polygons([polygon]).shape
    return polygon


def _painter(shapes: Geometries, crs: str, grid: Grid) -> Painter:
    """Paints the pixels whose centres lie in any of some polygons."""
    from rasterio import Affine
    from rasterio.features import rasterize

    def to_pixels(xy: Doubles) -> Doubles:
        return np.stack(grid.to_pixel(xy[:, 0], xy[:, 1], crs)[::-1], -1)

    found = []
    for area in _scene_in(crs, grid):
        near = shapely.make_valid(shapes[shapely.intersects(shapely.envelope(shapes), area)], method="structure")
        parts = shapely.get_parts(shapely.intersection(near, area))
        dense = shapely.segmentize(parts[shapely.area(parts) > 0], area.length / 4 / _STEPS)
        found += list(shapely.transform(dense, to_pixels))
    placed = np.array([shape for shape in found if np.isfinite(shape.bounds).all()], object)
    tree = shapely.STRtree(placed)

    def paint(origin: tuple[int, int], shape: tuple[int, ...]) -> Mask:
        (top, left), (height, width) = origin, shape
        here = placed[tree.query(shapely.box(left, top, left + width, top + height))]
        if not len(here):
            return np.zeros(shape, bool)
        return np.asarray(rasterize(here, shape, transform=Affine.translation(left, top), dtype="u1"), bool)

    return paint


def _scene_in(crs: str, grid: Grid) -> list[shapely.Geometry]:
    """The scene's outline with a margin. In degrees there is one for each way of counting longitude."""
    if CRS(crs).is_geographic:
        outline = footprint(grid)
        outline = outline.buffer(_MARGIN * (outline.bounds[3] - outline.bounds[1]), 1)
        return [translate(outline, turn) for turn in (-360, 0, 360)]
    outline = grid.outline(crs)
    return [outline.buffer(_MARGIN * outline.length / 4, 1)] if np.isfinite(outline.bounds).all() else []


@contextmanager
def _raster(url: str, original: Grid, working: Grid, block: int) -> Iterator[da.Array]:
    """Lazy codes on the working grid: WATER, LAND, and MASKED where the raster has no value."""
    from floeline.tasks.readers.reference import open_reference
    from floeline.tasks.stages.validate.legend import Legend
    from floeline.tasks.stages.validate.resampling import resampled

    with open_reference(url) as raster:
        # The sea is often tagged as no data, only so that it is drawn transparent.
        no_data = (raster.no_data,) if raster.no_data else ()
        values, counts = raster.survey()
        values, counts = (column[~np.isin(values, no_data)] for column in (values, counts))
        top = max(float(values.max(initial=0)), 1)
        if named := [code for code, name in raster.names.items() if name.lower() == "land"]:
            codes = {float(code): Surface.LAND if code in named else Surface.WATER for code in raster.names}
            legend = Legend("surface", no_data, codes)
        elif counts[(values < 0) | (np.abs(values / top - 0.5) < 0.4)].sum() > 0.05 * counts.sum():
            raise InputError(f"it has {len(values)} different values, but a mask has 0 at sea and one other on land")
        else:
            # Half way, since JPEG and resampling leave greys along the shore.
            legend = Legend("mask", no_data, threshold=top / 2 if (values > 0).sum() > 2 else 0, marked=Surface.LAND)
        yield resampled(raster, legend, original, working, block)
