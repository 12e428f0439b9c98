"""Fitting the amount of ice to charts' concentrations.

A chart gives the mean over a polygon, which may hold floes and the water between them. So means over blocks of one
concentration are compared, and not single places. Ice that is labelled with no concentration counts as compact.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from floeline.algorithms._arrays import Doubles, Floats, Mask
from floeline.algorithms.naming._amount import BOUNDS, CLOSING, TERMS, Amount, darkening
from floeline.algorithms.naming._examples import Example, Kind
from floeline.algorithms.naming._ridge import weights_of

LEAST_SCENES = 3
LOOSE = (0.15, 0.75)
LOOSE_WEIGHT = 5.0
"""Loose ice is rare in charts, and is what the estimate is for."""
CHARTED, PLAIN, SIMULATED = 1.0, 2.5, 0.5
"""What the scenes with loose ice weigh, the other real scenes, and the simulated seas."""
SHARES = {Kind.SCENE: 0.35, Kind.COPY: 0.65, Kind.SIMULATED: 1.0}
_MOST_COPIES, _PLACES, _BLOCK_CELLS, _SHRINKAGE = 80, 1000, 12, 3e-5


def fit_amount(examples: Sequence[Example], held_out: Callable[[int], Floats]) -> Amount | None:
    """None if too few scenes hold loose ice. `held_out` gives an example's log-odds from heads that never saw it."""
    loose = {example.scene for example in examples if example.kind is Kind.SCENE and _holds_loose_ice(example)}
    if len(loose) < LEAST_SCENES:
        return None
    parts: dict[float, list[int]] = {CHARTED: [], PLAIN: [], SIMULATED: []}
    for index, example in enumerate(examples):
        if example.kind in SHARES and example.charted.any():
            parts[CHARTED if example.scene in loose else PLAIN if example.group else SIMULATED].append(index)
    tables: list[Doubles] = []
    for share, indices in parts.items():
        copies = [index for index in indices if examples[index].kind is not Kind.SCENE]
        kept = sorted({*indices} - {*copies} | {*copies[:: len(copies) // _MOST_COPIES + 1]})
        weights = weights_of([examples[index] for index in kept], SHARES)
        for index, weight in zip(kept, weights, strict=True):
            tables.append(_places(examples[index], held_out(index), share * weight / weights.sum(), len(tables)))
    return Amount(_solved(np.vstack(tables)).astype(np.float32))


def _holds_loose_ice(example: Example) -> bool:
    """Cells along a sharp edge have middling concentrations too, but have labels of ice and water."""
    unlabelled = example.labels.sum(0) < example.charted / 2
    return bool(example.charted[unlabelled & _is_loose(example.concentration)].sum() > 0.01 * example.charted.sum())


def _is_loose(concentration: Floats | Doubles) -> Mask:
    return (concentration > LOOSE[0]) & (concentration < LOOSE[1])


def _places(example: Example, log_odds: Floats, weight: float, number: int) -> Doubles:
    """A row for each of some places: its block, concentration, weight, whether it may be ice, darkening and terms."""
    total = np.cumsum(example.charted, dtype=np.float64)
    at, count = np.unique(np.searchsorted(total, (np.arange(_PLACES) + 0.5) / _PLACES * total[-1]), return_counts=True)
    _, rows, columns = np.unravel_index(at, log_odds.shape)
    concentration, (depth, terms, zone) = example.concentration.flat[at], darkening(example.measured, log_odds)
    block = ((number * 11 + np.rint(10 * concentration).astype(int)) * 100 + rows // _BLOCK_CELLS) * 100
    facts = block + columns // _BLOCK_CELLS, concentration, weight * count / _PLACES, zone.flat[at] > 0, depth.flat[at]
    return np.column_stack([*facts, terms.reshape(-1, len(TERMS))[at]])


def _solved(table: Doubles) -> Doubles:
    (key, concentration, weight, ice, depth), terms = table.T[:5], np.ascontiguousarray(table[:, 5:])
    block = np.unique(key, return_inverse=True)[1]
    size = np.bincount(block, weight)
    share = weight / size[block]
    target = np.asarray(np.bincount(block, share * concentration), float)
    say = size * np.where(_is_loose(target), LOOSE_WEIGHT, 1)
    steps = np.diff(CLOSING[1]) / np.diff(CLOSING[0])

    def loss(slopes: Doubles) -> tuple[float, Doubles]:
        water = expit(-terms @ slopes)
        estimate = 1 - depth * water
        error = np.bincount(block, share * ice * np.interp(estimate, *CLOSING)) - target
        by_estimate = (2 * say * error)[block] * share * ice * steps[np.searchsorted(CLOSING[0][1:-1], estimate)]
        gradient = (by_estimate * depth * water * (1 - water)) @ terms + 2 * _SHRINKAGE * slopes
        return 100 * float(say @ error**2 + _SHRINKAGE * slopes @ slopes), 100 * gradient

    return np.asarray(minimize(loss, np.zeros(len(TERMS)), jac=True, method="L-BFGS-B", bounds=list(BOUNDS.values())).x)
