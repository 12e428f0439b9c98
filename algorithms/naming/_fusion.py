"""Correcting the radar's log-odds of ice and its amounts, so that together they explain observed concentrations.

The radar errs by whole classes and regions, not by single pixels. So its error is modelled as a Gaussian process: for
each class an offset, and fields that vary smoothly over the scene. The amount has one such field. The likeliest error,
given the observations, is found together with the instruments' own errors, and removed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, logit

from floeline.algorithms._arrays import Doubles, Floats
from floeline.algorithms.naming._amount import LEAST_AMOUNT

SURE_LOG_ODDS = 2.0
"""Beyond this the radar counts as sure: it expects to be right in seven cases of eight."""
MOST_LOG_ODDS = 3.0
"""However sure the radar is, it is wrong in about one region of twenty, so observations can overrule it."""
CLASS_ERRORS = ((np.inf, 2.5), (8.0, 2.0), (2.0, 2.0))
SHARED_ERRORS = ((np.inf, 1.0), (2.0, 1.0))
"""The radar's errors, of each class and of all together: a width in cells, and a deviation in log-odds."""
AMOUNT_ERROR = (4.0, 1.2)
"""The same for the logit of the amount."""
UNSEEN_AMOUNT = 0.97
"""The amount that is expected of ice which the radar took for water."""
SHARPNESS = (1.0, 2.0)
"""Once the regional error is known, less doubt is left, so log-odds count double. A soft round first avoids traps."""
CONTRADICTION = 0.3
"""The share of a footprint or polygon by which the sure names must miss an observation to contradict it."""
_TRUSTED_LOG_ODDS = 1.0, SURE_LOG_ODDS
_TAIL = 4.0
"""The degrees of freedom of the observations' errors, which follow Student's t, since a few may be wholly wrong."""
_STEPS = 50

Transpose = Callable[[Doubles], tuple[Doubles, Doubles]]
"""From a gradient by the readings to those by the concentrations and by the instrument's unknowns."""


class Instrument(Protocol):
    """How observations come about: through a radiometer's footprints, or an analyst's polygons."""

    @property
    def unknowns(self) -> int:
        """How many standard normal numbers describe its own errors, such as a shift."""

    def shares(self, ice: Doubles) -> Doubles:
        """The mean of a (class, row, column) array over each footprint, as an instrument with no errors sees it."""

    def spread(self, values: Doubles) -> Doubles:
        """One value for each footprint, laid on the radar's cells. Cells that none observes get 0."""

    def read(self, ice: Doubles, own: Doubles) -> tuple[Doubles, Transpose]:
        """What it would observe of these concentrations, with these errors of its own."""


@dataclass(frozen=True)
class Evidence:
    """Observations of concentration from 0 to 1. All arrays but `reach` hold one value for each."""

    instrument: Instrument
    low: Doubles
    high: Doubles
    """Any reading from `low` to `high` explains the observation equally well."""
    error: Doubles
    """The deviation beyond those limits."""
    weight: Doubles
    """How many independent observations it is worth."""
    area: Doubles
    """The share of the scene's sea that it stands for."""
    reach: Doubles
    """(row, column) the share of each of the radar's cells that is observed."""
    possible: tuple[Doubles, Doubles]
    """The least and the most ice that there can be, if the instrument's own errors are at their worst."""

    def reconciled(self, radar: Floats, amount: Floats) -> tuple[Floats, Doubles]:
        """Where both find ice, bring the amounts into the possible range. Also give how far each place was thinned.

        Otherwise the search would explain loose ice by doubt of the name, and so erase it.
        """
        sure = np.interp(radar, _TRUSTED_LOG_ODDS, (0, 1)) * self.reach
        ice, own = self.instrument.shares(np.where(radar > 0, amount, 0)), self.instrument.shares(sure * amount) + 1e-9
        room = self.instrument.shares(sure * (1 - amount)) + 1e-9
        seen = self.low + self.high >= 2 * LEAST_AMOUNT
        less = sure * self.instrument.spread(np.where(seen, np.clip((ice - self.possible[1]) / own, 0, 1), 0))
        more = sure * self.instrument.spread(np.clip((self.possible[0] - ice) / room, 0, 1))
        moved = np.maximum(amount * (1 - less), np.minimum(amount, LEAST_AMOUNT)) + more * (1 - amount)
        return moved.astype(np.float32), less

    def contradicted(self, radar: Floats, least: Doubles) -> float:
        """The share of the sea in which the observations cannot be explained if the radar's sure names are right.

        `least` is the least amount that its ice may have.
        """
        ice = self.instrument.shares((radar > SURE_LOG_ODDS) * least)
        water = self.instrument.shares((radar < -SURE_LOG_ODDS).astype(float))
        gap = np.maximum(ice - self.possible[1], self.possible[0] - (1 - water))
        return float(self.area[gap > CONTRADICTION + self.error].sum())


