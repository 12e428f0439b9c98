"""Fitting ice types to the stages that charts give."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_softmax

from floeline.algorithms.naming._examples import Example, Kind
from floeline.algorithms.naming._ice_types import Types, type_chances
from floeline.algorithms.naming._ridge import Rows, drawn, fit_heads, weights_of
from floeline.algorithms.naming._truth import STAGES

LEAST_SCENES = 5
RIDGES = (0.3, 1.0, 3.0)
SHARES = {Kind.SCENE: 0.4, Kind.COPY: 0.6, Kind.CLOSE_UP: 0.3}
_GAINS = np.geomspace(0.5, 12, 24)


def fit_types(examples: Sequence[Example], folds: Sequence[int], depth: int | None) -> Types | None:
    """None if too few scenes have stages, or if the signatures name the held-out scenes' ice as well."""
    typed = [
        (example, example.stages, fold)
        for example, fold in zip(examples, folds, strict=True)
        if example.kind in SHARES and example.stages is not None and example.stages.any()
    ]
    scenes = [each for each in typed if each[0].kind is Kind.SCENE]
    if len(scenes) < LEAST_SCENES:
        return None
    rows = []
    for (example, stages, fold), weight in zip(typed, weights_of([each[0] for each in typed], SHARES), strict=True):
        at, labels, weights = drawn(stages)
        rows.append(Rows(example, at, labels.astype(float), weight * weights, fold))
    seen = np.flatnonzero(sum(stages.sum((1, 2, 3)) for _, stages, _ in scenes))
    heads = {
        STAGES[index]: fit_heads([replace(each, target=1.0 * (each.target == index)) for each in rows], depth, RIDGES)
        for index in seen
    }
    held_out, by_signature, shares = [], [], []
    for example, stages, fold in scenes:
        ice = np.asarray(stages.any(0), np.float32)
        held_out.append(Types({stage: each[fold] for stage, each in heads.items()}).scores(example.measured, ice))
        by_signature.append(type_chances(example.measured).argmax(1)[:, None] == np.array(STAGES)[seen])
        shares.append(stages.sum((2, 3))[seen].T / stages.sum())
    scores, share = np.vstack(held_out), np.vstack(shares)
    if np.take_along_axis(share, scores.argmax(1)[:, None], 1).sum() <= share[np.vstack(by_signature)].sum():
        return None
    # A class gets one type, so a type's chance is that of being the class's main one.
    main = np.arange(len(share)), share.argmax(1)
    gain = np.float32(max(_GAINS, key=lambda gain: share.sum(1) @ log_softmax(gain * scores, 1)[main]))
    last = {stage: each[-1] for stage, each in heads.items()}
    return Types({stage: replace(h, slopes=gain * h.slopes, offsets=gain * h.offsets) for stage, h in last.items()})
