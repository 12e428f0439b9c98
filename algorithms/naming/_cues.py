"""The physical cues that tell ice from water. Each gives log-odds by class: positive for ice, 0 if it cannot say."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from floeline.algorithms._arrays import Doubles, Floats
from floeline.algorithms._backscatter import decibels
from floeline.algorithms._tile import Sample
from floeline.algorithms.naming._survey import Survey

ICE_SLOPE, WATER_SLOPE = -0.22, -0.62
"""Usual C-band co-pol slopes in dB a degree."""
VV_GAIN_DB, VV_SLOPE = 3.0, 0.15
"""Water is this much brighter in VV than in HH at 35 degrees, and more so with each degree. Ice is alike in both."""
SLOPE_SQUARES = 5
HIGHEST_NOISE_DB = -25.0
"""The most thermal noise that is allowed for in a band from which none is known to have been taken."""


def cross_level(survey: Survey, water_cross_db: float) -> Doubles:
    """Ice scatters from its volume and its rubble into the cross-pol band; water does so only in a strong wind."""
    if not survey.calibrated or survey.cross is None:
        return np.zeros_like(survey.share)
    limit = np.full_like(survey.share, water_cross_db)
    if survey.co is not None:
        gale_db = survey.level_db[:, survey.co] - _usual_water_db(survey) - 3
        limit += 0.8 * np.clip(gale_db, 0, 8)
    level, floor = 10 ** (survey.level_db[:, survey.cross] / 10), survey.floor[:, survey.cross]
    if (floor > 0).any():
        lowest, highest = level - 0.1 * floor, level + 0.1 * floor
    else:
        # The noise may still be in the band, and can then be as bright as the darkest class.
        darkest = np.nanmin(level[survey.share > 0], initial=10 ** (HIGHEST_NOISE_DB / 10))
        lowest, highest = level - 0.8 * darkest, level
    above, below = (decibels(bound, 1e-9) - limit for bound in (lowest, highest))
    return np.clip(1.5 * above, 0, 9) + np.clip(below, -2.5, 0)


def band_ratio(survey: Survey, water_ratio_db: float) -> Doubles:
    """No ice is as much brighter in the co-pol band than in the cross-pol as rough water at near range."""
    if not survey.calibrated or survey.co is None or survey.cross is None:
        return np.zeros_like(survey.share)
    cross = 10 ** (survey.level_db[:, survey.cross] / 10) + 0.1 * survey.floor[:, survey.cross]
    return np.clip(0.7 * (water_ratio_db - survey.level_db[:, survey.co] + 10 * np.log10(cross)), -4, 0)


def co_level(survey: Survey) -> Doubles:
    """Ice keeps to a narrower range of co-pol backscatter than water, which the wind moves by tens of dB."""
    if not survey.calibrated or survey.co is None:
        return np.zeros_like(survey.share)
    level, degrees = survey.level_db[:, survey.co], _degrees(survey)
    ice_width, water_width = (3.5, 4.5) if survey.angular else (3.8, 7.0)
    ice = (level + 14 - ICE_SLOPE * degrees) / ice_width
    water = (level - _usual_water_db(survey)) / water_width
    return np.clip((water**2 - ice**2) / 2 + np.log(water_width / ice_width), -4, 3)


def slope(survey: Survey, water_slope_db_per_deg: float, follows_trends: bool) -> Doubles:
    """Water darkens across the swath two to four times as fast as ice.

    Water that the wind, or a segmenter that knows no trends, has cut into strips looks level; so a level class proves
    nothing if it is smooth or comes from such a segmenter.
    """
    if not (survey.calibrated and survey.angular) or survey.co is None:
        return np.zeros_like(survey.share)
    fall = survey.slope_db[:, survey.co]
    # Over a few degrees a change of wind or of ice passes for a slope, and near the noise floor all slopes flatten.
    trust = survey.spread**2 / (survey.spread**2 + 2.5**2)
    trust *= np.clip((survey.level_db[:, survey.co] - 10 * np.log10(survey.floor[:, survey.co] + 1e-9)) / 6, 0, 1)
    most = 2.5 * np.clip(1 + survey.texture.overall / 4, 0, 1) * follows_trends
    limit = water_slope_db_per_deg + survey.vertical * VV_SLOPE / 2
    return trust * np.clip((fall - limit) / 0.04, -5, most)


def local_slope(survey: Survey, sample: Sample) -> Floats:
    """On the texture map's squares: the slope cue for a lone co-pol band with no angle, in units of the speckle.

    It is measured place by place, since a class with a steep trend runs on from the water into the ice.
    """
    shape, pixels = survey.texture.local.shape[1:], survey.texture.pixels
    if survey.cross is not None or survey.angular or min(shape) <= 2 * SLOPE_SQUARES:
        return np.zeros(shape, np.float32)
    power = ndimage.uniform_filter(np.nan_to_num(sample.overview.filtered[0]), max(pixels // sample.step, 1))
    level_db = decibels(_on_squares(power, survey, sample), 1e-9)
    direction = np.array([survey.axis.per_row, survey.axis.per_column])
    down, across = direction / np.hypot(*direction)
    rise_down, rise_across = np.gradient(ndimage.uniform_filter(level_db, 3)[::2, ::2], 2 * pixels)
    fall = -1000 * (down * rise_down + across * rise_across) / survey.speckle_db[0]
    # The median leaves out floes and edges, which are steep in both directions.
    usual = ndimage.gaussian_filter(ndimage.median_filter(fall, 2 * SLOPE_SQUARES + 1), 2)
    evidence = np.interp(usual, [4, 12, 22], [0.5, 0, -2]).astype(np.float32)
    return evidence.repeat(2, 0).repeat(2, 1)[: shape[0], : shape[1]]


def edge(survey: Survey) -> Doubles:
    """Wind changes gradually, so a class that rises in a sharp step from a smooth one is ice."""
    steps = survey.shores.step_db / np.sqrt(survey.noise_db * survey.speckle_db)
    rise = steps[..., survey.cross or 0]
    if survey.co is not None and survey.cross is not None:
        # Wind moves both bands the same way, so a sharp fall in one with any rise in the other is an edge too.
        rise = np.maximum(rise, -steps[..., survey.co] * np.clip(2 * rise - 0.5, 0, 1))
    sharp = np.clip((rise - 2.2) / 1.3, 0, 1)
    share = (survey.shores.smooth_length * sharp).sum(1) / (survey.shores.length + 20)
    # In the co-pol band the brighter side may as well be rough water, so the step only outweighs being smooth.
    strength = np.maximum(-survey.texture.overall, 0) + (3.0 if survey.cross is not None else 1.0)
    return strength * np.clip((share - 0.1) / 0.25, 0, 1)


def contrast(survey: Survey, others: Doubles) -> Doubles:
    """Where the `others` find both ice and water, a class's cross-pol level between the two says which it is."""
    if survey.cross is None:
        return np.zeros_like(survey.share)
    level = np.nan_to_num(survey.level_db[:, survey.cross])
    speckle_db = survey.speckle_db[survey.cross]
    water, ice = survey.share * np.clip(0.2 - others / 1.5, 0, 1), survey.share * np.clip(others / 1.5 - 0.5, 0, 1)
    evidence = np.zeros_like(level)
    if ice.any():
        # Pancake and brash are as smooth as water, but brighter than the rest of the ice.
        excess = (level - np.average(level, weights=ice)) / speckle_db
        evidence = 1.5 * min(1, ice.sum() / 0.1) * np.clip(excess, 0, 1)
    if not water.any():
        return evidence
    dark = np.average(level, weights=water)
    ice = ice * np.clip((level - dark) / speckle_db - 1, 0, 1)
    if not ice.any():
        return evidence
    # Thin and level ice are as dark as water, so darkness counts for less than brightness.
    between = np.interp((level - dark) / (np.average(level, weights=ice) - dark), [0.15, 0.45, 0.9], [-1, 0, 3])
    between *= np.clip((level - dark) / (2 * speckle_db), 1, 1.6)
    trust = min(1, water.sum() / 0.02) * min(1, ice.sum() / 0.02)
    return trust * between + (1 - trust) * evidence


