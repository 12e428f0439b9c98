"""All that the ice namer measures on a scene. Nothing here depends on a fitted model."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Doubles, Floats, Mask
from floeline.algorithms._tile import Sample
from floeline.algorithms.naming._encoder import Encoder
from floeline.algorithms.naming._levels import Levels, levels_of
from floeline.algorithms.naming._texture import FEATURES, LOOK, sharp_rises, structure_of, texture_features
from floeline.algorithms.naming._view import CELL, CellSums, view_of

Halves = NDArray[np.float16]
"""Fitting holds hundreds of measurements at once, so the bulky ones are kept in half precision."""


@dataclass(frozen=True)
class Measurements:
    cover: Floats
    """(class, row, column) the share of the cell that the class fills. The cells divide the scene evenly."""
    texture: Halves
    """(n, feature) for the classes and cells that are `present`."""
    encoded: dict[int, dict[str, Halves]]
    """By depth and band, the encoder's features of each 2 x 2 cells; empty without an encoder."""
    levels: Levels
    sharp_rise: Floats
    """(class,) how much of the class's outline rises in a step from a smooth surface, from 0 to 1."""
    smallness: float
    """From 0 for a wide scene to 1 for a small one."""
    structure: dict[str, float]
    """By band, how far its levels vary over a few pixels, as a multiple of what speckle alone would give."""

    @property
    def present(self) -> Mask:
        return self.cover > 0

    def class_means(self, values: Floats) -> Doubles:
        """(class,) from (class, row, column). A class that the view missed counts all cells alike."""
        return np.asarray(np.average(values, (1, 2), self.cover.astype(float) + 1e-12))

    def scene_mean(self, values: NDArray[Any]) -> float:
        return float(np.average(values, weights=self.cover))

    def look(self, band: str) -> Floats:
        """A band's texture, averaged over the scene."""
        columns, cover = [FEATURES.index(f"{band}/{name}/near") for name in LOOK], self.cover[self.present]
        return cover @ self.texture[:, columns] / max(cover.sum(), 1e-9)


def measure(
    sample: Sample, encoder: Encoder | None = None, depths: Collection[int] = (), to_scale: bool = True
) -> Measurements:
    view = view_of(sample, to_scale)
    cover = CellSums.on(view.cells, view.segment)(view.valid) / np.float32(CELL**2)
    levels = levels_of(sample, view)
    encoded: dict[int, dict[str, Halves]] = {}
    if encoder is not None:
        for kind, band in view.bands.items():
            for depth, features in encoder.describe(band, view.valid, depths).items():
                encoded.setdefault(depth, {})[kind] = features.astype(np.float16)
    texture = texture_features(view, bool(levels.db), cover > 0).astype(np.float16, order="C")
    return Measurements(cover, texture, encoded, levels, sharp_rises(view), view.smallness, structure_of(view))
