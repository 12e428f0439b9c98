"""Scoring a map against an ice chart."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Floats, Window
from floeline.algorithms._surface import WATER_AND_ICE, Surface
from floeline.algorithms.features._concentration import EDGE_PERCENT
from floeline.tasks.compute.tiling import by_window
from floeline.tasks.compute.windows import Layer
from floeline.tasks.geo.ground import Ground
from floeline.tasks.job import Job
from floeline.tasks.products.cells import count_cells
from floeline.tasks.readers.charts import Chart
from floeline.tasks.readers.charts.cover import Overlay, overlay
from floeline.tasks.stages.validate.edge import edge_distance
from floeline.tasks.stages.validate.polygons import SCORES, Compared, overall_scores
from floeline.tasks.stages.validate.tallies import Pairs, count_pairs, cover_of, json_float, run_starts
from floeline.tasks.store import vectors
from floeline.tasks.store.writer import Writer

NOT_SCORED = {
    "not_georeferenced": "the scene has no georeferencing",
    "empty": "it has no polygons",
    "no_overlap": "it misses the scene",
    "no_concentration": "where it overlaps the scene there is only land, no data or unknown concentration",
}
"""The reason for each `chart_status` other than `scored`."""
_SMALL_COVERAGE = 0.1
_MANY_POLYGONS = 50
_POLYGON = {"long_name": "index of the chart's polygon, in file order", "comment": "-1 where there is none"}
_CONCENTRATION = {"long_name": "middle of the chart's interval of total ice concentration", "units": "%"}


def score_chart(chart: Chart, job: Job, writer: Writer) -> dict[str, Any]:
    """Add the chart's layers and `polygons` to the dataset, and give the chart's part of the summary's `validation`."""
    classified, threads = job.done["classify"], job.settings.compute.threads
    grid = classified.grid
    writer.attrs["warnings"] += chart.warnings
    parts = overlay(chart, grid)
    if not len(parts.indices):
        status = "not_georeferenced" if not grid.located else "no_overlap" if chart.polygons else "empty"
        return _not_scored(status, writer)
    _write_layers(chart, parts, job, writer)
    mapped = classified.open()
    under = _ChartOverMap(
        chart, writer.so_far().open()["polygon"].variable, mapped["surface"].variable, cover_of(mapped)
    )
    cells = count_cells(under, Ground(grid), threads)
    pixels, covered = _by_polygon(under.counted.values()), _by_polygon(under.covered.values())
    compared = [
        Compared(
            int(index), chart.polygons[index], pixels[index], covered[index] / 100, float(pixels[index].sum() * km2)
        )
        for index, km2 in sorted(zip(parts.indices, parts.pixel_km2, strict=True))
        if index in pixels and chart.polygons[index].concentration
    ]
    if not compared:
        return _not_scored("no_concentration", writer)
    coverage = sum(each.pixels.sum() for each in compared) / sum(counts.sum() for counts in pixels.values())
    if coverage < _SMALL_COVERAGE:
        writer.attrs["warnings"].append(f"the chart's scores rest on only {coverage:.1%} of the scene's sea")
    totals = [polygon.concentration for polygon in chart.polygons if polygon.kind == "ice"]
    if len(totals) >= _MANY_POLYGONS and set(totals) == {(100, 100)}:
        writer.attrs["warnings"].append("all the chart's ice is 10/10: it may give types only, and no concentration")
    writer.attrs["polygons"] = [each.to_json() for each in compared]
    edge = vectors.load(classified).get("ice_edge")
    return {
        "chart_status": "scored",
        **overall_scores(compared),
        "ice_edge_distance": edge_distance(edge.geometry, cells) if edge else None,
        "polygons_scored": len(compared),
        "area_km2": json_float(sum(each.area_km2 for each in compared), 3),
        "coverage": json_float(coverage),
    }


def _not_scored(status: str, writer: Writer) -> dict[str, Any]:
    writer.attrs["warnings"].append(f"the chart was not scored: {NOT_SCORED[status]}")
    nothing = {"ice_edge_distance": None, "polygons_scored": 0, "area_km2": 0.0, "coverage": 0.0}
    return {"chart_status": status, **dict.fromkeys(SCORES), **nothing}


def _write_layers(chart: Chart, parts: Overlay, job: Job, writer: Writer) -> None:
    polygon = by_window(parts.paint, job.done["classify"].grid.shape, (job.settings.compute.chunk,) * 2, np.int32)
    middles = np.append(chart.intervals.mean(1), np.nan).astype(np.float32)
    percent = polygon.map_blocks(lambda indices: _looked_up(middles, indices), meta=np.empty((0, 0), np.float32))
    variables = {"polygon": (polygon, _POLYGON), "chart_concentration": (percent, _CONCENTRATION)}
    writer.add(xr.Dataset({name: (("y", "x"), *variable) for name, variable in variables.items()}))


def _looked_up(table: Floats, indices: NDArray[np.int32]) -> Floats:
    starts = run_starts(indices)
    return np.repeat(table[indices.ravel()[starts]], np.diff(starts, append=indices.size)).reshape(indices.shape)


class _ChartOverMap:
    """A layer of ice and water as the chart has them, where the map has sea.

    It also counts the map's pixels in each window that is read, which spares a second pass over the scene.
    """

    def __init__(self, chart: Chart, polygon: Layer, surface: Layer, cover: Layer) -> None:
        middle = np.append(chart.intervals.mean(1), np.nan)
        codes = np.select([middle >= EDGE_PERCENT, middle >= 0], [Surface.UNKNOWN_ICE, Surface.WATER], Surface.NO_DATA)
        self._codes, self._polygon, self._surface = codes.astype(np.uint8), polygon, surface
        self._cover = cover
        self.counted: dict[tuple[int, int], Pairs] = {}
        """By window, the pixels of each pair of a polygon and a surface code."""
        self.covered: dict[tuple[int, int], Pairs] = {}
        """The same pixels' percent of ice, summed."""

    def __getitem__(self, window: Window) -> Codes:
        indices, mapped = np.asarray(self._polygon[window]), np.asarray(self._surface[window])
        starts = run_starts(indices, mapped)
        lengths = np.diff(starts, append=mapped.size)
        index, code = indices.ravel()[starts], mapped.ravel()[starts]
        corner, cover = (window[0].start, window[1].start), np.asarray(self._cover[window]).ravel()
        self.counted[corner] = count_pairs(index, code, lengths)
        self.covered[corner] = count_pairs(index, code, np.add.reduceat(cover, starts, dtype=np.intp))
        return np.repeat(np.where(code < Surface.LAND, self._codes[index], code), lengths).reshape(mapped.shape)


def _by_polygon(windows: Iterable[Pairs]) -> dict[int, NDArray[np.int64]]:
    """For each polygon that has sea under it, and for the sea outside all, the sums for each surface."""
    sums: dict[int, NDArray[np.int64]] = defaultdict(lambda: np.zeros(len(WATER_AND_ICE), np.int64))
    for pairs in windows:
        for (index, code), number in pairs.items():
            if code < Surface.LAND:
                sums[index][Surface.WATER if code == Surface.DARK_SPOT else code] += number
    return sums
