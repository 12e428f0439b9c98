"""A map and a chart, compared polygon by polygon and overall."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms import scores
from floeline.algorithms._arrays import Doubles
from floeline.algorithms._surface import ICE, WATER_AND_ICE, Surface
from floeline.tasks.readers.charts import ChartPolygon
from floeline.tasks.stages.validate.tallies import json_float

WATER_TO_PERCENT, ICE_FROM_PERCENT = 10, 80
"""Only outside these does a concentration say what a single pixel is."""
DOMINANT_SHARE = 0.65
"""Of a polygon's ice, for a type to be its type; the AI4Arctic data set draws the same line."""
_TYPES = slice(Surface.NEW_ICE, Surface.UNKNOWN_ICE)
_NAMES = [surface.name.lower() for surface in WATER_AND_ICE]
SCORES = ("concentration_rmse", "concentration_bias", "concentration_r2", "ice_water_agreement", "stage_of_development")


@dataclass(frozen=True, eq=False)
class Compared:
    """A polygon that has a concentration, and the map's sea under it."""

    index: int
    polygon: ChartPolygon
    pixels: NDArray[np.int64]
    """For each surface code from 0 to 5. Dark spots count as water."""
    covered: Doubles
    """For the same codes, the area in pixels that their ice covers."""
    area_km2: float

    @cached_property
    def interval(self) -> tuple[int, int]:
        assert self.polygon.concentration is not None
        return self.polygon.concentration

    @cached_property
    def chart_shares(self) -> Doubles:
        assert self.polygon.egg is not None
        return np.array(self.polygon.egg.shares())

    @cached_property
    def map_shares(self) -> Doubles:
        ice = self.covered[list(ICE)] / self.pixels.sum()
        return np.array([1 - ice.sum(), *ice])

    @cached_property
    def percent(self) -> float:
        return float(100 * self.covered.sum() / self.pixels.sum())

    @cached_property
    def error(self) -> float:
        """Map minus chart, to the nearer end of the chart's interval."""
        return self.percent - min(max(self.percent, self.interval[0]), self.interval[1])

    def to_json(self) -> dict[str, Any]:
        return {
            "index": self.index,
            **self.polygon.to_json(),
            "map_concentration": json_float(self.percent, 3),
            "error": json_float(self.error, 3),
            "chart_shares": {name: json_float(share, 4) for name, share in zip(_NAMES, self.chart_shares, strict=True)},
            "map_shares": {name: json_float(share, 4) for name, share in zip(_NAMES, self.map_shares, strict=True)},
            "area_km2": json_float(self.area_km2),
            "pixels": int(self.pixels.sum()),
        }


def overall_scores(polygons: Sequence[Compared]) -> dict[str, Any]:
    """Each polygon weighs as much as the sea that it covers, so a sliver at the scene's edge hardly counts."""
    area, error = np.array([(each.area_km2, each.error) for each in polygons]).T
    as_water = np.array([each.pixels[Surface.WATER] / each.pixels.sum() for each in polygons])
    low, high = np.array([each.interval for each in polygons]).T
    middle = (low + high) / 2
    squares = np.average(error**2, weights=area)
    spread = np.average((middle - np.average(middle, weights=area)) ** 2, weights=area)
    ice, water = low >= ICE_FROM_PERCENT, high <= WATER_TO_PERCENT
    return {
        "concentration_rmse": json_float(np.sqrt(squares), 3),
        "concentration_bias": json_float(np.average(error, weights=area), 3),
        "concentration_r2": json_float(1 - squares / spread) if np.ptp(middle) else None,
        "ice_water_agreement": _mean(np.where(ice, 1 - as_water, as_water), area * (ice | water)),
        "stage_of_development": _stage_scores(polygons, area),
    }


def _stage_scores(polygons: Sequence[Compared], area: Doubles) -> dict[str, Any] | None:
    """Types are compared where both have them. How much ice there is belongs to the other scores."""
    charted = np.array([each.chart_shares for each in polygons])
    mapped = np.array([each.map_shares for each in polygons])
    chart_types, map_types = _of_the_ice(charted), _of_the_ice(mapped)
    # A chart that leaves a good part of a polygon's ice without a type cannot say that the map's is wrong.
    typed = chart_types.sum(1) >= DOMINANT_SHARE
    if not typed.any():
        return None
    weight = area * typed * np.minimum(charted[:, _TYPES].sum(1), mapped[:, _TYPES].sum(1))
    overlap = np.minimum(_normalised(chart_types), _normalised(map_types)).sum(1)
    dominated = (chart_types.max(1) >= DOMINANT_SHARE) & (weight > 0)
    matrix = np.zeros((chart_types.shape[1],) * 2)
    np.add.at(matrix, (chart_types.argmax(1), map_types.argmax(1)), weight * dominated)
    return {
        "typed_fraction": _mean(map_types.sum(1), area * mapped[:, list(ICE)].sum(1)),
        "share_agreement": _mean(overlap, weight),
        "dominant_accuracy": json_float(scores.overall_accuracy(matrix)),
        "f1": {name: json_float(f1) for name, f1 in zip(_NAMES[_TYPES], scores.f1_by_class(matrix), strict=True)},
        "polygons": int(np.count_nonzero(weight)),
    }


def _of_the_ice(shares: Doubles) -> Doubles:
    return _normalised(shares[:, list(ICE)])[:, :-1]


def _normalised(shares: Doubles) -> Doubles:
    return shares / np.maximum(shares.sum(1, keepdims=True), 1e-12)


def _mean(values: Doubles, weights: Doubles) -> float | None:
    return json_float(np.average(values, weights=weights)) if weights.any() else None