def fuse(
    radar: Floats, amount: Floats, evidence: Sequence[Evidence], kept: Doubles, least: Doubles
) -> tuple[Floats, Floats]:
    """Give the log-odds of ice and its amounts, from the radar's own and from the observations.

    All arrays are (class, row, column). `kept` runs from 0 to 1 where the radar's log-odds must stay as they are, and
    no amount falls under `least`.
    """
    from scipy.optimize import minimize

    posterior = Posterior(radar, amount, evidence, kept, least)
    unknowns = np.zeros(posterior.size)
    for sharpness in SHARPNESS:
        options = {"maxiter": _STEPS, "ftol": 1e-5, "maxcor": 5}
        unknowns = minimize(posterior.cost, unknowns, (sharpness,), "L-BFGS-B", jac=True, options=options).x
    start, (fused, corrected, _) = posterior.start, posterior.corrected(unknowns)
    # Where the observations leave the radar's verdict standing, it keeps all its certainty.
    standing = np.divide(fused, start, np.zeros_like(fused), where=start != 0).clip(0, 1)
    reach = np.max([each.reach for each in evidence], 0)
    sharpened = fused * (1 + (SHARPNESS[-1] - 1) * reach * (1 - kept))
    log_odds = sharpened + standing * (radar - start)
    return log_odds.astype(np.float32), np.where(log_odds > 0, corrected, amount).astype(np.float32)


class Posterior:
    """The probability of the radar's and the instruments' errors, each a linear map of standard normal unknowns."""

    def __init__(
        self, radar: Floats, amount: Floats, evidence: Sequence[Evidence], kept: Doubles, least: Doubles
    ) -> None:
        classes, rows, columns = radar.shape
        self.start = MOST_LOG_ODDS * np.tanh(radar.astype(float) / MOST_LOG_ODDS)
        self._evidence, self._free, self._least = evidence, 1 - kept, least
        above = (np.where(radar > 0, amount, UNSEEN_AMOUNT) - least) / (1 - least)
        self._logit = logit(above.clip(0.02, 0.998))
        self._fields = [
            (layers, deviation * bumps(rows, width), bumps(columns, width).T)
            for layers, errors in ((classes, CLASS_ERRORS), (1, SHARED_ERRORS), (1, [AMOUNT_ERROR]))
            for width, deviation in errors
        ]
        sizes = [layers * down.shape[1] * len(across) for layers, down, across in self._fields]
        *self._starts, self.size = np.cumsum([*sizes, *(each.instrument.unknowns for each in evidence)])

    def corrected(self, unknowns: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        """The log-odds, the amounts, and the amounts' derivatives by their error."""
        *of_odds, of_amount = (
            down @ numbers.reshape(layers, -1, len(across)) @ across
            for (layers, down, across), numbers in zip(self._fields, np.split(unknowns, self._starts), strict=False)
        )
        share, room = expit(self._logit + of_amount), 1 - self._least
        return self.start + self._free * sum(of_odds), self._least + room * share, room * share * (1 - share)

    def cost(self, unknowns: Doubles, sharpness: float) -> tuple[float, Doubles]:
        """The negative logarithm of the probability, but for a constant, and its gradient."""
        log_odds, amount, steepness = self.corrected(unknowns)
        chance = expit(sharpness * log_odds)
        total, by_ice, by_own = unknowns @ unknowns / 2, np.zeros(chance.shape), []
        owns = np.split(unknowns, self._starts)[len(self._fields) :]
        for each, own in zip(self._evidence, owns, strict=True):
            read, transpose = each.instrument.read(chance * amount, own)
            off = (read - read.clip(each.low, each.high)) / each.error
            total += np.vdot(each.weight, np.log1p(off**2 / _TAIL)) * (_TAIL + 1) / 2
            slopes = transpose(each.weight * (_TAIL + 1) * off / (_TAIL + off**2) / each.error)
            by_ice += slopes[0]
            by_own.append(slopes[1])
        by_odds = sharpness * self._free * by_ice * amount * chance * (1 - chance)
        by_error = [by_odds] * (len(self._fields) - 1) + [by_ice * chance * steepness]
        by_field = [
            down.T @ (slope if layers > 1 else slope.sum(0)) @ across.T
            for (layers, down, across), slope in zip(self._fields, by_error, strict=True)
        ]
        return float(total), unknowns + np.concatenate([*(part.ravel() for part in by_field), *by_own])


def bumps(cells: int, width: float) -> Doubles:
    """(cell, bump) Gaussian bumps along one axis, scaled so that their random sum has unit variance everywhere."""
    middles = np.linspace(0, cells - 1, int(np.ceil(cells / (1.2 * width))) + 1)
    heights = np.exp(-(((np.arange(cells)[:, None] - middles) / width).clip(-8, 8) ** 2) / 2)
    return np.asarray(heights / np.linalg.norm(heights, axis=1, keepdims=True))
