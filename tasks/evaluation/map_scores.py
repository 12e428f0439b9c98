"""Scores of a map against labels, their means over scenes, and the baseline beside them.

A score that is undefined is None.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from floeline.algorithms import _surface
from floeline.algorithms._arrays import Codes, Doubles, Floats, Mask
from floeline.algorithms._surface import MASKED
from floeline.algorithms.naming._truth import STAGES
from floeline.algorithms.segmentation._otsu import LEVELS, best_cuts
from floeline.tasks.evaluation.labels import ICE, WATER, Labels, Polygons
from floeline.tasks.stages.validate.tallies import json_float

_OF_CONCENTRATION = ("concentration_r2", "concentration_rmse", "marginal_bias", "marginal_rmse")
SCORES = (
    *("accuracy", "ice_recall", "water_recall", "calibration_error"),
    *_OF_CONCENTRATION,
    "labelled_ice_concentration",
    *("type_accuracy", "typed_fraction"),
)
MARGINAL_PERCENT = (20, 70)
BAD_UNDER, GOOD_OVER = 0.8, 0.9
"""`needs_review` should mark the scenes under the first accuracy, and leave those over the second alone."""
_BINS = 10
_OTSU_WINDOW = 5


@dataclass(frozen=True)
class MapScores:
    pixels: int
    """The number of pixels that have a label and are sea on the map."""
    values: dict[str, float | None]
    """The scores, by the names in `SCORES`."""
    reliability: Doubles
    """(bin, 3) for each tenth of confidence, as shares of all pixels: its pixels, those expected right, those right."""
    polygons: Doubles
    """(polygon, 4) of those with a concentration: its share of their sea, the map's percent, and its interval."""


def ice_or_water(surface: Codes) -> Codes:
    """Convert surface codes to labels. Dark spots are water."""
    table = np.full(256, MASKED, np.uint8)
    table[list(_surface.ICE)], table[list(_surface.OPEN_SEA)] = ICE, WATER
    return table[surface]