def company(survey: Survey, others: Doubles) -> Doubles:
    """A doubtful class goes with the rest if nearly all the scene is one thing and none is clearly the other."""

    def unanimity(odds: Doubles) -> float:
        agree, object_to = survey.share @ np.clip(odds - 1.3, 0, 1), survey.share @ np.clip(-odds - 1, 0, 1)
        return float(np.clip((agree - 0.5) / 0.25, 0, 1) * np.clip(1 - object_to / 0.03, 0, 1))

    return np.full_like(others, 2 * (unanimity(others) - unanimity(-others)))


def local_cross_level(survey: Survey, sample: Sample, water_cross_db: float) -> Floats:
    """On the texture map's squares, by class: what `cross_level` gains when it is judged at that angle alone.

    A class's trend can lead from windy water at one end of the swath into young ice at the other.
    """
    classes, *shape = survey.texture.local.shape
    if not survey.angular or not survey.strips:
        return np.zeros((classes, *shape), np.float32)
    overall = cross_level(survey, water_cross_db)
    gains = [
        strip.pixels / (strip.pixels + 50) * (cross_level(replace(survey, **strip.levels), water_cross_db) - overall)
        for strip in survey.strips
    ]
    position = _on_squares(survey.axis.position(sample.overview), survey, sample)
    middles = [strip.middle for strip in survey.strips]
    return np.array([np.interp(position, middles, gain) for gain in np.nan_to_num(gains).T], np.float32)


def _on_squares(overview_layer: Floats, survey: Survey, sample: Sample) -> Floats:
    middles = (np.indices(survey.texture.local.shape[1:]) + 0.5) * survey.texture.pixels / sample.step - 0.5
    return ndimage.map_coordinates(overview_layer, middles, order=0, mode="nearest")


def _usual_water_db(survey: Survey) -> Doubles:
    """Co-pol sigma0 of water in a moderate wind, at each class's angle."""
    return -18 + WATER_SLOPE * _degrees(survey) + survey.vertical * (VV_GAIN_DB + VV_SLOPE * _degrees(survey))


def _degrees(survey: Survey) -> Doubles:
    return survey.position if survey.angular else np.zeros_like(survey.position)
