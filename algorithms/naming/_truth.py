"""What labels say of each pixel, as three layers of bytes in one array. 255 stands for unknown in each."""

import numpy as np

from floeline.algorithms._arrays import Codes
from floeline.algorithms._surface import MASKED, Surface

ICE_OR_WATER, PERCENT, STAGE = range(3)
"""The layers: 0 for water and 1 for ice, the concentration, and the surface code of the ice's main stage."""
STAGES = (Surface.NEW_ICE, Surface.YOUNG_ICE, Surface.FIRST_YEAR_ICE, Surface.OLD_ICE)


def truth_of(ice: Codes, percent: Codes | None = None, stage: Codes | None = None) -> Codes:
    """Stack the layers. Ice that is labelled with no concentration counts as compact."""
    plain = np.where(ice == MASKED, ice, ice * np.uint8(100))
    percent = plain if percent is None else np.where(percent == MASKED, plain, percent)
    return np.stack([ice, percent, np.full_like(ice, MASKED) if stage is None else stage])
