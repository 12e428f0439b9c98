"""Labelling a pixel by its value alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Codes, Doubles, Floats
from floeline.algorithms._surface import MASKED
from floeline.algorithms._tile import Tile
from floeline.algorithms.segmentation._histogram import Histogram, Scale


def count_exceeded(image: Floats, thresholds: Doubles) -> Codes:
    """How many of the thresholds each pixel is above; `MASKED` where it is not finite."""
    labels = np.zeros(image.shape, np.uint8)
    for threshold in thresholds:
        labels += (image > np.float32(threshold)).view(np.uint8)
    labels[~np.isfinite(image)] = MASKED
    return labels


def midpoints(values: Doubles) -> Doubles:
    return (values[:-1] + values[1:]) / 2


def centre_facts(scale: Scale, centres: Doubles) -> list[dict[str, Any]]:
    return [{"centre_sigma0": float(centre), "domain": scale.domain} for centre in scale.intensity(centres)]


@dataclass(frozen=True)
class Thresholds:
    """A pixel's class is the number of thresholds, in linear intensity, that it exceeds."""

    thresholds: Doubles
    classes: Sequence[Mapping[str, Any]]
    halo: int = 0
    layers: tuple[str, ...] = ("segment",)

    def label(self, tile: Tile) -> dict[str, Codes]:
        return {"segment": count_exceeded(tile.filtered[0], self.thresholds)}


def nearest_centre(levels: Histogram, found: Doubles) -> Thresholds:
    return Thresholds(levels.scale.intensity(midpoints(found)), centre_facts(levels.scale, found))
