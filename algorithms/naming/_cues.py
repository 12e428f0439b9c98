"""The cues that tell ice from water, as terms whose weights a model holds.

A term's name is its cue's name, a slash and its own. It is positive for ice, and 0 where it has nothing to say.
"""

from typing import Any, NamedTuple

import numpy as np

from floeline.algorithms import _wind
from floeline.algorithms._arrays import Floats, Indices
from floeline.algorithms._backscatter import decibels
from floeline.algorithms._range import REFERENCE_DEG
from floeline.algorithms.naming._measurements import Measurements
from floeline.algorithms.naming._texture import LOOK
from floeline.algorithms.naming._view import CO, CROSS, local_mean, overall_mean

PICTURE, CALIBRATED, ANGULAR = RADIOMETRIES = ("picture", "calibrated", "angular")
"""What is known of a scene's levels: nothing, that they are sigma0, or their incidence angle too."""
WEIGHT_BOUNDS = {
    "texture/offset": (-5, 5),
    **{f"texture/{name}": (0.05, 5) for name in ("cell", "near", "wide", "class", "interior")},
    "texture/blank": (9, 10),
    "company/alike": (0.4, 5),
    "contrast/cross": (0.3, 5),
    "edge/rise": (0.5, 5),
    "edge/smooth": (7, 10),
    "cross_level/bright": (0.75, 2),
    "cross_level/dark": (0.3, 2),
    "band_ratio/high": (0.3, 2),
    "co_level/like": (0.1, 2),
    "co_level/unlike": (0.2, 2),
    "slope/gentle": (0.3, 4),
    "slope/steep": (0.3, 2),
}
"""The least and the most that a fit may weigh each term. Few labelled scenes are calibrated, so physics bounds them:
no cue speaks against it, and none falls silent and leaves its settings without effect."""
TERMS = tuple(WEIGHT_BOUNDS)
ICE_SLOPE, WATER_SLOPE = -0.22, -0.62
"""Usual C-band co-pol slopes in dB a degree."""
VV_GAIN_DB, VV_SLOPE = 3.0, 0.15
"""Water is this much brighter in VV than in HH at 35 degrees, and more so with each degree. Ice is alike in both."""
_ICE_DB, _WATER_DB = -14.0, -18.0
"""HH at 35 degrees of usual ice, and of water in a moderate wind."""
_HIGHEST_NOISE_DB = -25.0
"""The most thermal noise that is allowed for in a band from which none is known to have been taken."""
_NOISE_ERROR = 0.1
"""The share by which a noise table may be wrong."""
_USER_GAIN = 2.0
_CONSTANT_ENERGY = -6.5
_SPECKLE_FADING = (0.8, 1.05)
"""In nepers over two octaves. White noise fades by about 1.2."""
_SHARP_SHARES = (0.25, 0.5)
_NEAR_CELLS, _WIDE_CELLS = 1.5, 5.0
_ANCHORS, _ALIKE_LEVEL, _ALIKE_CELLS = 200, 0.1, 15.0
"""So many places stand for the scene. Those within about this stretched level and distance of a cell are like it."""


class WaterLimits(NamedTuple):
    """What water can be, as in the settings that begin with `water_`."""

    cross_db: float = -30.5
    ratio_db: float = 16.0
    slope_db_per_deg: float = -0.4


def radiometry_of(measured: Measurements) -> str:
    if not measured.levels.db:
        return PICTURE
    return CALIBRATED if measured.levels.degrees is None else ANGULAR


