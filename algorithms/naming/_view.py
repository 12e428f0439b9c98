"""The view: a scene reduced to a few hundred pixels a side and stretched, so that its gain drops out.

A small scene gets a small view, and a flat one a grey view, so that speckle and swell are not blown up into texture.

Evidence is kept for each class in each cell of the view, in arrays of (class, row, column).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Floats, Indices, Mask
from floeline.algorithms._backscatter import decibels, is_cross_polarised, least_in
from floeline.algorithms._resample import downsample, inpainted, resized, resized_nearest
from floeline.algorithms._surface import MASKED
from floeline.algorithms._tile import Sample

CO, CROSS = "co", "cross"
SIDE = 336
"""The side of the view of a square scene that is all sea."""
CELL = 7
"""View pixels along a cell's side. The view has an even number of cells each way, to suit the encoder's patches."""
_MOST_ENLARGED, _MOST_CELLS, _LEAST_SEA_SHARE = 1.5, 144, 0.5
_LEAST_SPAN_DB = 0.3
_LEAST_CALIBRATED_SPAN_DB, _LEAST_SPAN_IN_GRAINS = 5.0, 12.0
_GRAINY, _GRAINY_SCALES = (0.04, 0.1), (_MOST_ENLARGED, 0.8)
"""As the speckle grows from the first of these shares of a band's span to the second, a scene is enlarged less."""
_FINEST_PIXEL_M, _LEAST_SIDE = 110.0, 112
_SMALL_SIDES, _SMALL_KM = (190, 290), (40.0, 100.0)
"""A scene is small under the first of these sides of its view or of its sea, and wide from the second."""


@dataclass(frozen=True)
class Stretch:
    """From a band's power to 0 at its first percentile and 1 at its 99th, linear in dB."""

    pedestal: float
    """Power that is added first, which keeps values under the noise floor in range."""
    least: float
    low_db: float = 0.0
    span_db: float = 1.0

    def __call__(self, power: Floats) -> Floats:
        return (decibels(power + self.pedestal, self.least) - self.low_db) / self.span_db


@dataclass(frozen=True)
class View:
    bands: dict[str, Floats]
    """(y, x) stretched, by CO and CROSS. Masked pixels are filled smoothly, so that a coast is no edge."""
    stretches: dict[str, Stretch]
    segment: Codes
    """(y, x), MASKED where there is no sea."""
    classes: int
    grain: dict[str, float]
    """By band, the deviation of the speckle that is left, on the stretched scale."""
    smallness: float
    """From 0 for a scene that is wide enough to show the ice's large forms, to 1 for a small one."""

    @property
    def valid(self) -> Mask:
        return self.segment != MASKED

    @property
    def cells(self) -> tuple[int, int, int]:
        return self.classes, self.segment.shape[0] // CELL, self.segment.shape[1] // CELL


class CellSums:
    """Adds up pixels by their class and their cell."""

    def __init__(self, cells: tuple[int, int, int], segment: Codes, rows: Indices, columns: Indices) -> None:
        """`rows` and `columns` give the cell of each row and column of `segment`."""
        self._cells = cells
        label = np.minimum(segment, cells[0]).astype(np.intp)
        self._index = ((label * cells[1] + rows[:, None]) * cells[2] + columns).ravel()

    @classmethod
    def on(cls, cells: tuple[int, int, int], segment: Codes) -> "CellSums":
        """For a layer, at any resolution, that covers the whole scene."""
        rows, columns = (cell_of(np.arange(size), size, n) for size, n in zip(segment.shape, cells[1:], strict=True))
        return cls(cells, segment, rows, columns)

    def __call__(self, values: NDArray[Any]) -> Floats:
        size = int(np.prod(self._cells))
        return np.bincount(self._index, values.ravel(), size)[:size].reshape(self._cells).astype(np.float32)


def cell_of(pixels: Indices, size: int, cells: int) -> Indices:
    return ((pixels + 0.5) * cells / size).astype(np.intp)


def band_indices(names: tuple[str, ...]) -> dict[str, int]:
    """Where the co-polarised and the cross-polarised band are, of those that the scene has."""
    kinds = [CROSS if is_cross_polarised(names, index) else CO for index in range(len(names))]
    return {kind: kinds.index(kind) for kind in (CO, CROSS) if kind in kinds}


