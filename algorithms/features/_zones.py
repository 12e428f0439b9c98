"""Zones of like ice, as an analyst would draw them, and their SIGRID-3 codes."""

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._surface import ICE, Surface
from floeline.algorithms.features._concentration import LAND, Counts, concentration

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
_SMOOTHING_CELLS = 2.0
_LEAST_ZONE_CELLS = 100
_ZONES_IN_A_SMALL_SCENE = 25


def least_zone(cells: int) -> int:
    """The fewest cells that a zone may have, in a scene with so many cells of sea."""
    return max(1, min(_LEAST_ZONE_CELLS, cells // _ZONES_IN_A_SMALL_SCENE))


def zone_classes(counts: Counts) -> NDArray[np.uint8]:
    """A class for each cell, from the concentration and the main ice type around it; land and no data keep codes."""
    from scipy import ndimage

    percent = concentration(counts)
    sea = percent <= 100
    sigma = _SMOOTHING_CELLS * np.sqrt(least_zone(int(sea.sum())) / _LEAST_ZONE_CELLS)

    def smooth(values: NDArray[np.generic], sigma: float) -> NDArray[np.float32]:
        return ndimage.gaussian_filter(values.astype(np.float32), sigma, mode="constant", truncate=3)

    amounts = np.stack([smooth(counts[..., kind] * sea, sigma / 2) for kind in range(LAND)])
    band = np.digitize(amounts[1:].sum(0) / np.maximum(amounts.sum(0), 1e-6), _BANDS)
    classes = band * len(ICE) + amounts[1:].argmax(0) * (band > 1)

    # Smoothing spreads a sharp edge over thin strips of every class between its sides. A vote removes them.
    winner, most = percent.copy(), np.zeros(percent.shape, np.float32)
    for value in np.unique(classes[sea]):
        votes = smooth((classes == value) & sea, sigma)
        winner[sea & (votes > most)] = value
        np.maximum(most, votes, out=most)
    return winner


def sigrid_codes(pixels: NDArray[np.float64]) -> dict[str, str]:
    """The attributes of a polygon of sea, from its pixels of each surface code up to ice of unknown type."""
    codes = dict.fromkeys(FIELDS, UNUSED)
    tenths = 10 * np.array([pixels[kind] for kind in STAGES]) / pixels[:LAND].sum()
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
