"""Ridge regression of heads on places drawn from examples, with each fold of groups left out in turn."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from floeline.algorithms._arrays import Doubles, Floats, Indices
from floeline.algorithms.naming._examples import Example, Kind
from floeline.algorithms.naming._heads import BANDS, BOTH, Heads, feature_bands, features_at
from floeline.algorithms.naming._texture import FEATURES

FOLDS = 12
ROWS = 100
"""Places drawn from each example."""
TEXTURE_GAIN = 2.5
"""The texture's few features are scaled up against the encoder's many, and so shrunk less."""


@dataclass(frozen=True)
class Rows:
    """Labelled places of one example."""

    example: Example
    at: Indices
    """Flat indices into (class, row, column)."""
    target: Doubles
    """From 0 for no to 1 for yes."""
    weight: Doubles
    fold: int
    """-1 if the example cannot be held out."""


def weights_of(examples: Sequence[Example], shares: Mapping[Kind, float]) -> Doubles:
    """Each kind of example weighs its share. In a kind, a group of scenes weighs as the root of its size."""
    copies = Counter((example.kind, example.group, example.scene) for example in examples)
    scenes = Counter((kind, group) for kind, group, _ in copies)
    weights = np.array([1 / copies[e.kind, e.group, e.scene] / np.sqrt(scenes[e.kind, e.group]) for e in examples])
    for kind in {example.kind for example in examples}:
        own = np.array([example.kind is kind for example in examples])
        weights[own] *= shares[kind] / weights[own].sum()
    return weights


def folds_of(examples: Sequence[Example]) -> list[int]:
    """Whole groups, dealt out from the largest down. If there is only one group its scenes are dealt out instead."""
    real = [example for example in examples if example.group is not None]
    by_group = len({example.group for example in real}) > 1
    sizes = Counter(example.group if by_group else example.scene for example in real)
    totals, fold_of = np.zeros(FOLDS), {}
    for name, size in sizes.most_common():
        fold_of[name] = int(totals.argmin()) if len(sizes) > 1 else -1
        totals[fold_of[name]] += size
    return [
        index % FOLDS if example.group is None else fold_of[example.group if by_group else example.scene]
        for index, example in enumerate(examples)
    ]


def drawn(pixels: Floats) -> tuple[Indices, Indices, Doubles]:
    """Places spread evenly over each label's pixels in (label, class, row, column), their labels and their weights.

    A label weighs as the root of its share, so that a rare one counts. The weights add up to 1.
    """
    totals = np.cumsum(pixels.reshape(len(pixels), -1), 1, dtype=np.float64)
    shares = np.sqrt(totals[:, -1]) / np.sqrt(totals[:, -1]).sum()
    counts = np.where(shares > 0, np.maximum(ROWS * shares, 4), 0).astype(int)
    at = [np.searchsorted(t, (np.arange(n) + 0.5) / max(n, 1) * t[-1]) for t, n in zip(totals, counts, strict=True)]
    labels = np.repeat(np.arange(len(pixels)), counts)
    return np.concatenate(at), labels, (shares / np.maximum(counts, 1))[labels]


def fit_heads(rows: Sequence[Rows], depth: int | None, ridges: Sequence[float]) -> list[Heads]:
    """The heads without each fold, and last those of all folds, for the ridge that errs least on held-out places."""
    values = np.vstack([features_at(each.example.measured, depth, each.at) for each in rows])
    sign = np.concatenate([2 * each.target - 1 for each in rows], dtype=np.float32)
    weight = np.concatenate([each.weight for each in rows], dtype=np.float32)
    fold = np.concatenate([np.full(len(each.at), each.fold) for each in rows])
    needs, unknown = np.array(feature_bands(depth)), np.isnan(values)
    np.putmask(values, unknown, 0)
    count = np.maximum(len(values) - unknown.sum(0), 1)
    centre = (values.sum(0, dtype=np.float64) / count).astype(np.float32)
    values -= centre
    np.putmask(values, unknown, 0)
    gain = np.where(np.arange(len(needs)) < len(FEATURES), TEXTURE_GAIN, 1)
    scale = (gain / (np.sqrt(np.einsum("ij,ij->j", values, values) / count) + 1e-2)).astype(np.float32)
    values = np.hstack([values * scale, np.ones((len(values), 1), np.float32)])

    solved = np.zeros((len(ridges), FOLDS + 1, len(BANDS), len(needs) + 1), np.float32)
    losses = np.zeros(len(ridges))
    for head, name in enumerate(BANDS):
        columns = np.append((needs == name) | (name == BOTH), True)
        usable = ~unknown[:, columns[:-1]].all(1)
        chosen = [usable & (fold == number) for number in (*range(FOLDS), -1)]
        parts = [values[where].compress(columns, 1) * np.sqrt(weight[where, None]) for where in chosen]
        grams = np.array([part.T @ part for part in parts], float)
        targets = np.array([(sign * np.sqrt(weight))[where] @ part for where, part in zip(chosen, parts, strict=True)])
        for out in range(FOLDS + 1):
            kept = (np.arange(FOLDS + 1) != out) | (out == FOLDS)
            gram, target = grams[kept].sum(0), targets[kept].sum(0)
            for index, ridge in enumerate(ridges):
                penalty = np.diag(np.append(np.full(len(gram) - 1, ridge), 1e-4))
                solved[index, out, head, columns] = cho_solve(cho_factor(gram + penalty, check_finite=False), target)
        for out, where in enumerate(chosen[:FOLDS]):
            margins = sign[where, None] * (values[where] @ solved[:, out, head].T)
            losses += weight[where] @ expit(-8 * margins)  # A smooth count of the errors.
    return [Heads(depth, centre, each[:, :-1] * scale, each[:, -1]) for each in solved[losses.argmin()]]