def view_of(sample: Sample, to_scale: bool = True) -> View:
    """If not `to_scale`, every scene is viewed at full size and contrast, as models of the first version expect."""
    overview = sample.overview
    if overview.segment is None:
        raise ValueError("the sample has no segments to name")
    power = overview.filtered if overview.raw is None else overview.raw
    sea: Mask = np.asarray(np.isfinite(power).all(0))
    pedestals = overview.noise_floor.mean(1) / 2
    least = least_in(power[:, ::3, ::3] + pedestals[:, None, None])
    unstretched, fine_db = {}, {}
    for kind, index in band_indices(sample.bands).items():
        unstretched[kind] = Stretch(float(pedestals[index]), float(least[index]))
        fine_db[kind] = inpainted(unstretched[kind](power[index]))
    pixel_m = sample.spacing_m and sample.spacing_m * sample.step
    shape = _view_shape(sea, _most_scale(fine_db.values(), sea, pixel_m) if to_scale else _MOST_ENLARGED)
    seen = resized_nearest(sea, shape)
    bands, stretches, grain = {}, {}, {}
    for kind, values in fine_db.items():
        level_db = resized(values, shape)
        (low, span), grain_db = _limits(level_db, seen), _grain(level_db, seen)
        wanted = max(_LEAST_SPAN_IN_GRAINS * grain_db, _LEAST_CALIBRATED_SPAN_DB if sample.calibrated else 0)
        added = max(wanted - span, 0) if to_scale else 0
        stretches[kind] = replace(unstretched[kind], low_db=low - added / 2, span_db=span + added)
        bands[kind] = (level_db - stretches[kind].low_db) / stretches[kind].span_db
        grain[kind] = grain_db / stretches[kind].span_db
    labelled = [tile.segment for tile in (overview, *sample.patches) if tile.segment is not None]
    classes = max(len(sample.classes), *(int(s.max(initial=0, where=s != MASKED)) + 1 for s in labelled))
    segment = resized_nearest(np.where(sea, overview.segment, np.uint8(MASKED)), shape)
    smallness = np.interp(np.sqrt(seen.size), _SMALL_SIDES, (1, 0))
    if pixel_m:
        smallness = np.interp(np.sqrt(sea.sum()) * pixel_m / 1000, _SMALL_KM, (1, 0))
    return View(bands, stretches, segment, classes, grain, float(smallness))


def _limits(level_db: Floats, sea: Mask) -> tuple[float, float]:
    """A band's first percentile, and the span from there to its 99th."""
    values = level_db[sea][::3]
    low, high = map(float, np.percentile(values, [1, 99])) if values.size else (0.0, 0.0)
    return low, max(high - low, _LEAST_SPAN_DB)


def _grain(level_db: Floats, sea: Mask) -> float:
    """The deviation of the speckle, in the smoother quarter of the sea. It stands for the looks at this scale.

    Steps are taken over two pixels, since resampled speckle is correlated. Clipped areas say nothing of it.
    """
    steps = np.abs(level_db[:, 2:] - level_db[:, :-2]).astype(np.float32)
    blocks = downsample(np.where(sea[:, 2:] & sea[:, :-2] & (steps > 1e-4), steps, np.nan), 2 * CELL)
    blocks = blocks[np.isfinite(blocks)]
    return float(np.quantile(blocks, 0.25) * np.sqrt(np.pi) / 2) if blocks.size else 0.0


def _most_scale(bands_db: Iterable[Floats], sea: Mask, pixel_m: float | None) -> float:
    """How much the overview may be enlarged: little if it is grainy or has fine pixels."""
    grainy = max(_grain(band, sea) / _limits(band, sea)[1] for band in bands_db)
    scale = min(float(np.interp(grainy, _GRAINY, _GRAINY_SCALES)), pixel_m / _FINEST_PIXEL_M if pixel_m else np.inf)
    return min(max(scale, _LEAST_SIDE / np.sqrt(sea.size)), _MOST_ENLARGED)


def _view_shape(sea: Mask, most_scale: float) -> tuple[int, int]:
    """A scene that is partly land or frame is viewed more closely, so that its sea has about as many pixels."""
    scale = min(SIDE / np.sqrt(sea.size * max(sea.mean(), _LEAST_SEA_SHARE)), most_scale)
    height, width = (2 * CELL * int(np.clip(round(n * scale / (2 * CELL)), 1, _MOST_CELLS // 2)) for n in sea.shape)
    return height, width


def local_mean(sums: Floats, weights: Floats, cells: float) -> Floats:
    """Gaussian means over the last two axes, with a deviation of so many cells. Gaps take the overall mean."""
    down, across = (_gaussian(size, cells) for size in weights.shape[-2:])
    gap = 1e-4 * float(weights.max(initial=0)) + 1e-9
    return (down @ sums @ across + gap * overall_mean(sums, weights)) / (down @ weights @ across + gap)


def overall_mean(sums: Floats, weights: Floats) -> Floats:
    return sums.sum((-2, -1), keepdims=True) / (weights.sum((-2, -1), keepdims=True) + 1e-9)


@lru_cache(256)
def _gaussian(size: int, deviation: float) -> Floats:
    distance = (np.arange(size)[:, None] - np.arange(size)) / deviation
    # Cut off, since denormal numbers are slow.
    return (np.exp(-(distance**2) / 2) * (np.abs(distance) < 6) / (deviation * np.sqrt(2 * np.pi))).astype(np.float32)
