"""A fitted naming: it turns a tile of classes into surface codes and their confidence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Codes, Floats
from floeline.algorithms._fastmath import kernel
from floeline.algorithms._surface import MASKED, Surface
from floeline.algorithms.naming._registry import Labels

NEIGHBOURS = (1, 2, 4)
"""Pixels this far off, along the rows and columns, lower the confidence if they have another name."""
HALF_SURE = 3.0
"""The log-odds at which confidence is half-way from 50 to 100."""


@dataclass(frozen=True)
class IceMap:
    log_odds: Floats
    """(class, y, x) for ice, at the middles of squares of `map_pixels`."""
    map_pixels: int
    ice_code: Codes
    """(class,) its code wherever it is ice."""
    classes: Sequence[Mapping[str, Any]]
    warnings: Sequence[str]
    halo: int = max(NEIGHBOURS)

    def name(self, tile: Labels) -> tuple[Codes, Codes]:
        segment = np.array(tile.segment, np.uint8, order="C")
        surface, sureness = _look_up(segment, self.log_odds, self.ice_code, self.map_pixels, *map(int, tile.origin))
        sureness *= 1 - _unlike_neighbours(surface) * np.float32(0.9 / (3 * 4 * len(NEIGHBOURS)))
        if tile.confidence is not None:
            sureness *= np.float32(0.5) + np.minimum(tile.confidence, 100) * np.float32(0.005)
        confidence = (np.float32(50.5) + np.float32(50) * sureness).astype(np.uint8)
        confidence[surface == MASKED] = MASKED
        return surface, confidence


def _unlike_neighbours(surface: Codes) -> Codes:
    """3 for each neighbour on the other side of the ice edge, and 1 for each of another ice type."""
    count = np.zeros(surface.shape, np.uint8)
    water, valid = surface == Surface.WATER.value, surface != MASKED
    for lag in NEIGHBOURS:
        for one, other in ((np.s_[lag:], np.s_[:-lag]), (np.s_[:, lag:], np.s_[:, :-lag])):
            unlike = (water[one] != water[other]).view(np.uint8) * np.uint8(2)
            unlike += surface[one] != surface[other]
            unlike *= valid[one] & valid[other]
            count[one] += unlike
            count[other] += unlike
    return count


@kernel
def _look_up(
    segment: Codes, log_odds: Floats, ice_code: Codes, map_pixels: int, top: int, left: int
) -> tuple[Codes, Floats]:
    """Each pixel's code, and from 0 to 1 how sure its class's log-odds are there."""
    height, width = segment.shape
    classes, rows, columns = log_odds.shape
    surface, sureness = np.empty((height, width), np.uint8), np.empty((height, width), np.float32)
    wests, parts = np.empty(width, np.int32), np.empty(width, np.float32)
    for x in range(width):
        place = min(max((left + x + 0.5) / map_pixels - 0.5, 0.0), columns - 1.0)
        wests[x], parts[x] = int(place), place - int(place)
    line = np.zeros((classes, columns + 1), np.float32)
    for y in range(height):
        place = min(max((top + y + 0.5) / map_pixels - 0.5, 0.0), rows - 1.0)
        north, south, part = int(place), min(int(place) + 1, rows - 1), place - int(place)
        for label in range(classes):
            for column in range(columns):
                line[label, column] = (1 - part) * log_odds[label, north, column] + part * log_odds[
                    label, south, column
                ]
        for x in range(width):
            label = segment[y, x]
            if label >= classes:
                surface[y, x], sureness[y, x] = MASKED, 0
                continue
            odds = line[label, wests[x]] + parts[x] * (line[label, wests[x] + 1] - line[label, wests[x]])
            surface[y, x] = ice_code[label] if odds > 0 else 0
            sureness[y, x] = abs(odds) / (abs(odds) + np.float32(HALF_SURE))
    return surface, sureness
