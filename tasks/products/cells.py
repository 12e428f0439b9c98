"""Cells of about a kilometre, in the scene's own geometry: the scale at which a chart is drawn."""

from dataclasses import dataclass

import numpy as np
import shapely

from floeline.algorithms._arrays import Window
from floeline.algorithms.features._concentration import (
    EDGE_PERCENT,
    KINDS,
    Counts,
    concentration,
    count_blocks,
    edge_field,
)
from floeline.tasks.compute.threads import map_threads
from floeline.tasks.compute.windows import SIDE, Layer, windows_of
from floeline.tasks.geo.grid import Geometries
from floeline.tasks.geo.ground import Ground
from floeline.tasks.store.vectors import Features

CELL_M = 1000.0
CELL_PIXELS = 10
"""The side of a cell where the pixel spacing is unknown."""


@dataclass(frozen=True)
class Cells:
    counts: Counts
    """(y, x, kind)"""
    block: tuple[int, int]
    """Rows and columns of pixels in a cell. The last cells may have fewer."""
    ground: Ground

    def to_pixels(self, geometry: Geometries) -> Geometries:
        """Convert coordinates that count cells into pixel coordinates."""
        x, y = (
            np.minimum(np.arange(self.counts.shape[axis] + 1) * self.block[axis], self.ground.grid.shape[axis])
            for axis in (1, 0)
        )
        return shapely.transform(
            geometry,
            lambda xy: np.stack([np.interp(xy[:, 0], range(len(x)), x), np.interp(xy[:, 1], range(len(y)), y)], -1),
        )


def count_cells(surface: Layer, ground: Ground, threads: int, cover: Layer | None = None) -> Cells:
    shape = ground.grid.shape
    block = (CELL_PIXELS, CELL_PIXELS)
    if ground.in_metres:
        # The pixels of a lon/lat raster are far from square.
        across_m, down_m = np.hypot(*ground.steps(np.array([shape[::-1]]) / 2)[0])
        block = (max(1, round(CELL_M / down_m)), max(1, round(CELL_M / across_m)))
    counts = np.empty((-(-shape[0] // block[0]), -(-shape[1] // block[1]), KINDS), np.uint32)

    def count(window: Window) -> None:
        part = count_blocks(np.asarray(surface[window]), block, None if cover is None else np.asarray(cover[window]))
        top, left = window[0].start // block[0], window[1].start // block[1]
        counts[top : top + part.shape[0], left : left + part.shape[1]] = part

    map_threads(count, windows_of(shape, tuple(max(1, SIDE // side) * side for side in block)), threads)
    return Cells(counts, block, ground)


def ice_edge(cells: Cells) -> Features:
    """The contour between cells of sea, which therefore ends at coasts and at the scene's border."""
    import contourpy

    # A copy of the outermost cells, laid on the border, carries the contour all the way to it.
    field = np.pad(edge_field(concentration(cells.counts)), 1, "edge")
    y, x = ((np.arange(size) - 0.5).clip(0, size - 2) for size in field.shape)
    # Concentration is in whole percent, and a contour through a node would double its vertex.
    contours = contourpy.contour_generator(x, y, field, line_type="Separate").lines(EDGE_PERCENT - 0.01)
    lines = cells.to_pixels(shapely.simplify(np.array([shapely.LineString(xy) for xy in contours], object), 0.1))
    return Features(lines, cells.ground.field("length", "km", cells.ground.lengths(lines)))
