"""Scoring a map against a reference raster."""

import datetime
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from floeline.algorithms import scores
from floeline.algorithms._arrays import Window
from floeline.algorithms._surface import ICE, MASKED, Surface
from floeline.tasks.compute.threads import map_threads
from floeline.tasks.compute.windows import Layer, widened, windows_of
from floeline.tasks.job import Job
from floeline.tasks.products.cells import CELL_M, CELL_PIXELS
from floeline.tasks.readers.reference import open_reference
from floeline.tasks.stages.validate.legend import KINDS, Legend, read_legend
from floeline.tasks.stages.validate.polygons import ICE_FROM_PERCENT, WATER_TO_PERCENT
from floeline.tasks.stages.validate.resampling import resampled
from floeline.tasks.stages.validate.tallies import Pairs, count_pairs, cover_of, json_float
from floeline.tasks.store.variables import BYTE_CODES, BYTE_PERCENT
from floeline.tasks.store.writer import Writer

Matrix = NDArray[np.int64]
SCORES = (
    *("overall_accuracy", "boundary_accuracy", "kappa", "f1", "quantity_disagreement", "allocation_disagreement"),
    *("confusion_matrix", "classes", "ice_water_accuracy", "matched_accuracy"),
    *("reference_concentration_rmse", "reference_concentration_bias"),
)
_BOUNDARY_HALO = 3
_WINDOW = 1024
_SWAPPED_BY = 0.5
_BORNE_OUT = 0.8
_COARSE_CELL_M = 900
_MOST_LEFT_OUT = 0.05
_LONG_NAMES = {
    "surface": "surface codes of the reference",
    "mask": "the reference mask, as surface codes",
    "concentration": "ice concentration of the reference, in percent",
    "classes": "classes of the reference, numbered from 0 by rising value",
}


def reading_of(job: Job) -> tuple[str, Surface, bool]:
    """The settings that decide how a reference is read, as `read_legend` takes them."""
    dark = job.settings.classify.method == "dark_spot"
    marked = Surface.DARK_SPOT if dark else Surface.UNKNOWN_ICE
    return job.settings.validate_.reference_kind, marked, (job.settings.segment.classes or 0) < Surface.OLD_ICE


def scene_day(job: Job) -> datetime.date | None:
    """The scene's day, which chooses among the days or months of a reference that has several."""
    return job.time.date() if job.time else None


def score_reference(url: str, job: Job, writer: Writer) -> dict[str, Any]:
    """Add `reference` to the dataset, and give the reference's part of the summary's `validation`."""
    calibrated = job.done["calibrate"]
    with open_reference(url, scene_day(job), calibrated.grid.located and calibrated.grid.middle[1] < 0) as raster:
        legend = read_legend(raster, *reading_of(job))
        layer = resampled(raster, legend, job.done["ingest"].grid, calibrated.grid, calibrated.attrs["block"])
        valid = BYTE_PERCENT if legend.kind == "concentration" else BYTE_CODES
        attrs = valid | {"long_name": _LONG_NAMES[legend.kind], "kind": legend.kind, "comment": "255 for none"}
        writer.add(xr.Dataset({"reference": (("y", "x"), layer.rechunk(job.settings.compute.chunk), attrs)}))
    taken = KINDS[legend.kind] + (f" of {'ice' if legend.marked in ICE else 'dark spots'}" * (legend.kind == "mask"))
    if found := raster.concentration:
        taken += f" from its variable {found.variable}" + (f", for month {found.month}" if found.month else "")
    elif legend.scale:
        taken += f" on a scale of 0 to {legend.scale.top:g}"
    writer.attrs["notes"].append(f"the reference was read as {taken}; validate.reference_kind changes that")

    reference = writer.so_far().open()["reference"].variable
    surface = job.done["classify"].open()["surface"].variable
    counts = _counted(reference, surface, job.done["segment"].open()["segment"].variable, legend, job)
    pixels = int(counts["surface"][:MASKED, : Surface.LAND].sum())
    result: dict[str, Any] = {"reference_status": "scored", "reference_kind": legend.kind, "reference_pixels": pixels}
    # A date in the file's name is left to the summary, since names are in no key.
    result["reference_date"] = found.day.isoformat() if found and found.day and not found.day_from_name else None
    if pixels:
        result |= _class_scores(counts, legend) if legend.kind == "classes" else _surface_scores(counts, legend)
    writer.attrs["warnings"] += legend.warnings
    if pixels and legend.kind != "classes":
        writer.attrs["warnings"] += _doubts(legend, counts["surface"], result, raster.grid.spacing_m or 0)
    if legend.kind == "concentration":
        result |= _concentration_scores(reference, surface, cover_of(job.done["classify"].open()), job)
    if not pixels and result.get("reference_concentration_rmse") is None:
        result["reference_status"] = "no_overlap"
        writer.attrs["warnings"].append("the reference misses the scene's sea, so it was not scored")
    return result | {name: None for name in SCORES if name not in result}


