"""Spreading the log-odds of ice along each class, so that the map's edges are those of the scene and not of cells."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from floeline.algorithms._arrays import Floats
from floeline.algorithms.naming._measurements import Measurements
from floeline.algorithms.naming._view import local_mean

REACH_CELLS = 2.0
"""How far a sure verdict spreads through a body of one class and one level."""
_SURE, _LEAST_WEIGHT = 4.0, 0.1
_ALIKE_LEVEL = 0.1


def smoothed(log_odds: Floats, measured: Measurements, reach: float = REACH_CELLS) -> Floats:
    """A doubtful (class, row, column) follows the sure places of its class that it is joined to."""
    cover, level = measured.cover, measured.levels.telling
    index = np.arange(cover.size).reshape(cover.shape)
    ones, others, ties = [], [], []
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        one = np.s_[:, : cover.shape[1] - down, max(-across, 0) : cover.shape[2] - max(across, 0)]
        other = np.s_[:, down:, max(across, 0) : cover.shape[2] - max(-across, 0)]
        tie = np.minimum(cover[one], cover[other]) * np.exp(-(((level[one] - level[other]) / _ALIKE_LEVEL) ** 2) / 2)
        ones.append(index[one][tie > 0])
        others.append(index[other][tie > 0])
        ties.append(tie[tie > 0] * reach**2 / (2 * (down**2 + across**2)))
    joined = sparse.coo_array((np.concatenate(ties), (np.concatenate(ones), np.concatenate(others))), (cover.size,) * 2)
    joined = joined + joined.T
    weight = ((cover + 1e-6) * np.clip(np.abs(log_odds) / _SURE, _LEAST_WEIGHT, 1)).ravel()
    system = sparse.diags_array(weight + joined.sum(1)) - joined
    spread = spsolve(system.tocsc(), weight * log_odds.ravel()).reshape(cover.shape).astype(np.float32)
    # Pixels are painted from the four nearest cells, so a cell that lacks the class takes its neighbours' value.
    near = local_mean(cover * spread + 1e-7 * log_odds, cover + np.float32(1e-7), 0.8)
    return np.where(cover > 0, spread, near)
