"""Fitting an ice model to examples.

Ridge regression fits the heads. Logistic regression then weighs the cues, on scores that each example got from heads
which had not seen its group, so the log-odds are those to expect on a new scene. The ridge, the calibration, the limits
for review and the amount of ice are all fitted on those held-out scores.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from floeline.algorithms._arrays import Doubles, Floats
from floeline.algorithms.naming._classifier import Classifier, Familiar
from floeline.algorithms.naming._cues import (
    RADIOMETRIES,
    TERMS,
    WEIGHT_BOUNDS,
    WaterLimits,
    level_terms,
    radiometry_of,
    texture_terms,
)
from floeline.algorithms.naming._examples import DEPTH, Example, Kind
from floeline.algorithms.naming._fitting_amount import fit_amount
from floeline.algorithms.naming._fitting_types import fit_types
from floeline.algorithms.naming._heads import BANDS, Heads
from floeline.algorithms.naming._model import Model
from floeline.algorithms.naming._ridge import Rows, drawn, fit_heads, folds_of, weights_of
from floeline.algorithms.naming._smoothing import smoothed
from floeline.algorithms.naming._view import CO, CROSS

RIDGES = (0.1, 0.3)
SHARES = {Kind.SCENE: 0.15, Kind.COPY: 0.85, Kind.CLOSE_UP: 0.5, Kind.SIMULATED: 0.5}
"""What each kind of example weighs."""
WATER_WEIGHT = 2.0
"""Labelled scenes are picked for their ice, so water is rarer in them than at sea."""
SHRINKAGE = 0.002
GOOD_ACCURACY, GOOD_REVIEWED = 0.9, 0.2
"""Of the held-out maps that are this right, this share is marked for review."""
_DOUBT_RANGE = (0.05, 0.25)
_FAMILIAR_SHARE = 0.995


def fit_model(examples: Sequence[Example]) -> Model:
    """The model has a classifier with the encoder if the examples were measured with it."""
    folds = folds_of(examples)
    return Model(
        built_in=_classifier(examples, folds, None),
        with_encoder=_classifier(examples, folds, DEPTH) if examples[0].measured.encoded else None,
        familiar={band: _familiar(examples, band) for band in (CO, CROSS)},
    )


def _classifier(examples: Sequence[Example], folds: Sequence[int], depth: int | None) -> Classifier:
    rows = _rows(examples, folds)
    heads = fit_heads(rows, depth, RIDGES)
    weights = _cue_weights(rows, heads)

    @cache
    def held_out(index: int) -> Floats:
        measured = examples[index].measured
        cues = Classifier(heads[folds[index]], weights, 0).cues(measured, WaterLimits())
        return smoothed(np.sum(list(cues.values()), 0), measured)

    scenes = [
        (held_out(index).ravel(), example.labels.reshape(2, -1) / example.labels.sum(), example.measured.cover.ravel())
        for index, example in enumerate(examples)
        if example.kind is Kind.SCENE and example.labels.any()
    ]
    gain = _calibration([(odds, labels) for odds, labels, _ in scenes])
    doubts = [
        np.average(expit(-gain * np.abs(odds)), weights=cover)
        for odds, labels, cover in scenes
        if np.where(odds > 0, labels[1], labels[0]).sum() > GOOD_ACCURACY
    ]
    most_doubt = float(np.clip(np.quantile(doubts or [0], 1 - GOOD_REVIEWED), *_DOUBT_RANGE))
    amount = fit_amount(examples, lambda index: gain * held_out(index))
    return Classifier(heads[-1], gain * weights, most_doubt, amount, fit_types(examples, folds, depth))


def _rows(examples: Sequence[Example], folds: Sequence[int]) -> list[Rows]:
    kept = [index for index, example in enumerate(examples) if example.labels.any()]
    rows = []
    for index, weight in zip(kept, weights_of([examples[index] for index in kept], SHARES), strict=True):
        example = examples[index]
        at, ice, weights = drawn(example.labels)
        if example.group is not None:
            weights[ice == 0] *= WATER_WEIGHT
        rows.append(Rows(example, at, ice.astype(float), weight * weights, folds[index]))
    return rows


def _cue_weights(rows: Sequence[Rows], heads: Sequence[Heads]) -> Floats:
    """(set of bands, radiometry, term). An example also serves as one with fewer bands, or with less known of it.

    Few scenes have an angle, so each radiometry's weights are shrunk towards those of the one before it.
    """
    tables: dict[tuple[str, str], list[Doubles]] = {key: [] for key in product(BANDS, RADIOMETRIES)}
    for own in rows:
        measured = own.example.measured
        for name, scores in heads[own.fold].scores(measured).items():
            texture = texture_terms(measured, BANDS[name], scores, own.at)
            for radiometry in RADIOMETRIES[: RADIOMETRIES.index(radiometry_of(measured)) + 1]:
                terms = texture | level_terms(measured, BANDS[name], radiometry, WaterLimits(), own.at)
                columns = [terms.get(term, 0 * own.target) for term in TERMS]
                tables[name, radiometry].append(np.stack([own.target, own.weight, *columns]))
    weights = np.zeros((len(BANDS), len(RADIOMETRIES), len(TERMS)), np.float32)
    for index, name in enumerate(BANDS):
        last = np.array([np.clip(0.5, *bounds) for bounds in WEIGHT_BOUNDS.values()])
        for level, radiometry in enumerate(RADIOMETRIES):
            if tables[name, radiometry]:
                table = np.hstack(tables[name, radiometry])
                last = _logistic(table[2:].T, table[0], table[1], last)
            weights[index, level] = last
    return weights


def _logistic(terms: Doubles, ice: Doubles, weight: Doubles, prior: Doubles) -> Doubles:
    """The slopes of a logistic regression that are shrunk towards `prior`, and keep within their bounds."""
    weight = weight / weight.sum()

    def loss(slopes: Doubles) -> tuple[float, Doubles]:
        odds, change = terms @ slopes, slopes - prior
        value = weight @ (np.logaddexp(0, odds) - ice * odds) + SHRINKAGE * change @ change / 2
        return value, (weight * (expit(odds) - ice)) @ terms + SHRINKAGE * change

    return np.asarray(minimize(loss, prior, jac=True, method="L-BFGS-B", bounds=list(WEIGHT_BOUNDS.values())).x)


def _calibration(scenes: Sequence[tuple[Floats, Floats]]) -> float:
    """The gain on the log-odds with which the unaltered scenes' mean confidence is nearest to their mean accuracy.

    The copies are harder than the scenes, so weights that were fitted on both are too modest.
    """
    right = np.mean([np.where(odds > 0, labels[1], labels[0]).sum() for odds, labels in scenes])
    gains = np.arange(0.7, 1.55, 0.05)
    claimed = np.mean([expit(gains[:, None] * np.abs(odds)) @ labels.sum(0) for odds, labels in scenes], 0)
    return float(gains[np.abs(claimed - right).argmin()])


def _familiar(examples: Sequence[Example], band: str) -> Familiar:
    """A normal law of the examples' looks, which holds nearly all of them."""
    looks = np.array([e.measured.look(band) for e in examples if band in e.measured.levels.stretched], float)
    centre = looks.mean(0)
    covariance = np.cov(looks.T, bias=True)
    covariance += np.diag(0.05 * covariance.diagonal() + 1e-4)
    familiar = Familiar(centre.astype(np.float32), np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.float32))
    reach = np.quantile([familiar.distance(look) for look in looks], _FAMILIAR_SHARE)
    return replace(familiar, whitening=familiar.whitening / np.float32(max(reach, 1)))
