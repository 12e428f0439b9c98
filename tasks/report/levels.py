"""How a band's decibels are spread: the ends of its grey scale, and its histogram by class."""

from typing import Any

import numpy as np

from floeline.algorithms._arrays import Codes, Floats
from floeline.algorithms._backscatter import LEAST_POWER

_BINS = 72
_NO_POWER_DB = 10 * np.log10(LEAST_POWER)
_DYNAMIC_RANGE_DB = 20
"""How far under a band's median the grey scale may start, since noise removal leaves powers near zero."""


def span_db(image_db: Floats, *percentiles: float) -> tuple[float, float]:
    """Whole decibels that hold all between two percentiles."""
    known = image_db[image_db > _NO_POWER_DB + 1]
    if not len(known):
        return -40, 0
    low, high, median = np.percentile(known[:: 1 + len(known) // 50_000], [*percentiles, 50])
    low = np.floor(max(low, median - _DYNAMIC_RANGE_DB))
    return float(low), float(max(np.ceil(high), low + 1))


def class_histogram(raw: Floats, filtered: Floats, labels: Codes, classes: int) -> dict[str, Any]:
    """Percent of the sea for each decibel. The tails that lie outside are left out."""
    low, high = np.add(span_db(filtered, 0.2, 99.9), [-2, 2])
    # Eight-bit pictures step by a tenth of a decibel, and bins that are no multiple of that would make a comb.
    width = np.ceil(10 * (high - low) / _BINS) / 10
    start, bins = low + 0.05, int((high - low) / width)

    def density(values: Floats, of: Codes, kinds: int) -> list[list[float]]:
        where = np.floor((values - start) / width)
        inside = (where >= 0) & (where < bins)
        counts = np.bincount(of[inside].astype(int) * bins + where[inside].astype(int), minlength=kinds * bins)
        return list((100 * counts.reshape(kinds, bins) / max(1, len(values)) / width).round(3).tolist())

    edges = (start + width * np.arange(bins + 1)).round(2).tolist()
    return {"edges": edges, "raw": density(raw, 0 * labels, 1)[0], "classes": density(filtered, labels, classes)}
