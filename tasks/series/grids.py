"""The grid of the daily product: which region it covers, its land, and the true area of its cells."""

import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import rasterio.features
import shapely
from pyproj import Proj

from floeline.algorithms._arrays import Codes, Doubles, Mask, Window
from floeline.tasks.compute import cancelling
from floeline.tasks.compute.windows import windows_of
from floeline.tasks.geo.grid import NORTH, SOUTH, Grid
from floeline.tasks.geo.region import Region, in_polar
from floeline.tasks.io import gdal, urls
from floeline.tasks.products import output
from floeline.tasks.products.cells import CELL_M
from floeline.tasks.series.cells import Status
from floeline.tasks.stages.calibrate.land import land_in
from floeline.tasks.store.datasets import key_of

SUFFIXES = ("", "-south")
"""The suffixes of the files' names, for the first hemisphere that has scenes and for the second."""
TILE = 512
"""The side of a chunk of ice.nc and series.zarr."""
_MOST_CELLS = 100_000_000
"""A little more than NSIDC's grid of all northern ice has at 1 km."""
_SURROUNDING_CELLS = 1500
_STEP_M = 100_000.0
"""The least step by which a grid that follows the scenes grows."""
_SLACK_M = 400.0
"""An outline may stray so far over a step without costing an observed cell."""
POLAR = Region.from_polygons([shapely.box(-180, 30, 180, 90), shapely.box(-180, -90, 180, -30)])
"""The area within which a grid may follow the scenes. No sea freezes nearer the equator."""


