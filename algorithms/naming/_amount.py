"""How much of a place is ice, where the classifier finds ice at all.

Water between floes that are too small to see darkens a place, from the level of the scene's own ice towards that of its
water. Level ice and refrozen leads are dark too, so a fitted gate says how much of the darkening stands for water.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from floeline.algorithms._arrays import Floats
from floeline.algorithms.naming._measurements import Measurements
from floeline.algorithms.naming._view import local_mean

LEAST_AMOUNT = 0.15
"""A place with less is water, as it is for the ice edge."""
BOUNDS = {
    "offset": (-5, 5),
    "sure_here": (0, 5),
    "sure_around": (1, 5),
    "leans_to_water": (-3, -0.5),
    "coast": (0, 5),
    "steps": (0, 10),
}
"""What the gate weighs, within these bounds. The sum is the log-odds that a dark place is ice all the same."""
TERMS = tuple(BOUNDS)
CLOSING = (0.0, 0.6, 0.85, 1.0), (0.0, 0.6, 1.0, 1.0)
"""From the estimate to the amount. Compact ice varies in level too, so a small darkening counts for nothing."""
_WATER_CELLS, _ICE_CELLS, _NEAR_CELLS = 6.0, 8.0, 2.0
_ENOUGH_WATER, _ENOUGH_SEPARATION = 0.04, 0.15
"""With a smaller share of water, or less contrast on the stretched scale, there is ever less to compare with."""
_FRINGE_LOG_ODDS, _FRINGE_CELLS = 3.0, 4.0
"""Amid sure ice, a place that leans towards water by up to so much may hold loose ice."""
_RESOLVED_STEPS = (0.15, 0.3)
"""That ends as so much of a class's outline is a sharp step, since the water between resolved floes is open."""


class Darkening(NamedTuple):
    """All are (class, row, column), and `terms` has a last axis in the order of TERMS."""

    depth: Floats
    """From 0 at the level of bright ice to 1 at that of water."""
    terms: Floats
    zone: Floats
    """Positive where there may be ice."""


def darkening(measured: Measurements, log_odds: Floats) -> Darkening:
    cover, level = measured.cover, measured.levels.telling
    sea, ice, water = cover.sum(0), cover * expit(2 * log_odds), cover * expit(-2 * log_odds - 1)

    def mean(values: Floats, weights: Floats, cells: float) -> Floats:
        return local_mean((values * weights).sum(0), weights.sum(0), cells)

    of_water, of_ice = mean(level, water, _WATER_CELLS), mean(level, ice, _ICE_CELLS)
    spread = np.sqrt(np.maximum(mean(level**2, ice, _ICE_CELLS) - of_ice**2, 1e-6))
    separation = of_ice + spread / 2 - of_water
    trust = min(water.sum() / (sea.sum() + 1e-9) / _ENOUGH_WATER, 1) * np.clip(separation / _ENOUGH_SEPARATION, 0, 1)
    height = (level - of_water) / np.maximum(of_ice + spread - of_water, 0.12)
    terms = {
        "offset": np.float32(1),
        "sure_here": (log_odds / 3 - 1).clip(0, 1),
        "sure_around": (mean(log_odds.clip(-4, 8), cover, 3) / 4 - 1).clip(0, 1),
        "leans_to_water": (-log_odds).clip(0, 3),
        # Fast ice is level, and lies along coasts and in fjords.
        "coast": 1 - local_mean(sea, np.ones_like(sea), _NEAR_CELLS),
        # Where surfaces meet in sharp steps the floes are resolved, while mixtures shade into each other.
        "steps": measured.sharp_rise.max(),
    }
    unresolved = np.float32(np.interp(terms["steps"], _RESOLVED_STEPS, (1, 0)))
    amid_ice = unresolved * mean(expit(2 * log_odds - 3), cover, _FRINGE_CELLS)
    return Darkening(
        trust * (1 - height.clip(0, 1)),
        np.stack([np.broadcast_to(terms[name], cover.shape) for name in TERMS], -1, dtype=np.float32),
        log_odds + _FRINGE_LOG_ODDS * trust * amid_ice,
    )


@dataclass(frozen=True)
class Amount:
    weights: Floats
    """(term,)"""

    def of(self, measured: Measurements, log_odds: Floats) -> tuple[Floats, Floats]:
        """Each (class, row, column)'s amount, and what it adds to the log-odds.

        It takes from them for the water between floes, and lifts them just over 0 for loose ice at the fringe.
        """
        depth, terms, zone = darkening(measured, log_odds)
        amount = np.interp(1 - depth * expit(-terms @ self.weights), *CLOSING).astype(np.float32)
        lifted = np.maximum(log_odds, np.minimum(4 * zone, 0.5))
        room = np.where(amount < 1, 12 * (amount - LEAST_AMOUNT) / np.maximum(1 - amount, 1e-6), np.inf)
        return amount, (np.minimum(lifted, room) - log_odds).astype(np.float32)
