"""A day's scenes merged on the daily grid, and the files that are written from that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Window
from floeline.algorithms.features._concentration import KINDS, LAND_KIND, NO_DATA_KIND
from floeline.tasks.compute import cancelling
from floeline.tasks.geo.ground import Ground
from floeline.tasks.products import colours, output
from floeline.tasks.products.cells import Cells, ice_edge
from floeline.tasks.products.geopackages import write_geopackage
from floeline.tasks.products.geotiffs import Raster, paletted_png, write_cogs
from floeline.tasks.products.provenance import Provenance
from floeline.tasks.series import cells
from floeline.tasks.series.cells import CellArray, Status
from floeline.tasks.series.grids import DailyGrid
from floeline.tasks.series.netcdf import write_netcdf
from floeline.tasks.series.observations import Observation
from floeline.tasks.series.windows import around, joined, overlap, within
from floeline.tasks.stages.classify.ice_polygons import ice_polygons
from floeline.tasks.store.vectors import Features

_MOST_CHART_CELLS = 4_000_000
"""Drawing a chart takes about 100 bytes a cell, so a larger one is drawn from blocks of cells."""
_CORNER = slice(0, 2), slice(0, 2)
"""The patch of a day that has no observation on the grid."""
_PICTURE_PIXELS = 2048
_PERCENT_COLOURS = {value: colours.concentration_colour(value) for value in range(101)}


@dataclass(frozen=True)
class DayMap:
    daily: DailyGrid
    patches: list[tuple[Window, CellArray]]
    """Rectangles that hold the scenes and do not overlap. The rest of a large grid takes no memory."""

    def read(self, window: Window) -> CellArray:
        found = cells.unobserved(self.daily.status[window])
        for place, patch in self.patches:
            if shared := overlap(window, place):
                found[within(shared, window)] = patch[within(shared, place)]
        return found

    def areas(self) -> dict[str, float]:
        total = np.zeros(len(cells.AREAS))
        for tile in self.daily.tiles:
            if any(overlap(tile, place) for place, _ in self.patches):
                total += cells.areas(self.read(tile), self.daily.cell_km2(tile))
        return dict(zip(cells.AREAS, total.round(1).tolist(), strict=True))

    @property
    def window(self) -> Window:
        """The smallest window that holds all patches."""
        return around([place for place, _ in self.patches])

    @property
    def box(self) -> list[int]:
        """The left, top, width and height of that window."""
        rows, columns = self.window
        return [columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start]

    @property
    def sampled_lines(self) -> list[NDArray[np.int_]]:
        """The rows and the columns of the window, thinned to the size of a picture."""
        step = -(-max(self.box[2:]) // _PICTURE_PIXELS)
        return [np.arange(side.start, side.stop, step) for side in self.window]

    @cached_property
    def sample(self) -> CellArray:
        """The cells where those lines cross."""
        (rows, columns), across = self.sampled_lines, self.window[1]
        return np.concatenate([self.read((slice(row, row + 1), across))[:, columns - across.start] for row in rows])


def merged(daily: DailyGrid, observations: Sequence[Observation]) -> DayMap:
    """The map of some observations on a grid."""
    height, width = daily.grid.shape
    whole = slice(0, height), slice(0, width)
    windows = [overlap(whole, seen.window_in(daily.grid)) for seen in observations]
    places = [whole] if height * width <= _MOST_CHART_CELLS else joined([window for window in windows if window])
    day = DayMap(daily, [(place, cells.unobserved(daily.status[place])) for place in places or [_CORNER]])
    for seen, window in zip(observations, windows, strict=True):
        cancelling.check()
        if window:
            part = next(patch[within(window, place)] for place, patch in day.patches if overlap(window, place))
            part[...] = cells.merge(part, seen.cells()[within(window, seen.window_in(daily.grid))])
    return day


def write_files(folder: Path, day_map: DayMap, day: str, scenes: Sequence[str], made: Provenance) -> None:
    """Write the files that `output.DAY_FILES` names, but for the readout, into a local folder."""
    grid = day_map.daily.grid
    write_netcdf(folder / output.DAY_NETCDF, day_map.daily, day, scenes, made, day_map.read)
    raster = Raster(folder / output.CONCENTRATION, "ice concentration", "%", _PERCENT_COLOURS, file_tags=made)
    write_cogs([raster], grid, lambda window: [cells.percent_ice(day_map.read(window))])
    edges, zones = zip(*_vectors(day_map), strict=True)
    write_geopackage(folder / output.ICE_EDGE, "ice_edge", _together(edges), grid, {"time": day})
    chart = _together(zones)
    chart = replace(chart, fields={**chart.fields, "DATE": np.full(len(chart), day, object)})
    write_geopackage(folder / output.ICE_POLYGONS, "ice_polygons", chart, grid, {"time": day})
    sample = day_map.sample
    (folder / output.DAY_PICTURE).write_bytes(paletted_png(cells.percent_ice(sample), _PERCENT_COLOURS))
    (folder / output.DAY_TYPE_PICTURE).write_bytes(paletted_png(cells.ice_type(sample), colours.SURFACE_COLOURS))


def _vectors(day_map: DayMap) -> Iterator[tuple[Features, Features]]:
    """Each patch's ice edge and chart polygons, drawn as a scene's are, in the whole grid's pixel coordinates."""
    for place, patch in day_map.patches:
        cancelling.check()
        block = int(np.ceil(np.sqrt(patch.size / _MOST_CHART_CELLS)))
        counts = np.empty((-(-patch.shape[0] // block), -(-patch.shape[1] // block), KINDS), np.uint32)
        for row, top in enumerate(range(0, len(patch), block)):
            counts[row] = np.add.reduceat(_counts(patch[top : top + block]).sum(0), range(0, patch.shape[1], block))
        drawn = Cells(counts, (block, block), Ground(day_map.daily.part(place)))
        yield _moved(ice_edge(drawn), place), _moved(ice_polygons(drawn), place)


def _counts(patch: CellArray) -> Codes:
    """Cells as if each had 100 pixels."""
    counts = np.zeros((*patch.shape, KINDS), np.uint8)
    counts[..., :LAND_KIND] = patch["shares"]
    counts[..., LAND_KIND] = 100 * (patch["status"] == Status.LAND)
    counts[..., NO_DATA_KIND] = 100 - counts.sum(-1)
    return counts


def _moved(features: Features, place: Window) -> Features:
    corner = np.array([place[1].start, place[0].start])
    return replace(features, geometry=shapely.transform(features.geometry, lambda xy: xy + corner))


def _together(parts: Sequence[Features]) -> Features:
    fields = {name: np.concatenate([part.fields[name] for part in parts]) for name in parts[0].fields}
    return Features(np.concatenate([part.geometry for part in parts]), fields)