@dataclass(frozen=True, eq=False)
class DailyGrid:
    out: str
    grid: Grid
    outline: shapely.Geometry
    """The outline of the cells that may be observed, in the grid's projection."""
    fixed: bool
    """Whether a region decides its extent, and not the scenes."""
    suffix: str

    @cached_property
    def key(self) -> str:
        return key_of(self.grid.to_json(), shapely.to_wkt(self.outline, rounding_precision=0), self.suffix)

    @cached_property
    def tiles(self) -> list[Window]:
        return windows_of(self.grid.shape, (TILE, TILE))

    @cached_property
    def surroundings(self) -> tuple[Grid, Mask]:
        """A wider and coarser grid with its land, since a map shows more than the region."""
        margin = max(self.grid.shape) // 2
        step = -(-4 * margin // _SURROUNDING_CELLS) or 1
        left, top = map(float, self.grid.to_map(-margin, -margin))
        height, width = (size + 2 * margin for size in self.grid.shape)
        grid = cell_grid(self.grid.crs, left, top, (height, width)).coarsen(step)
        return grid, self._land(grid, "surroundings")

    def _land(self, grid: Grid, name: str) -> Mask:
        """Find the cells whose centres are land. They are kept in the output, since the coastline is slow to load."""
        url = urls.join(self.out, output.SERIES_STATE, name + self.suffix)
        header, size = key_of(grid.to_json()).encode(), grid.shape[0] * grid.shape[1]
        with suppress(FileNotFoundError, zlib.error):
            if (kept := zlib.decompress(urls.read(url))).startswith(header):
                bits = np.frombuffer(kept, np.uint8, offset=len(header))
                return np.unpackbits(bits, count=size).view(bool).reshape(grid.shape)
        land = np.empty(grid.shape, bool)
        for rows, columns in windows_of(grid.shape, (TILE, TILE)):
            cancelling.check()
            land[rows, columns] = land_in(grid, (rows.start, columns.start), land[rows, columns].shape)
        urls.write(url, zlib.compress(header + np.packbits(land).tobytes()))
        return land

    @cached_property
    def status(self) -> Codes:
        """The status of each cell before any scene has seen it."""
        status = np.full(self.grid.shape, Status.OUTSIDE_REGION, np.uint8)
        with gdal.in_memory():
            inside = [(self.outline, int(Status.NOT_OBSERVED))]
            rasterio.features.rasterize(inside, out=status, transform=rasterio.Affine(*self.grid.transform))
        status[self._land(self.grid, "land") & (status == Status.NOT_OBSERVED)] = Status.LAND
        return status

    def reaches(self, scene: shapely.Polygon) -> bool:
        """Whether a scene's outline meets the region."""
        shapely.prepare(self.outline)
        return bool(self.outline.intersects(scene))

    def part(self, window: Window) -> Grid:
        rows, columns = window
        left, top = map(float, self.grid.to_map(rows.start, columns.start))
        return cell_grid(self.grid.crs, left, top, (rows.stop - rows.start, columns.stop - columns.start))

    def centres(self) -> tuple[Doubles, Doubles]:
        """x of the columns and y of the rows."""
        height, width = self.grid.shape
        return self.grid.to_map(0, np.arange(width) + 0.5)[0], self.grid.to_map(np.arange(height) + 0.5, 0)[1]

    def cell_km2(self, window: Window) -> Doubles:
        """The cells' areas on the ellipsoid: 1.06 at the pole, 1 at 70 degrees and 0.93 at 60."""
        x, y = self.centres()
        return np.interp(np.hypot(x[window[1]], y[window[0], None]), *_areas_by_radius(self.grid.crs))


def grids_for(out: str, region: Region | None, scenes: Mapping[str, Sequence[shapely.Polygon]]) -> dict[str, DailyGrid]:
    """Choose each hemisphere's grid, by projection, given the outlines of all scenes there.

    A region fixes the grid unless it has parts in both hemispheres or is too large. Else the grid holds the scenes.
    """
    outlines = {crs: in_polar((region or POLAR).shape, crs) for crs in (NORTH, SOUTH)}
    outlines = {crs: outline for crs, outline in outlines.items() if not outline.is_empty}
    if len(outlines) == 1:
        ((crs, outline),) = outlines.items()
        grid = _grid_round(crs, np.array(outline.bounds), CELL_M)
        if grid.shape[0] * grid.shape[1] <= _MOST_CELLS:
            return {crs: DailyGrid(out, grid, outline, True, "")}
    grids: dict[str, DailyGrid] = {}
    for crs, outline in outlines.items():
        outline = outline.intersection(in_polar(POLAR.shape, crs)) if region else outline
        shapely.prepare(outline)
        if inside := [scene for scene in scenes.get(crs, ()) if outline.intersects(scene)]:
            bounds = shapely.total_bounds(inside) + _SLACK_M * np.array([1, 1, -1, -1])
            grids[crs] = DailyGrid(out, _grid_round(crs, bounds, _step(bounds)), outline, False, SUFFIXES[len(grids)])
    return grids


def grid_round(crs: str, outline: shapely.Geometry) -> Grid:
    """The cells that a shape may touch, and one more on each side."""
    return _grid_round(crs, np.array(outline.bounds) + CELL_M * np.array([-1, -1, 1, 1]), CELL_M)


def _step(bounds: Doubles) -> float:
    """Steps grow with the grid, so that it changes only a few times: each time, every day is made again."""
    steps = (bounds[2:] - bounds[:2]).max() / _STEP_M
    return _STEP_M * (1 if steps < 8 else 2 if steps < 16 else 4)


def _grid_round(crs: str, bounds: Doubles, step: float) -> Grid:
    (left, bottom), (right, top) = np.floor(bounds[:2] / step) * step, np.ceil(bounds[2:] / step) * step
    return cell_grid(crs, left, top, (round(max(step, top - bottom) / CELL_M), round(max(step, right - left) / CELL_M)))


def cell_grid(crs: str | None, left: float, top: float, shape: tuple[int, int]) -> Grid:
    # With a stated spacing, vector layers stay in this projection at any latitude. Adding zero turns -0.0 into 0.0.
    return Grid(shape, crs, (CELL_M, 0.0, float(left) + 0, 0.0, -CELL_M, float(top) + 0), stated_spacing_m=CELL_M)


@cache
def _areas_by_radius(crs: str) -> tuple[Doubles, Doubles]:
    """Distances from the pole on the map, and the ground area of a cell there."""
    projection = Proj(crs)
    latitude = np.linspace(89.999, 0, 1801) * (-1 if crs == SOUTH else 1)
    longitude = np.zeros_like(latitude)
    scale = np.asarray(projection.get_factors(longitude, latitude).areal_scale)
    return np.hypot(*projection(longitude, latitude)), (CELL_M / 1000) ** 2 / scale