def _doubts(legend: Legend, counts: Matrix, result: Mapping[str, Any], cell_m: float) -> Iterator[str]:
    """Warnings where the map suggests that the reference's values mean something else than they were taken to."""
    if legend.kind == "mask" and result["matched_accuracy"] > result["overall_accuracy"] + _SWAPPED_BY:
        yield (
            "the map's classes fit the reference, but with their names swapped; if the reference's two values are"
            " only class numbers, set validate.reference_kind=classes"
        )
    if legend.guessed and (result.get("ice_water_accuracy", 1) < _BORNE_OUT or cell_m >= _COARSE_CELL_M):
        yield (
            "the reference does not name its codes, so they were taken for Floeline's own, from 0 for water to 4 for"
            " old ice; if they are another product's, name them in its tags or set validate.reference_kind=classes"
        )
    sea = counts[:, : Surface.LAND]
    marked = list(ICE) if legend.marked in ICE else [legend.marked]
    for name, codes in (("water", [Surface.WATER]), ("ice" if legend.marked in ICE else "dark spots", marked)):
        left_out = sea[MASKED, codes].sum()
        if not sea[codes].any() and left_out > max(_MOST_LEFT_OUT * sea.sum(), sea[MASKED].sum() / 2):
            yield (
                f"the reference has no {name} on this scene, and no score where the map has {left_out / sea.sum():.0%}"
                f" {name}: check that its value for {name} is not marked as no data"
            )


def _counted(reference: Layer, surface: Layer, segment: Layer, legend: Legend, job: Job) -> dict[str, Matrix]:
    """Matrices of the reference's codes against each map, and against the one that counts near boundaries."""
    codes = np.arange(256, dtype=np.uint8)
    if legend.kind == "concentration":
        codes[:101] = MASKED
        codes[: WATER_TO_PERCENT + 1], codes[ICE_FROM_PERCENT:101] = Surface.WATER, Surface.UNKNOWN_ICE
    codes[Surface.LAND] = MASKED

    def count(window: Window) -> tuple[Pairs, ...]:
        wide = widened(window, _BOUNDARY_HALO, reference.shape)
        core = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, wide, strict=True))
        truth = codes.take(np.asarray(reference[wide]))
        near, truth = scores.boundary_region(truth)[core], truth[core]
        named, numbered = np.asarray(surface[window]), np.asarray(segment[window])
        judged = numbered if legend.kind == "classes" else named
        return count_pairs(truth, named), count_pairs(truth, numbered), count_pairs(truth[near], judged[near])

    parts = map_threads(count, windows_of(reference.shape, (_WINDOW, _WINDOW)), job.settings.compute.threads)
    matrices = {name: np.zeros((256, 256), np.int64) for name in ("surface", "segment", "boundary")}
    for matrix, pairs in zip(matrices.values(), zip(*parts, strict=True), strict=True):
        for pair, pixels in sum(pairs, Counter[tuple[int, int]]()).items():
            matrix[pair] = pixels
    return matrices


