"""A scene's traced leads, which it publishes as lines with widths, as areas on the daily grid."""

import numpy as np
import rasterio.features
import shapely
from pyproj import Proj

from floeline.algorithms._arrays import Mask, Window
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import LONLAT, Grid, transformer
from floeline.tasks.io import gdal
from floeline.tasks.io.scratch import scratch
from floeline.tasks.products import output

_STEP_M = 5000.0
"""Lines are cut into pieces of this length before they change projection."""


class Leads:
    """The leads of a GeoPackage, each as a strip of its mean width, in the projection of `grid`."""

    def __init__(self, geopackage: bytes, grid: Grid) -> None:
        from pyogrio import errors, raw

        assert grid.crs is not None
        try:
            with scratch() as folder:
                (folder / output.LEADS).write_bytes(geopackage)
                layer, _, geometry, (widths,) = raw.read(folder / output.LEADS, layer="leads", columns=["width_m"])
            lines, widths = shapely.from_wkb(geometry), widths.astype(float)
            to_grid = transformer(layer["crs"], grid.crs).transform
        except (errors.DataSourceError, errors.DataLayerError, RuntimeError, TypeError, ValueError):
            raise InputError(f"its {output.LEADS} is damaged") from None
        drawn = (shapely.length(lines) > 0) & (widths > 0)
        lines = shapely.transform(shapely.segmentize(lines[drawn], _STEP_M), to_grid, interleaved=False)
        widths = widths[drawn]
        if len(lines):
            # Widths are in metres on the ground, which the map stretches away from its standard parallel.
            middles = transformer(grid.crs, LONLAT).transform(*shapely.get_coordinates(shapely.centroid(lines)).T)
            widths = widths * Proj(grid.crs).get_factors(*middles).parallel_scale
        self._grid = grid
        self._strips = shapely.STRtree(shapely.buffer(lines, widths / 2, cap_style="flat"))

    def cover(self, window: Window) -> Mask:
        """Which pixels of a window of the grid have their centres in a lead."""
        rows, columns = window
        transform = rasterio.Affine(*self._grid.transform) * rasterio.Affine.translation(columns.start, rows.start)
        covered = np.zeros((rows.stop - rows.start, columns.stop - columns.start), np.uint8)
        near = self._strips.query(shapely.box(*rasterio.transform.array_bounds(*covered.shape, transform)))
        if len(near):
            with gdal.in_memory():
                rasterio.features.rasterize(self._strips.geometries[near], out=covered, transform=transform)
        return covered.view(bool)