def texture_terms(measured: Measurements, bands: tuple[str, ...], scores: Floats, at: Indices) -> dict[str, Floats]:
    """The terms that need no calibration, at flat indices into (class, row, column).

    `scores` are the texture's, about -1 for water and 1 for ice, for the classes and cells that are present.
    """
    cover, present = measured.cover, measured.present
    score = np.zeros_like(cover)
    score[present] = scores.clip(-1.5, 1.5)
    # A cell's score is mostly that of the class which fills it. A class too thin to be seen takes the others'.
    weight, mixed = cover**2 + 1e-6 * cover.sum(0), cover**2 * score + 1e-6 * (cover * score).sum(0)
    near, wide = (local_mean(mixed, weight, cells) for cells in (_NEAR_CELLS, _WIDE_CELLS))
    score = np.where(present, score, near)
    sharp = np.interp(measured.sharp_rise, _SHARP_SHARES, (0, 1))[:, None, None]
    terms: dict[str, Any] = {
        "texture/offset": np.float32(1),
        "texture/cell": score,
        "texture/near": near,
        "texture/wide": wide,
        "texture/class": overall_mean(mixed, weight),
        # A narrow class such as a lead takes its texture from its banks, so a broad one's may count for more.
        "texture/interior": near * local_mean(cover, np.broadcast_to(cover.sum(0), cover.shape), _NEAR_CELLS),
        # In a scene of nothing but speckle, whatever looked like ice was noise, and water is a little likelier.
        "texture/blank": -_blank(measured, bands[0]) * (np.maximum(near, 0) + 0.15) * (1 - sharp),
        "edge/rise": measured.sharp_rise[:, None, None],
        # Wind changes gradually, so it is nothing against a class that it is smooth if most of its outline is a step.
        "edge/smooth": sharp * np.maximum(-near, 0),
    }
    if CROSS in bands:
        terms["contrast/cross"] = _contrast(measured.levels.stretched[CROSS], cover, np.tanh(near + wide))
    return _picked(terms, cover, at) | {"company/alike": _alike(measured, bands, score, at)}


def _picked(terms: dict[str, Floats], cover: Floats, at: Indices) -> dict[str, Floats]:
    return {name: np.broadcast_to(values, cover.shape).flat[at] for name, values in terms.items()}


def _blank(measured: Measurements, band: str) -> float:
    """From 0 to 1, how nearly a band is constant, or has detail that fades with scale as that of white noise does."""
    look = measured.look(band)
    fine, coarse = look[LOOK.index("energy_1")], look[LOOK.index("energy_3")]
    return float(coarse < _CONSTANT_ENERGY or np.interp(fine - coarse, _SPECKLE_FADING, (0, 1)))


def _contrast(level: Floats, cover: Floats, belief: Floats) -> Floats:
    """Where texture finds both ice and water, a cross-pol level between the two says which it is."""
    ice, water = (cover * np.maximum(side, 0) / max(cover.sum(), 1e-9) for side in (belief, -belief))
    bright, dark = ((share * level).sum() / (share.sum() + 1e-9) for share in (ice, water))
    trust = min(1, ice.sum() / 0.05) * min(1, water.sum() / 0.05)
    return trust * np.clip((2 * level - bright - dark) * (bright - dark) / ((bright - dark) ** 2 + 0.04), -1.5, 1.5)


def _alike(measured: Measurements, bands: tuple[str, ...], score: Floats, at: Indices) -> Floats:
    """The mean score of the places that are like each one in level and not far from it."""
    total = np.cumsum(measured.cover, dtype=np.float64)
    anchors = np.searchsorted(total, (np.arange(_ANCHORS) + 0.5) / _ANCHORS * total[-1])

    def described(where: Indices) -> Floats:
        levels = [measured.levels.stretched[band].flat[where] / _ALIKE_LEVEL for band in bands]
        place = [axis / _ALIKE_CELLS for axis in np.unravel_index(where, score.shape)[1:]]
        return np.stack([*levels, *place], 1, dtype=np.float32)

    others = described(anchors)
    closeness = described(at) @ others.T - np.square(others).sum(1) / 2
    weight = np.exp(np.maximum(closeness - closeness.max(1, keepdims=True), -30))
    return weight @ score.flat[anchors] / weight.sum(1)


