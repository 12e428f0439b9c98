"""What a guide chart says of a scene: its concentrations are evidence of ice, and its stages give the ice's types.

The types are those that best explain the egg codes of all polygons at once (after Maillard, Clausi and Deng 2005).
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from floeline.algorithms._arrays import Codes, Doubles, Floats, Indices, Mask
from floeline.algorithms._surface import MASKED, WATER_AND_ICE
from floeline.algorithms.naming._fusion import Evidence, Transpose
from floeline.algorithms.naming._registry import Guide
from floeline.algorithms.naming._view import cell_of

TYPES = len(WATER_AND_ICE) - 1
"""The codes of ice. The last is ice of unknown type."""
LEAST_ERROR = 0.05
"""Egg codes come in tenths, so no chart fits more closely than this share of a polygon."""
LINE_ERROR = 0.03
"""The share of the scene's side by which a polygon may be off: an analyst's smoothing, and a day's drift in a swath."""


class ChartFit(NamedTuple):
    chances: Doubles
    """(class, surface code) the chance of each type, given that the class is ice."""
    error: float
    """The root mean square misfit of the polygons' shares under the best names."""


class Polygons:
    """The polygons that lie on a scene's sea, as an instrument that reads the mean of each."""

    unknowns = 0

    def __init__(self, guide: Guide, segment: Codes, cells: tuple[int, ...]) -> None:
        """`segment` holds the classes on the guide's grid, and `cells` is the shape of the radar's log-odds."""
        self._guide, self._cells, self._sea = guide, cells, segment != MASKED
        self._charted: Mask = self._sea & (guide.polygon >= 0)
        rows, columns = (cell_of(np.arange(size), size, n) for size, n in zip(segment.shape, cells[1:], strict=True))
        self._cell = rows[:, None] * cells[2] + columns
        area = np.bincount(guide.polygon[self._charted], minlength=len(guide.shares))
        self._inside = area > 0
        self._number = (np.cumsum(self._inside) - 1)[guide.polygon[self._charted]]
        self.area = area[self._inside]
        self._place = segment.astype(np.intp) * (cells[1] * cells[2]) + self._cell
        entries = 1 / self.area[self._number], (self._number, self._place[self._charted])
        self._means = sparse.csr_array(entries, (len(self.area), int(np.prod(cells))))

    @property
    def weight(self) -> Doubles:
        """A large polygon says more than a sliver, but an analyst's error does not shrink in step with its area."""
        return np.asarray(np.sqrt(self.area) / np.sqrt(self.area).mean())

    def shares(self, ice: Doubles) -> Doubles:
        return np.asarray(self._means @ ice.ravel())

    def spread(self, values: Doubles) -> Doubles:
        pixels = self.area @ self._means
        return np.asarray((values * self.area) @ self._means / np.maximum(pixels, 1e-9)).reshape(self._cells)

    def read(self, ice: Doubles, own: Doubles) -> tuple[Doubles, Transpose]:
        return self.shares(ice), lambda slope: ((slope @ self._means).reshape(self._cells), own)

    def evidence(self, radar: Floats, trust: float) -> Evidence:
        low, high = self._guide.concentration[self._inside].T
        charted, sea = (
            np.bincount(self._cell[where], minlength=int(np.prod(self._cells[1:]))).reshape(self._cells[1:])
            for where in (self._charted, self._sea)
        )
        mapped = np.where(self._sea, radar.take(self._place, mode="clip") > 0, np.nan)
        drawn = np.append(self._guide.concentration.mean(1), np.nan)[self._guide.polygon]
        moved = np.maximum(self._line_errors(mapped), self._line_errors(drawn))
        # What rounding or a shift explains costs nothing, or the map's edge would follow the chart's.
        slack, error = LEAST_ERROR + moved, np.hypot(LEAST_ERROR, moved)
        low, high = low - slack, high + slack
        area, reach = self.area / sea.sum(), charted / sea.clip(1)
        return Evidence(self, low, high, error, trust * self.weight, area, reach, (low, high))

    def _line_errors(self, ice: Doubles) -> Doubles:
        """By how much each polygon's mean of a (y, x) layer would change if it lay a little to one side."""
        changes = []
        for axis, sign in product((0, 1), (-1, 1)):
            shift = sign * round(LINE_ERROR * np.sqrt(ice.size))
            change = ice.take(np.arange(ice.shape[axis]) + shift, axis, mode="clip") - ice
            changes.append(np.bincount(self._number, np.nan_to_num(change[self._charted])) / self.area)
        return np.asarray(np.sqrt(np.square(changes).sum(0) / 2))

    def types(self, cover: Floats, signatures: Doubles, trust: float) -> ChartFit:
        """Search the namings of a (class, row, column) cover of ice. `signatures` holds the chances with no chart."""
        of_class = np.arange(len(cover))[:, None, None]
        classes = np.stack([self.shares(cover * (of_class == label)) for label in of_class.ravel()], 1)
        ice, stages = classes.sum(1), self._guide.shares[self._inside, 1:]
        # Types are compared at the map's own concentration.
        stages = stages * (ice / np.maximum(stages.sum(1), 1e-9))[:, None]
        outside = ice - ice.clip(*self._guide.concentration[self._inside].T)
        charted = _Stages(classes, self.weight, stages, float(self.weight @ outside**2))
        # Signatures vary too much by region and season to hold out against a chart.
        prior = -np.log(0.1 + signatures[:, 1:])
        cost, error = _explain(charted, prior / trust)
        total = prior + trust * cost
        chances = np.pad(np.exp(total.min(1, keepdims=True) - total), ((0, 0), (1, 0)))
        return ChartFit(chances / chances.sum(1, keepdims=True), error)


