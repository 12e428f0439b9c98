"""Evidence for ice from spatial structure, in cells of about a kilometre.

Every measure is a ratio within a band or a correlation between bands, so a picture's unknown stretch drops out.
"""

from typing import NamedTuple

import numpy as np

from floeline.algorithms._tile import Floats, Sample, shrink

GRAIN_M = 160.0
"""Pixels are averaged to about this size first: finer ones show little but speckle."""
CELL_GRAINS = 8


class Ramp(NamedTuple):
    """Turns a measure into evidence from -1 (water) to 1 (ice), which is 0 at `even` and full `width` from there."""

    even: float
    width: float

    def __call__(self, measure: Floats) -> Floats:
        return np.nan_to_num(np.clip((measure - self.even) / self.width, -1, 1))


COHERENCE = Ramp(0.17, 0.12)
"""Speckle and thermal noise are independent between the bands; floes, ridges and leads show in both."""
CROSS_STRUCTURE = Ramp(-0.95, 0.35)
CO_STRUCTURE = Ramp(-0.8, 0.35)
"""Octaves by which detail of eight grains exceeds that of two. Pure speckle gives -2; wind marks the co-pol band."""
PATCHINESS = Ramp(0.062, 0.025)
"""How unevenly fine detail is spread over nine cells. Speckle gives 0.05, and edges more."""


def grain_pixels(sample: Sample) -> int:
    if not sample.spacing_m:
        return 1
    return int(np.clip(round(GRAIN_M / sample.spacing_m), 1, np.clip(min(sample.shape) // (8 * CELL_GRAINS), 1, 4)))


def roughness(grains_db: Floats, co: int | None, cross: int | None, least_db: float) -> Floats:
    """Log-odds of ice for each cell of (band, y, x) grains. Fine detail counts as `least_db` where it is less."""
    fine, middle = _detail(grains_db), _detail(shrink(grains_db, 2))
    fine_power, middle_power = shrink(fine * fine, CELL_GRAINS), shrink(middle * middle, CELL_GRAINS // 2)
    broad_power = _around(np.square(_detail(shrink(grains_db, CELL_GRAINS))))
    fine_power += np.float32(least_db**2 / 10)
    middle_power += np.float32(least_db**2 / 10)
    structure = 0.5 * np.log2((broad_power + 1e-9) / np.maximum(_around(middle_power), least_db**2))
    patchiness = 0.5 * (np.log2(_around(middle_power)) - _around(np.log2(middle_power)))

    if co is not None and cross is not None:
        coherence = shrink(fine[co] * fine[cross], CELL_GRAINS) / np.sqrt(fine_power[co] * fine_power[cross])
        coherence += shrink(middle[co] * middle[cross], CELL_GRAINS // 2) / np.sqrt(
            middle_power[co] * middle_power[cross]
        )
        evidence = 2.5 * COHERENCE(np.abs(_around(coherence / 2))) + 2 * CROSS_STRUCTURE(structure[cross])
        return evidence + 0.5 * CO_STRUCTURE(structure[co]) + 0.5 * PATCHINESS(patchiness[co])
    if cross is not None:
        return 3.5 * CROSS_STRUCTURE(structure[cross]) + PATCHINESS(patchiness[cross])
    return 2 * CO_STRUCTURE(structure[0]) + 1.5 * PATCHINESS(patchiness[0])


def _detail(values: Floats) -> Floats:
    return values - _around(values)


def _around(values: Floats) -> Floats:
    """The mean of the finite values among each 3 x 3 of the last two axes."""

    def sums(layer: Floats) -> Floats:
        for axis in (-1, -2):
            source = np.moveaxis(layer, axis, 0)
            layer = layer.copy()
            target = np.moveaxis(layer, axis, 0)
            target[1:] += source[:-1]
            target[:-1] += source[1:]
        return layer

    valid = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return sums(np.where(valid, values, np.float32(0))) / sums(valid.astype(np.float32))