def level_terms(
    measured: Measurements, bands: tuple[str, ...], radiometry: str, limits: WaterLimits, at: Indices
) -> dict[str, Floats]:
    """The terms of calibrated levels, at flat indices into (class, row, column)."""
    if radiometry == PICTURE:
        return {}
    levels, terms = measured.levels, {}
    degrees = levels.degrees if radiometry == ANGULAR else None
    if CROSS in bands:
        lowest, highest = _cross_bounds_db(measured)
        limit = limits.cross_db + (_gale_db(measured, degrees) if CO in bands else 0)
        moved = limits.cross_db - WaterLimits().cross_db
        terms["cross_level/bright"] = _beyond(lowest - limit, 6, -moved)
        terms["cross_level/dark"] = -_beyond(limits.cross_db - highest, 4, moved)
        if CO in bands:
            # No ice is as much brighter in the co-pol band than in the cross-pol as rough water at near range.
            excess = levels.db[CO] - highest - limits.ratio_db
            terms["band_ratio/high"] = -_beyond(excess, 6, WaterLimits().ratio_db - limits.ratio_db)
    if CO in bands:
        odds = _co_level(measured, degrees)
        terms |= {"co_level/like": odds.clip(0, 3), "co_level/unlike": odds.clip(-4, 0)}
        if degrees is not None:
            odds = _slope(measured, degrees, limits.slope_db_per_deg)
            terms |= {"slope/gentle": np.maximum(odds, 0), "slope/steep": np.minimum(odds, 0)}
    return _picked(terms, measured.cover, at)


def _beyond(excess_db: Floats, most_db: float, tightened_db: float) -> Floats:
    """How far a level lies beyond a limit, up to `most_db`.

    A user who tightens a limit knows the sea better than the model does, so the dB that this adds count more, and
    without bound.
    """
    return excess_db.clip(0, most_db) + _USER_GAIN * excess_db.clip(0, max(tightened_db, 0))


def _cross_bounds_db(measured: Measurements) -> tuple[Floats, Floats]:
    """The least and the most that the cross-pol sigma0 may be, given the doubt about its thermal noise."""
    level, floor = np.power(np.float32(10), measured.levels.db[CROSS] / 10), measured.levels.floor[CROSS]
    if floor.any():
        return decibels(level - _NOISE_ERROR * floor, 1e-9), decibels(level + _NOISE_ERROR * floor, 1e-9)
    # The noise may still be in the band, and can then be as bright as the darkest class.
    means = overall_mean(level * measured.cover, measured.cover)[measured.present.any((1, 2))]
    return decibels(level - 0.8 * means.min(initial=10 ** (_HIGHEST_NOISE_DB / 10)), 1e-9), measured.levels.db[CROSS]


def _gale_db(measured: Measurements, degrees: Floats | None) -> Floats:
    """How much brighter than its limit water may be in cross-pol, in the wind that its co-pol level implies."""
    co_db = measured.levels.db[CO]
    if degrees is None:
        return 0.8 * np.clip(co_db - _water_db(measured, 0) - 3, 0, 8)
    implied = _wind.implied_cross_db(co_db, degrees + REFERENCE_DEG, measured.levels.vertical)
    return np.clip(implied - WaterLimits().cross_db, 0, 8).astype(np.float32)


def _co_level(measured: Measurements, degrees: Floats | None) -> Floats:
    """Log-odds from two normal laws: ice keeps to a narrower range than water, which the wind moves by tens of dB."""
    angle, ice_width, water_width = (0.0, 3.8, 7.0) if degrees is None else (degrees, 3.5, 4.5)
    ice = (measured.levels.db[CO] - _ICE_DB - ICE_SLOPE * angle) / ice_width
    water = (measured.levels.db[CO] - _water_db(measured, angle)) / water_width
    return (water**2 - ice**2) / 2 + np.float32(np.log(water_width / ice_width))


def _water_db(measured: Measurements, degrees: Floats | float) -> Any:
    return _WATER_DB + WATER_SLOPE * degrees + measured.levels.vertical * (VV_GAIN_DB + VV_SLOPE * degrees)


def _slope(measured: Measurements, degrees: Floats, limit: float) -> Floats:
    """By class, in tenths of a dB a degree. Water darkens across the swath two to four times as fast as ice."""
    levels, cover = measured.levels, measured.cover
    # Near the noise floor all slopes flatten.
    weight = cover * np.clip((levels.db[CO] - decibels(levels.floor[CO], 1e-9)) / 6, 0, 1)
    offset = degrees - overall_mean(degrees * weight, weight)
    variance = overall_mean(offset**2 * weight, weight)
    slope = overall_mean(offset * levels.db[CO] * weight, weight) / (variance + 1e-3)
    # Over a few degrees a change of wind or of ice passes for a slope.
    trust = variance / (variance + 2.5**2)
    return trust * np.clip(10 * (slope - limit - levels.vertical * VV_SLOPE / 2), -3, 3)
