"""Ice types: from fitted heads, or else from winter C-band signatures where both bands and the angle are known."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from floeline.algorithms._arrays import Doubles, Floats
from floeline.algorithms._surface import WATER_AND_ICE, Surface
from floeline.algorithms.naming._heads import Heads, band_set
from floeline.algorithms.naming._measurements import Measurements
from floeline.algorithms.naming._view import CO, CROSS

# Co-pol and cross-pol dB at 35 degrees, then their deviations. Deformed first-year ice and brash are as bright as
# young or old ice; they are listed as unknown so that a class between the two is given neither.
SIGNATURES = {
    Surface.NEW_ICE: (-25.0, -34.0, 2.5, 3.0),
    Surface.YOUNG_ICE: (-13.0, -27.0, 1.3, 1.5),
    Surface.FIRST_YEAR_ICE: (-17.0, -29.5, 1.7, 2.7),
    Surface.OLD_ICE: (-10.0, -20.0, 1.6, 1.6),
    Surface.UNKNOWN_ICE: (-12.7, -23.3, 1.7, 2.7),
}
SLOPES = (-0.2, -0.07)
FARTHEST_DEVIATIONS = 3.0


@dataclass(frozen=True)
class Types:
    heads: Mapping[Surface, Heads]
    """For each stage that the labels held. The scores are scaled to be the logarithms of its odds."""

    def scores(self, measured: Measurements, ice: Floats) -> Doubles:
        """(class, head) the mean score over each class's `ice`, which is a share of each (class, row, column)."""
        present, name = measured.present, band_set(measured)
        weight, label = (measured.cover * (ice + 1e-3))[present], np.nonzero(present)[0]
        sums = [np.bincount(label, weight * heads.scores(measured)[name], len(ice)) for heads in self.heads.values()]
        return np.stack(sums, 1) / (np.bincount(label, weight, len(ice))[:, None] + 1e-12)

    def chances(self, measured: Measurements, ice: Floats) -> Doubles:
        """As `type_chances`."""
        chances = np.zeros((len(ice), len(WATER_AND_ICE)))
        chances[:, list(self.heads)] = softmax(self.scores(measured, ice), 1)
        return chances


def type_chances(measured: Measurements) -> Doubles:
    """(class, surface code from 0 to 5) the chance of each type, given that the class is ice."""
    levels, chances = measured.levels, np.zeros((len(measured.cover), len(WATER_AND_ICE)))
    if len(levels.db) == 2 and levels.degrees is not None:
        at_35 = [levels.db[band] - slope * levels.degrees for band, slope in zip((CO, CROSS), SLOPES, strict=True)]
        level = np.stack([measured.class_means(band) for band in at_35], 1)
        for code, signature in SIGNATURES.items():
            distance = (level - signature[:2]) / signature[2:]
            chances[:, code] = np.nan_to_num(np.exp(-np.square(distance).sum(1) / 2)) / np.prod(signature[2:])
    chances[:, Surface.UNKNOWN_ICE] += np.exp(-(FARTHEST_DEVIATIONS**2) / 2) / 4
    return chances / chances.sum(1, keepdims=True)
