"""A labelled scene's labels, on the working grid of its run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Doubles
from floeline.algorithms._surface import ICE as ICE_CODES
from floeline.algorithms._surface import MASKED, Surface
from floeline.algorithms.naming._truth import STAGES
from floeline.tasks.errors import InputError
from floeline.tasks.evaluation.label_files import open_labels
from floeline.tasks.evaluation.labelled import LabelledScene
from floeline.tasks.io import access
from floeline.tasks.job import EMBEDDED_CHART, Job
from floeline.tasks.readers.charts import ChartPolygon
from floeline.tasks.readers.charts.cover import NO_POLYGON, overlay
from floeline.tasks.readers.reference import ReferenceRaster
from floeline.tasks.stages.validate.legend import Legend, named_surfaces, read_legend
from floeline.tasks.stages.validate.polygons import DOMINANT_SHARE, ICE_FROM_PERCENT, WATER_TO_PERCENT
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

    def percent(self) -> Codes:
        """The middle of each pixel's interval, or 255."""
        middles = np.nan_to_num(np.rint(self.intervals.mean(1)), nan=MASKED)
        return np.append(middles, MASKED).astype(np.uint8)[self.index]


@dataclass(frozen=True)
class Labels:
    truth: Codes
    """(y, x) 0 for water, 1 for ice and 255 for unknown."""
    polygons: Polygons | None
    source: str
    """Where `truth` came from: `truth`, `sic`, `chart`, `own_chart` or `type`."""
    warnings: tuple[str, ...] = ()
    """What in the label files speaks against this reading of them."""
    stage: Codes | None = None
    """(y, x) the surface code of the ice's main stage, and 255 or 0 where there is none."""

    @property
    def percent(self) -> Codes | None:
        return self.polygons.percent() if self.polygons else None


def has_labels(scene: LabelledScene, job: Job) -> bool:
    """Tell whether a scene has label files, or a chart of its own. The job must have run `ingest`."""
    return bool(scene.rasters or scene.chart) or (EMBEDDED_CHART in job.done["ingest"].attrs["attachments"])


def labels_on(scene: LabelledScene, job: Job) -> Labels:
    """Read a scene's labels onto the grid of `calibrate`, which the job must have run.

    A truth raster comes first, then a concentration raster, a chart that was given, the product's own chart, and a
    raster of stages. That raster's stages come before a chart's.
    """
    polygons, stage, source = None, None, "type"
    warnings: list[str] = []

    def read(files: Sequence[str], legend_of: Callable[[ReferenceRaster], Legend]) -> Codes:
        if len(files) > 1:
            raise InputError(f"{' and '.join(map(access.name_of, files))} both label one scene; keep one of them")
        with open_labels(files[0]) as raster:
            legend = legend_of(raster)
            working, block = job.done["calibrate"].grid, job.done["calibrate"].attrs["block"]
            (codes,) = job.compute(resampled(raster, legend, job.done["ingest"].grid, working, block))
        warnings.extend(legend.warnings)
        return np.asarray(codes)

    if scene.concentration:
        polygons, source = _regions(read(scene.concentration, _percent_legend)), "sic"
    elif chart := replace(job, inputs=replace(job.inputs, chart=scene.chart)).read_chart():
        grid = job.done["calibrate"].grid
        index = overlay(chart, grid).paint(*(slice(0, size) for size in grid.shape))
        polygons, source = Polygons(index, chart.intervals), "chart" if scene.chart else "own_chart"
        stage = np.array([*map(_main_stage, chart.polygons), MASKED], np.uint8)[index]
    if scene.stage:
        stage = read(scene.stage, _stage_legend)
    if scene.truth:
        truth, source = read(scene.truth, _truth_legend), "truth"
    elif polygons is not None:
        truth = polygons.truth()
    elif stage is not None:
        truth = np.where(stage == MASKED, stage, np.minimum(stage, ICE))
    else:
        raise InputError(f"{scene.name} has no labels: no {scene.name}_truth raster beside it, and no chart")
    return Labels(truth, polygons, source, tuple(warnings), stage)


def _main_stage(polygon: ChartPolygon) -> int:
    """The surface code of the stage that most of a polygon's ice has, or 255 if there is none."""
    shares = (polygon.egg and polygon.egg.shares()) or [1.0]
    ice = sum(shares[1:])
    return next((code for code in STAGES if ice and shares[code] >= DOMINANT_SHARE * ice), MASKED)


def _percent_legend(raster: ReferenceRaster) -> Legend:
    return read_legend(raster, "concentration", Surface.UNKNOWN_ICE, True)


def _stage_legend(raster: ReferenceRaster) -> Legend:
    """A 5 is refused too: where it occurs, as in AI4Arctic's own layers, 4 is first-year ice and not old ice."""
    values, known = raster.survey()[0], [WATER, *map(int, STAGES)]
    if (strange := np.setdiff1d(values[values != raster.no_data], [*known, MASKED])).size:
        raise InputError(
            f"{raster.name} holds {strange[0]:g}; stages must be 0 for water, 1 for new, 2 for young, 3 for first-year"
            " and 4 for old ice, and 255 for unknown"
        )
    return Legend("surface", (), dict(zip(known, known, strict=True)))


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