def _surface_scores(counts: Mapping[str, Matrix], legend: Legend) -> dict[str, Any]:
    """The map is judged in the reference's terms: by ice types, or dark spots, only if the reference has any."""
    sea = np.arange(Surface.DARK_SPOT + 1)
    whole, near = (counts[name][: len(sea), : len(sea)] for name in ("surface", "boundary"))
    present = whole.sum(1) > 0
    merged = sea.copy()
    if not present[Surface.NEW_ICE : Surface.UNKNOWN_ICE].any():
        merged[list(ICE)] = Surface.UNKNOWN_ICE
    if not present[Surface.DARK_SPOT] and legend.marked != Surface.DARK_SPOT:
        merged[Surface.DARK_SPOT] = Surface.WATER
    kept = np.union1d(sea[present], merged[whole.any(0)])
    if legend.kind != "surface":
        kept = np.union1d(kept, [Surface.WATER, legend.marked if legend.kind == "mask" else Surface.UNKNOWN_ICE])
    names = [Surface(code).name.lower() for code in kept]
    if not present[Surface.NEW_ICE : Surface.UNKNOWN_ICE].any():
        names = [name.removeprefix("unknown_") for name in names]
    gather = (merged[:, None] == kept).astype(np.int64)
    result = _matrix_scores(whole[kept] @ gather, near[kept] @ gather, names)
    if legend.marked != Surface.DARK_SPOT:
        ice = np.isin(sea, ICE)
        result["ice_water_accuracy"] = json_float(whole[ice[:, None] == ice].sum() / whole.sum())
    segments = counts["segment"][:MASKED, :MASKED]
    matched = segments[scores.match_classes(segments), np.arange(MASKED)].sum()
    return result | {"matched_accuracy": json_float(matched / max(1, segments.sum()))}


def _class_scores(counts: Mapping[str, Matrix], legend: Legend) -> dict[str, Any]:
    whole, near = (counts[name][:MASKED, :MASKED] for name in ("segment", "boundary"))
    true, found = np.flatnonzero(whole.any(1)), np.flatnonzero(whole.any(0))
    size = max(len(true), len(found))
    whole, near = (
        np.pad(matrix[np.ix_(true, found)], ((0, size - len(true)), (0, size - len(found)))) for matrix in (whole, near)
    )
    order = np.argsort(scores.match_classes(whole))
    values = list(legend.table or {})
    names = [_title(values[number]) for number in true] + [f"segment_{found[spare]}" for spare in order[len(true) :]]
    result = _matrix_scores(whole[:, order], near[:, order], names)
    return result | {"matched_accuracy": result["overall_accuracy"]}


def _title(value: float) -> str:
    return f"#{int(value) & 0xFFFFFF:06x}" if value >= 1 << 24 else f"{value:g}"


def _matrix_scores(matrix: Matrix, near_boundaries: Matrix, names: list[str]) -> dict[str, Any]:
    return {
        "overall_accuracy": json_float(scores.overall_accuracy(matrix)),
        "boundary_accuracy": json_float(scores.overall_accuracy(near_boundaries)),
        "kappa": json_float(scores.kappa(matrix)),
        "f1": {name: json_float(f1) for name, f1 in zip(names, scores.f1_by_class(matrix), strict=True)},
        "quantity_disagreement": json_float(scores.quantity_disagreement(matrix)),
        "allocation_disagreement": json_float(scores.allocation_disagreement(matrix)),
        "confusion_matrix": matrix.tolist(),
        "classes": names,
    }


def _concentration_scores(reference: Layer, surface: Layer, cover: Layer, job: Job) -> dict[str, Any]:
    """A pixel may be a single floe, so concentrations are compared in cells, each weighted by its pixels."""
    spacing_m = job.done["calibrate"].grid.spacing_m
    side = min(_WINDOW, max(1, round(CELL_M / spacing_m))) if spacing_m else CELL_PIXELS

    def sums(window: Window) -> tuple[float, float, float]:
        percent, codes = np.asarray(reference[window]), np.asarray(surface[window])
        known = (percent <= 100) & (codes < Surface.LAND)
        cells = np.stack([known, known * (np.asarray(cover[window]).astype(np.int32) - percent)])
        for axis in (2, 1):
            cells = np.add.reduceat(cells, np.arange(0, cells.shape[axis], side), axis, np.int64)
        pixels, error = cells
        return pixels.sum(), error.sum(), (error**2 / np.maximum(pixels, 1)).sum()

    windows = windows_of(reference.shape, (_WINDOW // side * side,) * 2)
    pixels, error, squares = np.sum(map_threads(sums, windows, job.settings.compute.threads), 0)
    return {
        "reference_concentration_rmse": json_float(np.sqrt(squares / pixels), 3) if pixels else None,
        "reference_concentration_bias": json_float(error / pixels, 3) if pixels else None,
    }
