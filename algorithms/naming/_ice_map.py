"""Painting: log-odds and amounts by class and cell become surface codes, confidence and ice cover on a tile."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Codes, Doubles, Floats
from floeline.algorithms._fastmath import kernel
from floeline.algorithms._surface import MASKED, Surface
from floeline.algorithms.naming._amount import LEAST_AMOUNT
from floeline.algorithms.naming._registry import Labels

NEIGHBOURS = (1, 2, 4)
"""Pixels this far off, along the rows and columns, lower the confidence if they are across the ice edge."""


@dataclass(frozen=True)
class IceMap:
    log_odds: Floats
    """(class, row, column) for ice, at the middles of cells that divide the scene evenly."""
    amount: Floats
    """(class, row, column) the share of a pixel that ice covers, where it is ice."""
    shape: tuple[int, int]
    """Of the scene."""
    ice_code: Codes
    """(class,) its code wherever it is ice."""
    classes: Sequence[Mapping[str, Any]]
    warnings: Sequence[str]
    review_reasons: Sequence[str]
    halo: int = max(NEIGHBOURS)
    layers: tuple[str, ...] = ("surface", "confidence", "ice_cover")

    def name(self, tile: Labels) -> tuple[Codes, Codes, Codes]:
        segment = np.array(tile.segment, np.uint8, order="C")
        rows, columns = (
            ((start + np.arange(size) + 0.5) * cells / whole - 0.5).clip(0, cells - 1)
            for start, size, cells, whole in zip(
                tile.origin, segment.shape, self.log_odds.shape[1:], self.shape, strict=True
            )
        )
        fields = np.stack([self.log_odds, 100 * self.amount.clip(LEAST_AMOUNT, 1)], -1, dtype=np.float32)
        surface, sureness, cover = _look_up(segment, fields, self.ice_code, rows, columns)
        # The chance of being right is (1 + tanh(|log-odds| / 2)) / 2.
        np.tanh(sureness / 2, out=sureness)
        sureness *= 1 - _across_the_edge(surface) * np.float32(0.9 / (4 * len(NEIGHBOURS)))
        confidence = (np.float32(50.5) + np.float32(50) * sureness).astype(np.uint8)
        confidence[surface == MASKED] = MASKED
        return surface, confidence, cover


def _across_the_edge(surface: Codes) -> Codes:
    """How many of each pixel's neighbours are on the other side of the ice edge."""
    count = np.zeros(surface.shape, np.uint8)
    water, valid = surface == Surface.WATER.value, surface != MASKED
    for lag in NEIGHBOURS:
        for one, other in ((np.s_[lag:], np.s_[:-lag]), (np.s_[:, lag:], np.s_[:, :-lag])):
            unlike = (water[one] != water[other]) & valid[one] & valid[other]
            count[one] += unlike
            count[other] += unlike
    return count


@kernel
def _look_up(
    segment: Codes, fields: Floats, ice_code: Codes, rows: Doubles, columns: Doubles
) -> tuple[Codes, Floats, Codes]:
    """Each pixel's code, the size of its class's log-odds there, and its cover.

    `fields` is (class, row, column, 2), of the log-odds and the percent. `rows` and `columns` are fractional cells.
    """
    classes, down, across, _ = fields.shape
    surface, cover = np.empty(segment.shape, np.uint8), np.empty(segment.shape, np.uint8)
    size = np.empty(segment.shape, np.float32)
    wests = columns.astype(np.int32)
    parts = (columns - wests).astype(np.float32)
    line = np.zeros((classes, across + 1, 2), np.float32)
    for y in range(len(rows)):
        north = int(rows[y])
        south, part = min(north + 1, down - 1), rows[y] - north
        for label in range(classes):
            for cell in range(across):
                for n in range(2):
                    above, below = fields[label, north, cell, n], fields[label, south, cell, n]
                    line[label, cell, n] = (1 - part) * above + part * below
        for x in range(len(columns)):
            label, west = segment[y, x], wests[x]
            if label >= classes:
                surface[y, x], size[y, x], cover[y, x] = MASKED, 0, MASKED
                continue
            odds = line[label, west, 0] + parts[x] * (line[label, west + 1, 0] - line[label, west, 0])
            percent = line[label, west, 1] + parts[x] * (line[label, west + 1, 1] - line[label, west, 1])
            surface[y, x] = ice_code[label] if odds > 0 else 0
            cover[y, x] = int(percent + 0.5) if odds > 0 else 0
            size[y, x] = abs(odds)
    return surface, size, cover
