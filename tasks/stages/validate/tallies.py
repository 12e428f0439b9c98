"""Counting the pairs of codes in two layers, and rounding scores for storage."""

import math
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Indices
from floeline.tasks.compute.windows import Layer

Pairs = Counter[tuple[int, int]]


def cover_of(mapped: xr.Dataset) -> Layer:
    """A map's percent of ice in each pixel. A map of dark spots has no ice."""
    return (
        mapped["ice_cover"].variable if "ice_cover" in mapped else np.broadcast_to(np.uint8(0), mapped["surface"].shape)
    )


def run_starts(*layers: NDArray[Any]) -> Indices:
    """The flat positions at which any layer changes. Maps have long runs, which are far fewer than their pixels."""
    changes = np.zeros(layers[0].size, bool)
    changes[:1] = True
    for layer in layers:
        changes[1:] |= layer.ravel()[1:] != layer.ravel()[:-1]
    return np.flatnonzero(changes)


def count_pairs(first: NDArray[Any], codes: Codes, lengths: Indices | None = None) -> Pairs:
    """How often each pair occurs, of a number from -1 up and a byte: pixels, or runs with their `lengths`."""
    if lengths is None:
        starts = run_starts(first, codes)
        first, codes, lengths = first.ravel()[starts], codes.ravel()[starts], np.diff(starts, append=codes.size)
    counts = np.bincount((first.astype(np.intp) + 1) << 8 | codes, lengths)
    return Counter({((int(key) >> 8) - 1, int(key) & 255): int(counts[key]) for key in np.flatnonzero(counts)})


def json_float(score: float, digits: int = 6) -> float | None:
    """Round a number for JSON, and give None for NaN, which JSON lacks."""
    return round(float(score), digits) + 0.0 if math.isfinite(score) else None
