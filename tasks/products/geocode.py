"""Layers of one grid on another grid, by nearest neighbour, a window at a time.

Positions are worked out exactly on a coarse mesh and interpolated between its nodes. The mesh is checked against
exact positions, and made finer where the mapping bends, as it does round a pole.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from floeline.tasks.features.windows import SIDE, Layer, Window, windows_of
from floeline.tasks.grid import Grid

_MESH_STEPS = (32, 8, 2, 1)
_TOLERANCE_PIXELS = 0.1
_STRIP_ROWS = 32
_FAR = 1e7


def map_crs(grid: Grid) -> str:
    """A located scene's own projection if its unit is near a metre on the ground, and else its metric one."""
    assert grid.crs is not None and grid.spacing_m is not None
    if grid.lattice is None and CRS(grid.crs).is_projected:
        a, b, _, d, e, _ = grid.transform
        if 0.9 < max(np.hypot(a, d), np.hypot(b, e)) / grid.spacing_m < 1.1:
            return grid.crs
    return grid.metric_crs


def north_up(grid: Grid, spacing: float, crs: str | None = None) -> Grid:
    """The smallest grid of square pixels that holds a scene, in `crs` or else its metric one.

    Its corners are whole multiples of `spacing`, so the grids of different scenes line up.
    """
    crs = crs or grid.metric_crs
    left, bottom, right, top = np.round(np.array(shapely.bounds(grid.outline(crs))) / spacing, 6)
    left, bottom, right, top = np.floor(left), np.floor(bottom), np.ceil(right), np.ceil(top)
    shape = (max(1, int(top - bottom)), max(1, int(right - left)))
    return Grid(shape, crs, (spacing, 0.0, float(left * spacing), 0.0, -spacing, float(top * spacing)))


def geocode(layer: Layer, source: Grid, target: Grid, fill: float) -> NDArray[Any]:
    """A whole layer on the target grid, with `fill` outside the scene."""
    geocoder = Geocoder(source, target)
    result = np.empty(target.shape, layer.dtype)
    for window in geocoder.windows():
        result[window] = geocoder.read([layer], [fill], window)[0]
    return result


class Geocoder:
    """Finds the source pixel under each target pixel's centre. Threads may share it."""

    def __init__(self, source: Grid, target: Grid) -> None:
        self.source, self.target = source, target

    def windows(self) -> list[Window]:
        """Windows that tile the target, each small enough that it and its part of the source fit in memory."""
        ratio = (self.target.spacing_m or 1) / (self.source.spacing_m or 1)
        side = max(1, SIDE >> max(0, round(np.log2(ratio))))
        return windows_of(self.target.shape, (side, side))

    def read(self, layers: Sequence[Layer], fills: Sequence[float], window: Window) -> list[NDArray[Any]]:
        """One window of the target for each of several layers, which share the cost of finding the pixels."""
        shape = tuple(side.stop - side.start for side in window)
        results = [np.full(shape, fill, layer.dtype) for layer, fill in zip(layers, fills, strict=True)]
        part, strips = self.locate(window)
        if all(side.stop > side.start for side in part):
            framed = [
                np.pad(np.asarray(layer[part]), 1, constant_values=fill)
                for layer, fill in zip(layers, fills, strict=True)
            ]
            for rows, index in strips:
                for result, values in zip(results, framed, strict=True):
                    result[rows] = values.take(index)
        return results

    def locate(self, window: Window) -> tuple[Window, Iterator[tuple[slice, NDArray[np.intp]]]]:
        """The part of the source that a window needs, and for strips of the window's rows, flat indices into it.

        The indices count a frame of one pixel round that part, which stands for all that lies outside the source.
        """
        height, width = (side.stop - side.start for side in window)
        step, mesh = self._mesh(window)
        limits = np.array(self.source.shape)
        starts = np.clip(np.floor(mesh.min((1, 2))), 0, limits).astype(int)
        stops = np.clip(np.floor(mesh.max((1, 2))) + 1, 0, limits).astype(int)
        last = stops - starts + 1

        def strips() -> Iterator[tuple[slice, NDArray[np.intp]]]:
            nodes = mesh - (starts - 1)[:, None, None]
            across = np.arange(step, dtype=np.float32) / step
            for top in range(0, height, _STRIP_ROWS):
                above, offset = np.divmod(np.arange(top, min(top + _STRIP_ROWS, height)), step)
                lines = nodes[:, above] + (nodes[:, above + 1] - nodes[:, above]) * (offset / step)[:, None]
                position = np.diff(lines).astype(np.float32)[..., None] * across
                position += lines[..., :-1, None].astype(np.float32)
                row, column = position.reshape(2, len(above), -1)[..., :width]
                index = row.clip(0, float(last[0])).astype(np.intp)
                index *= last[1] + 1
                index += column.clip(0, float(last[1])).astype(np.intp)
                yield slice(top, top + len(above)), index

        return (slice(int(starts[0]), int(stops[0])), slice(int(starts[1]), int(stops[1]))), strips()

    def _mesh(self, window: Window) -> tuple[int, NDArray[np.float64]]:
        """The widest step that is accurate, and the source's (2, row, column) coordinates at its nodes."""
        for step in _MESH_STEPS:
            rows, columns = (np.arange(side.start, side.stop + step, step) + 0.5 for side in window)
            mesh = self._exact(rows, columns)
            if step == 1:
                break
            corners = np.stack([mesh[:, :-1, :-1], mesh[:, :-1, 1:], mesh[:, 1:, :-1], mesh[:, 1:, 1:]])
            limits = np.array(self.source.shape)[:, None, None]
            # Along the diagonal the errors of a conformal map cancel at a cell's middle, so an edge is tried too.
            middle = self._exact(rows[:-1] + step / 2, columns[:-1] + step / 2)
            edge = self._exact(rows[:-1], columns[:-1] + step / 2)
            error = np.maximum(np.abs(corners.mean(0) - middle), np.abs(corners[:2].mean(0) - edge))
            touches = ((np.maximum(corners.max(0), middle) >= 0) & (np.minimum(corners.min(0), middle) <= limits)).all(
                0
            )
            if not (error[:, touches] > _TOLERANCE_PIXELS).any():
                break
        return step, mesh

    def _exact(self, rows: NDArray[np.float64], columns: NDArray[np.float64]) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            x, y = self.target.to_map(rows[:, None], columns[None, :])
            position = np.stack(self.source.to_pixel(x, y, self.target.crs))
        return np.nan_to_num(position, nan=-_FAR).clip(-_FAR, _FAR)
