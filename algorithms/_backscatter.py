"""Backscatter in decibels, and the spread of the speckle in it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Floats
from floeline.algorithms._tile import Sample, Tile

DISPLAY_DB_PER_GREY = 0.1
DISPLAY_BLACK_DB = -30.0
"""A picture's scaling is unknown, so its greys are spread over the usual range of C-band backscatter."""
NEPERS_PER_DB = float(np.log(10) / 10)
DYNAMIC_RANGE = 1e-3
"""Power under this share of a band's median is raised to it: zero and negative values have no logarithm."""
LEAST_NOISE_DB = 0.02
MEDIAN_STEP = 0.954
"""The median absolute difference of two normal values, in deviations of either."""


def is_cross_polarised(bands: Sequence[str], index: int) -> bool:
    """By the band's name; of bands with no polarisation in their names, the second is taken to be."""
    name = bands[index].upper()
    return name in ("HV", "VH") or (index == 1 and name not in ("HH", "VV"))


def power_db(tile: Tile, least_power: Floats) -> Floats:
    power = np.maximum(
        tile.filtered + tile.noise_floor[:, None], least_power[:, None, None], dtype=np.float32, order="C"
    )
    np.log(power, out=power)
    power /= NEPERS_PER_DB
    return power


def least_power(sample: Sample) -> Floats:
    overview = sample.overview
    power = overview.filtered[:, ::3, ::3] + overview.noise_floor[:, None, ::3]
    medians = [np.median(band[band > 0]) if (band > 0).any() else 1e-3 for band in power]
    return np.maximum(DYNAMIC_RANGE * np.array(medians, np.float32), np.float32(1e-30))


def deviation_db(steps_db: NDArray[np.floating]) -> Floats:
    """By band, the deviation behind (band, n) absolute differences of nearby pixels.

    Water is often clipped to one grey level, which says nothing of the noise, unless nearly all the scene is level.
    """
    medians = [np.median(band[band > 1e-4] if (band > 1e-4).mean() > 0.1 else band) for band in steps_db]
    return np.maximum(np.array(medians) / MEDIAN_STEP, LEAST_NOISE_DB).astype(np.float32)
