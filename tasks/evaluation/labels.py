"""A labelled scene's labels, on the working grid of its run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Doubles
from floeline.algorithms._surface import ICE as ICE_CODES
from floeline.algorithms._surface import MASKED, Surface
from floeline.tasks.errors import InputError
from floeline.tasks.evaluation.label_files import open_labels
from floeline.tasks.evaluation.labelled import LabelledScene
from floeline.tasks.io import access
from floeline.tasks.job import EMBEDDED_CHART, Job
from floeline.tasks.readers.charts.cover import NO_POLYGON, overlay
from floeline.tasks.readers.reference import ReferenceRaster
from floeline.tasks.stages.validate.legend import Legend, named_surfaces, read_legend
from floeline.tasks.stages.validate.polygons import ICE_FROM_PERCENT, WATER_TO_PERCENT
from floeline.tasks.stages.validate.resampling import resampled

WATER, ICE = 0, 1
"""The values of the labels. `MASKED` stands for unknown."""


@dataclass(frozen=True)
class Polygons:
    """A chart's concentrations, on a grid."""

    index: NDArray[np.int32]
    """(y, x) the polygon under each pixel, or -1."""
    intervals: Doubles
    """(polygon, 2) the least and the most percent; NaN where the chart gives none."""

    def truth(self) -> Codes:
        low, high = self.intervals.T
        labels = np.select([low >= ICE_FROM_PERCENT, high <= WATER_TO_PERCENT], [ICE, WATER], MASKED)
        return np.append(labels, MASKED).astype(np.uint8)[self.index]


@dataclass(frozen=True)
class Labels:
    truth: Codes
    """(y, x) 0 for water, 1 for ice and 255 for unknown."""
    polygons: Polygons | None
    source: str
    """Where `truth` came from: `truth`, `sic`, `chart` or `own_chart`."""
    warnings: tuple[str, ...] = ()
    """What in the label files speaks against this reading of them."""


def has_labels(scene: LabelledScene, job: Job) -> bool:
    """Tell whether a scene has label files, or a chart of its own. The job must have run `ingest`."""
    return bool(scene.truth or scene.concentration or scene.chart) or (
        EMBEDDED_CHART in job.done["ingest"].attrs["attachments"]
    )


def labels_on(scene: LabelledScene, job: Job) -> Labels:
    """Read a scene's labels onto the grid of `calibrate`, which the job must have run.

    A truth raster comes first, then a concentration raster, a chart that was given, and the product's own chart.
    """
    polygons, source = None, "truth"
    warnings: tuple[str, ...] = ()
    if scene.concentration:
        percent, warnings = _raster(scene.concentration, job, percent=True)
        polygons, source = _regions(percent), "sic"
    elif chart := replace(job, inputs=replace(job.inputs, chart=scene.chart)).read_chart():
        grid = job.done["calibrate"].grid
        index = overlay(chart, grid).paint(*(slice(0, size) for size in grid.shape))
        polygons, source = Polygons(index, chart.intervals), "chart" if scene.chart else "own_chart"
    if scene.truth:
        truth, of_truth = _raster(scene.truth, job, percent=False)
        return Labels(truth, polygons, "truth", warnings + of_truth)
    if polygons is None:
        raise InputError(f"{scene.name} has no labels: no {scene.name}_truth raster beside it, and no chart")
    return Labels(polygons.truth(), polygons, source, warnings)


def _raster(files: Sequence[str], job: Job, percent: bool) -> tuple[Codes, tuple[str, ...]]:
    """A label raster on the working grid, and the warnings on it."""
    if len(files) > 1:
        raise InputError(f"{' and '.join(map(access.name_of, files))} both label one scene; keep one of them")
    with open_labels(files[0]) as raster:
        legend = read_legend(raster, "concentration", Surface.UNKNOWN_ICE, True) if percent else _truth_legend(raster)
        working, block = job.done["calibrate"].grid, job.done["calibrate"].attrs["block"]
        (codes,) = job.compute(resampled(raster, legend, job.done["ingest"].grid, working, block))
    return np.asarray(codes), legend.warnings


def _truth_legend(raster: ReferenceRaster) -> Legend:
    """Check that a truth raster holds only the known codes. Guessing at others would give meaningless scores."""
    values = raster.survey()[0]
    if raster.no_data not in (None, WATER, ICE):
        values = values[values != raster.no_data]
    if named := named_surfaces(raster, values):
        labels: dict[int, int] = {Surface.WATER: WATER} | dict.fromkeys(ICE_CODES, ICE)
        return Legend("surface", (), {value: labels.get(surface, MASKED) for value, surface in named.items()})
    if (strange := np.setdiff1d(values, [WATER, ICE, MASKED])).size:
        raise InputError(
            f"{raster.name} holds {strange[0]:g}; labels must be 0 for water, 1 for ice and 255 for unknown"
        )
    for code, meant, other in ((WATER, "water", "ice"), (ICE, "ice", "water")):
        if raster.names.get(code, "").lower().replace("_", " ") in (other, f"open {other}", f"sea {other}"):
            raise InputError(f"{raster.name} names {code} {raster.names[code]}; in labels, {code} must be {meant}")
    warnings = tuple(
        f"{raster.name} labels no {name}: it holds no {code}, and 255 stands for unknown. If white is {name}, write it"
        f" as {code}; if it is unknown, tag 255 as no data"
        for code, name in ((ICE, "ice"), (WATER, "water"))
        if MASKED in values and code not in values
    )
    return Legend("surface", (), {WATER: WATER, ICE: ICE}, warnings=warnings[:1])


def _regions(percent: Codes) -> Polygons:
    """Recover a rasterised chart's polygons, as the connected regions of one concentration."""
    from scipy import ndimage

    index = np.full(percent.shape, NO_POLYGON, np.int32)
    values: list[int] = []
    for value, box in enumerate(ndimage.find_objects(percent + np.uint8(1), 101)):
        if box is not None:
            regions, count = ndimage.label(percent[box] == value)
            np.copyto(index[box], regions + (len(values) - 1), where=regions > 0)
            values += [value] * count
    return Polygons(index, np.repeat(np.array(values, float)[:, None], 2, 1))