class _Stages(NamedTuple):
    classes: Doubles
    """(polygon, class) the share that the class's ice fills."""
    weight: Doubles
    shares: Doubles
    """(polygon, type)"""
    of_concentration: float
    """The misfit that no choice of types changes."""

    def misfit(self, names: Indices) -> float:
        """The weighted sum of squares. Ice that the chart gives no stage may be of any."""
        lacking = np.maximum(self.shares - self.classes @ np.eye(TYPES)[names], 0)[:, :-1]
        return self.of_concentration + float(self.weight @ np.square(lacking).sum(1))


def _explain(stages: _Stages, prior: Doubles) -> tuple[Doubles, float]:
    """The (class, type) nats of misfit if the class took that type and the others kept their best, and the error."""
    names, error = prior.argmin(1), LEAST_ERROR
    soft = _soft_start(stages, prior)
    for _ in range(2):
        found = [_descend(stages, prior, start, error) for start in (names, soft)]
        names = min(found, key=lambda pair: pair[0])[1]
        error = max(LEAST_ERROR, np.sqrt(stages.misfit(names) / stages.weight.sum()))
    cost = np.empty(prior.shape)
    for label, code in np.ndindex(cost.shape):
        cost[label, code] = stages.misfit(np.where(np.arange(len(prior)) == label, code, names)) / error**2
    return cost, float(error)


def _soft_start(stages: _Stages, prior: Doubles) -> Indices:
    """Let each class be a blend of types, which is a convex problem, and round the answer."""
    blend = np.full(prior.shape, 1 / TYPES)
    for _ in range(200):
        surprise = stages.weight[:, None] * stages.shares / (stages.classes @ blend + 1e-9)
        blend = blend * (stages.classes.T @ surprise) + 1e-12
        blend /= blend.sum(1, keepdims=True)
    return blend.argmax(1)


def _descend(stages: _Stages, prior: Doubles, names: Indices, error: float) -> tuple[float, Indices]:
    """Rename one class, or let two trade names, for as long as that lowers the cost."""
    each = np.arange(len(names))

    def cost(trial: Indices) -> float:
        return stages.misfit(trial) / error**2 + prior[each, trial].sum()

    while True:
        trials = [np.where(each == label, code, names) for label, code in product(each, range(TYPES))]
        trials += [
            np.where(each == one, names[other], np.where(each == other, names[one], names))
            for one, other in combinations(each, 2)
        ]
        best = min(trials, key=cost)
        if cost(best) >= cost(names) - 1e-9:
            return cost(names), names
        names = best