def score_map(labels: Labels, surface: Codes, confidence: ArrayLike = 100, cover: Codes | None = None) -> MapScores:
    """Score a map of surface codes.

    `confidence` is the chance that a pixel is right, and `cover` the share of it that ice covers, both in percent. By
    default the map claims certainty, and its ice is compact.
    """
    truth, mapped = labels.truth, ice_or_water(surface)
    both = (truth != MASKED) & (mapped != MASKED)
    percent = np.broadcast_to(confidence, truth.shape)[both]
    if percent.dtype != np.uint8:
        percent = np.rint(percent).astype(np.uint8)
    cell = truth[both] * np.uint16(202) + (truth == mapped)[both] * np.uint16(101) + np.minimum(percent, 100)
    counts = np.bincount(cell, minlength=404).reshape(2, 2, 101)  # label, whether right, confidence
    pixels, levels = counts.sum((0, 1)), np.arange(101)
    bins = np.minimum(levels * _BINS // 100, _BINS - 1)
    sums = [np.bincount(bins, part) for part in (pixels, pixels * levels / 100, counts[:, 1].sum(0))]
    reliability = np.stack(sums, 1) / max(pixels.sum(), 1)
    values = {
        "accuracy": _share(counts[:, 1].sum(), counts.sum()),
        "ice_recall": _share(counts[ICE, 1].sum(), counts[ICE].sum()),
        "water_recall": _share(counts[WATER, 1].sum(), counts[WATER].sum()),
        "calibration_error": _calibration_error(reliability),
    }
    cover = mapped * np.uint8(100) if cover is None else cover
    values["labelled_ice_concentration"] = _share(cover[both & (truth == ICE)].sum(), counts[ICE].sum())
    polygons = _by_polygon(labels.polygons, mapped != MASKED, cover) if labels.polygons else np.empty((0, 4))
    if labels.stage is not None:
        staged = (mapped == ICE) & np.isin(labels.stage, STAGES)
        stage, named = labels.stage[staged], surface[staged]
        values["type_accuracy"] = _share(np.sum(named == stage), stage.size)
        values["typed_fraction"] = _share(np.sum(named != _surface.Surface.UNKNOWN_ICE), stage.size)
    values = dict.fromkeys(SCORES) | values | concentration_scores(polygons)
    return MapScores(int(pixels.sum()), values, reliability, polygons)


def score_baseline(labels: Labels, surface: Codes, sigma0: Floats) -> MapScores:
    """Score an Otsu threshold on the map's own sea. For types, all the map's ice is called first-year ice."""
    mapped, first_year = ice_or_water(surface), np.uint8(_surface.Surface.FIRST_YEAR_ICE)
    scores = score_map(replace(labels, stage=None), np.where(mapped == MASKED, mapped, otsu_map(sigma0)))
    if labels.stage is None:
        return scores
    typed = score_map(replace(labels, polygons=None), np.where(mapped == ICE, first_year, mapped)).values
    return replace(scores, values=scores.values | {name: typed[name] for name in ("type_accuracy", "typed_fraction")})


def mean_scores(scenes: Sequence[MapScores]) -> dict[str, float | None]:
    """Average each score over the scenes that have it, and add the scores of all scenes pooled equally."""
    had = {name: [value for scene in scenes if (value := scene.values[name]) is not None] for name in SCORES}
    pooled = sum((scene.reliability for scene in scenes), np.zeros((_BINS, 3)))
    means = {name: _share(sum(values), len(values)) for name, values in had.items()}
    polygons = concentration_scores(np.vstack([np.empty((0, 4)), *(scene.polygons for scene in scenes)]))
    together = {"calibration_error": _calibration_error(pooled)} | polygons
    return means | {f"pooled_{name}": value for name, value in together.items()}


def review_scores(accuracies: Sequence[float], marked: Sequence[bool]) -> dict[str, Any]:
    """Count how many of the bad scenes, and of the good ones, `needs_review` marks."""
    result: dict[str, Any] = {"marked": sum(marked)}
    for kind, chosen in (("bad", np.less(accuracies, BAD_UNDER)), ("good", np.greater(accuracies, GOOD_OVER))):
        scenes, hits = int(chosen.sum()), int(np.count_nonzero(chosen & np.array(marked, bool)))
        result |= {f"{kind}_scenes": scenes, f"{kind}_marked": hits, f"{kind}_marked_share": _share(hits, scenes)}
    return result


def otsu_map(sigma0: Floats) -> Codes:
    """The baseline: one band's 5 x 5 means, in dB, cut at Otsu's threshold. The brighter side is ice."""
    from scipy.ndimage import uniform_filter

    valid = np.isfinite(sigma0)
    weight = uniform_filter(valid.astype(np.float32), _OTSU_WINDOW)[valid]
    power = uniform_filter(np.where(valid, sigma0, np.float32(0)), _OTSU_WINDOW)[valid] / weight
    mapped = np.where(valid, np.uint8(WATER), np.uint8(MASKED))
    if (power > 0).any():
        # Noise removal leaves means near and under zero, whose long tail in dB would draw the threshold to itself.
        decibels = 10 * np.log10(power.clip(*np.percentile(power[power > 0], [1, 99])))
        counts, edges = np.histogram(decibels.astype(float), LEVELS)
        if np.count_nonzero(counts) > 1:
            mapped[valid] = decibels >= edges[best_cuts(edges[:-1], counts.astype(float), 2)[1]]
    return mapped


def _share(part: Any, whole: float) -> float | None:
    return json_float(part / whole) if whole else None


def _calibration_error(reliability: Doubles) -> float | None:
    """The expected calibration error: the gap between confidence and accuracy in each bin, weighted by its pixels."""
    pixels, expected, right = reliability.T
    return _share(np.abs(expected - right).sum(), pixels.sum())


def _by_polygon(polygons: Polygons, sea: Mask, cover: Codes) -> Doubles:
    index, count = polygons.index[sea] + 1, len(polygons.intervals) + 1
    pixels, ice = (np.bincount(index, weights, count)[1:] for weights in (None, cover[sea]))
    kept = (pixels > 0) & np.isfinite(polygons.intervals[:, 0])
    return np.column_stack(
        [pixels[kept] / max(pixels[kept].sum(), 1), ice[kept] / pixels[kept], polygons.intervals[kept]]
    )


def concentration_scores(polygons: Doubles) -> dict[str, float | None]:
    """Score concentration as `validate` does: by polygon, weighted by sea, to the nearer end of its interval."""
    scores: dict[str, float | None] = dict.fromkeys(_OF_CONCENTRATION)
    weights, percent, low, high = polygons.T
    error, middle = percent - percent.clip(low, high), (low + high) / 2
    if len(polygons):
        squares = np.average(error**2, weights=weights)
        spread = np.average((middle - np.average(middle, weights=weights)) ** 2, weights=weights)
        scores["concentration_r2"] = json_float(1 - squares / spread) if np.ptp(middle) else None
        scores["concentration_rmse"] = json_float(np.sqrt(squares), 3)
    if (marginal := (middle >= MARGINAL_PERCENT[0]) & (middle <= MARGINAL_PERCENT[1])).any():
        scores["marginal_bias"] = json_float(np.average(error, weights=weights * marginal), 3)
        scores["marginal_rmse"] = json_float(np.sqrt(np.average(error**2, weights=weights * marginal)), 3)
    return scores
