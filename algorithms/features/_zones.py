"""Zones of like ice, as an analyst would draw them, and their SIGRID-3 codes."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Doubles, Floats
from floeline.algorithms._surface import ICE, Surface
from floeline.algorithms.features._concentration import LAND_KIND, Counts, concentration

FIELDS = ("POLY_TYPE", "CT", "CA", "SA", "FA", "CB", "SB", "FB", "CC", "SC", "FC", "CN", "CD")
UNUSED, UNKNOWN = "-9", "99"
STAGES = {
    Surface.OLD_ICE: "95",
    Surface.FIRST_YEAR_ICE: "86",
    Surface.YOUNG_ICE: "83",
    Surface.NEW_ICE: "81",
    Surface.UNKNOWN_ICE: UNKNOWN,
}
"""From thick to thin, which is the order of an egg code."""

_ICE_FREE = 0.02
"""Less ice than this is a few misnamed pixels, or the fringe of the next polygon."""
_BANDS = (_ICE_FREE, 0.1, 0.35, 0.65, 0.85)
"""Limits of the WMO's classes: ice free, open water, then very open, open, close and very close ice."""
ICE_BANDS = range(2, len(_BANDS) + 1)
"""The classes with enough ice to be divided by its type."""
_SMOOTHING_CELLS = 2.0
_LEAST_ZONE_CELLS = 50
_ZONES_IN_A_SMALL_SCENE = 25


def least_zone(cells: int) -> int:
    """The fewest cells that a zone may have, in a scene with so many cells of sea."""
    return max(1, min(_LEAST_ZONE_CELLS, cells // _ZONES_IN_A_SMALL_SCENE))


def zone_classes(counts: Counts, least: int) -> tuple[Codes, Codes]:
    """For each cell, the class of concentration and the main ice type around it, for zones of `least` cells.

    Cells of land and of no data have their surface codes in place of a class of concentration.
    """
    from scipy import ndimage

    percent = concentration(counts)
    sea = percent <= 100
    sigma = _SMOOTHING_CELLS * np.sqrt(least / _LEAST_ZONE_CELLS)

    def smooth(values: NDArray[np.generic], sigma: float) -> Floats:
        return ndimage.gaussian_filter(np.where(sea, values, 0).astype(np.float32), sigma, mode="constant", truncate=3)

    def commonest(layers: Iterable[NDArray[np.generic]]) -> Codes:
        return np.argmax([smooth(layer, sigma) for layer in layers], 0).astype(np.uint8)

    band = np.digitize(smooth(percent, sigma / 2) / np.maximum(smooth(sea, sigma / 2), 1e-6) / 100, _BANDS)
    # Smoothing spreads a sharp edge over thin strips of every class between its sides. A vote removes them.
    bands = commonest(band == value for value in range(len(_BANDS) + 1))
    return np.where(sea, bands, percent), commonest(counts[..., kind] for kind in ICE)


def sharpened(bands: Codes, percent: Codes) -> Codes:
    """Put each boundary between unlike classes, which smoothing has moved, back where the concentration changes."""
    from scipy import ndimage

    sea = percent <= 100
    middles = 100 * np.convolve([0, *_BANDS, 1], [0.5, 0.5], "valid")
    for _ in range(2):
        low = ndimage.minimum_filter(np.where(sea, bands, len(_BANDS)), 3)
        high = ndimage.maximum_filter(np.where(sea, bands, 0), 3)
        nearer = np.where(percent < (middles[low] + middles[high]) / 2, low, high)
        bands = np.where(sea & (high > low + 3), nearer, bands)
    return bands


def sigrid_codes(pixels: Doubles) -> dict[str, str]:
    """The attributes of a polygon of sea, from its pixels of each surface code up to ice of unknown type."""
    codes = dict.fromkeys(FIELDS, UNUSED)
    tenths = 10 * np.array([pixels[kind] for kind in STAGES]) / pixels[:LAND_KIND].sum()
    if tenths.sum() < 10 * _ICE_FREE:
        return codes | {"POLY_TYPE": "W", "CT": "00"}
    stages = list(STAGES.values())
    total = int(tenths.sum() + 0.5)
    if total == 0:
        return codes | {"POLY_TYPE": "I", "CT": "01", "SA": stages[tenths.argmax()], "FA": UNKNOWN}
    codes |= {"POLY_TYPE": "I", "CT": f"{total}0" if total < 10 else "92" if tenths.sum() >= 9.8 else "91"}

    # An egg has room for three types and one more without a figure. Their tenths must add up to the total.
    tenths[tenths.argmin()] = 0
    tenths *= total / tenths.sum()
    whole = tenths.astype(int)
    whole[np.argsort(whole - tenths, kind="stable")[: total - whole.sum()]] += 1
    present = np.flatnonzero(whole)
    for letter, index in zip("ABC", present, strict=False):
        partial = f"{whole[index]}0" if len(present) > 1 else UNUSED
        codes |= {f"C{letter}": partial, f"S{letter}": stages[index], f"F{letter}": UNKNOWN}
    if len(present) > 3:
        codes["CD"] = stages[present[3]]
    return codes
