"""Names the classes of any segmenter as water or a kind of ice, place by place, with a fitted model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit

from floeline.algorithms._arrays import Codes, Floats
from floeline.algorithms._surface import Surface
from floeline.algorithms._tile import Sample
from floeline.algorithms.naming._amount import Amount
from floeline.algorithms.naming._cues import WaterLimits
from floeline.algorithms.naming._encoder import Encoder
from floeline.algorithms.naming._guided import Polygons
from floeline.algorithms.naming._ice_map import IceMap
from floeline.algorithms.naming._ice_types import type_chances
from floeline.algorithms.naming._measurements import Measurements, measure
from floeline.algorithms.naming._model import Model, shipped
from floeline.algorithms.naming._priors import Prior, weigh
from floeline.algorithms.naming._registry import Guide
from floeline.algorithms.naming._smoothing import smoothed
from floeline.algorithms.naming._view import CROSS

NEEDS = ("raw", "incidence_deg")

REASONS = {
    "texture": ("texture of water", "texture of ice"),
    "cross_level": ("dark in cross-pol", "too bright in cross-pol for water"),
    "band_ratio": ("co-pol far above cross-pol", ""),
    "co_level": ("co-pol level unlike ice", "co-pol level of ice"),
    "slope": ("darkens fast with range", "darkens slowly with range"),
    "edge": ("", "rises sharply from a smooth surface"),
    "contrast": ("cross-pol level of the scene's water", "cross-pol level of the scene's ice"),
    "company": ("places like it are water", "places like it are ice"),
    "floes": ("as dark as water, in loose ice", "brighter than water, amid ice"),
    "chart": ("water explains the chart best", "ice explains the chart best"),
    "prior": ("water explains the prior best", "ice explains the prior best"),
    "climatology": ("no ice here at this time of year", ""),
}
"""What each cue says when it speaks for water, and for ice."""
LEVEL_CUES = ("cross_level", "band_ratio", "co_level", "slope")
CLEAR_LOG_ODDS = 3.0
CONFLICT_SHARE = 0.2
POOR_CHART_ERROR = 0.25
LEAST_STRUCTURE = 4.5
"""Speckle alone gives up to 4."""
LEAST_CELLS = 200
"""As many as a scene of 64 x 64 pixels has."""


def fit(
    sample: Sample,
    *,
    guide: Guide | None = None,
    prior: Prior | None = None,
    model: Model | None = None,
    encoder: Encoder | None = None,
    cue_weights: Mapping[str, float] | None = None,
    ice_bias: float = 0.0,
    water_cross_db: float = -30.5,
    water_ratio_db: float = 16.0,
    water_slope_db_per_deg: float = -0.4,
    type_certainty: float = 0.8,
) -> IceMap:
    """Add up the cues for each class in each cell, so that one class may be ice here and water there.

    The model is the shipped one unless another is given. With no encoder, its built-in classifier is used.
    """
    weights = dict.fromkeys(REASONS, 1.0) | dict(cue_weights or {})
    if unknown := weights.keys() - REASONS.keys():
        raise ValueError(f"no cue is called {sorted(unknown)[0]!r}; the cues are {', '.join(REASONS)}")
    model = model or shipped()
    classifier = (encoder and model.with_encoder) or model.built_in
    heads = [classifier.heads, *(classifier.types.heads.values() if classifier.types else ())]
    depths = {each.depth for each in heads if each.depth}
    measured = measure(sample, encoder if depths else None, depths, to_scale=model.version > 1)
    found = classifier.cues(measured, WaterLimits(water_cross_db, water_ratio_db, water_slope_db_per_deg))
    cues = {name: weights[name] * odds for name, odds in found.items()}
    zone = smoothed(np.sum(list(cues.values()), 0) + np.float32(ice_bias), measured)
    amount, floes = (classifier.amount or _shipped_amount(bool(depths))).of(measured, zone)
    cues["floes"] = weights["floes"] * floes
    radar = zone + cues["floes"]

    chart = _chart(guide, sample, radar.shape) if weights["chart"] > 0 else None
    added, amount, contradictions = weigh(radar, amount, measured.cover, chart, prior or Prior(), weights)
    cues |= added
    log_odds = np.ascontiguousarray(radar + sum(added.values()), np.float32)
    ice, error = (log_odds > 0) * amount, 0.0
    chances = classifier.types.chances(measured, ice) if classifier.types else type_chances(measured)
    if chart:
        chances, error = chart.types(ice, chances, weights["chart"])
    ice_code = np.where(chances.max(1) >= type_certainty, chances.argmax(1), Surface.UNKNOWN_ICE).astype(np.uint8)

    warnings, reasons = [], []
    if measured.present.any():
        reasons = _doubts(measured, log_odds - cues["floes"], cues, model, classifier.most_doubt)
        if error > POOR_CHART_ERROR:
            reasons.append(f"The guide chart fits the scene poorly: its shares are off by {100 * error:.0f} points.")
        reasons += contradictions
        if guide is not None and not chart:
            warnings.append("The guide chart was not used: it gives no concentration over the scene, or has weight 0.")
        if prior and prior.radiometer and "prior" not in added:
            warnings.append("The prior had no say: it gives no concentration over the scene's sea, or has weight 0.")
        if CROSS not in measured.levels.stretched and not chart and "prior" not in added:
            warnings.append("With no cross-polarised band, wind-roughened water and ice are easily confused.")
    classes = _facts(measured, log_odds, ice_code, cues)
    return IceMap(log_odds, amount, sample.shape, ice_code, classes, warnings, reasons)


def _shipped_amount(with_encoder: bool) -> Amount:
    amount = ((with_encoder and shipped().with_encoder) or shipped().built_in).amount
    assert amount is not None
    return amount


def _chart(guide: Guide | None, sample: Sample, cells: tuple[int, ...]) -> Polygons | None:
    if guide is None or sample.overview.segment is None:
        return None
    polygons = Polygons(guide, sample.overview.segment, cells)
    return polygons if polygons.area.size else None


def _facts(
    measured: Measurements, log_odds: Floats, ice_code: Codes, cues: Mapping[str, Floats]
) -> list[dict[str, Any]]:
    """For each class its usual code, and the mean evidence."""
    means = {name: measured.class_means(odds) for name, odds in cues.items()}
    facts = []
    for label, odds in enumerate(measured.class_means(log_odds)):
        ice = bool(odds > 0)
        support = {name: evidence[label] * (1 if ice else -1) for name, evidence in means.items()}
        strongest = [name for name in sorted(support, key=lambda name: -support[name])[:2] if support[name] >= 0.5]
        facts.append(
            {
                "surface": int(ice_code[label] if ice else Surface.WATER),
                "reason": "; ".join(REASONS[name][ice] for name in strongest) or "no clear cue",
                "ice_log_odds": round(float(odds), 2) + 0.0,
                "cues": {name: round(float(evidence[label]), 2) + 0.0 for name, evidence in means.items()},
            }
        )
    return facts


def _doubts(
    measured: Measurements, log_odds: Floats, cues: Mapping[str, Floats], model: Model, most_doubt: float
) -> list[str]:
    """The reasons for review that the radar gives."""
    reasons = []
    if measured.smallness > 0.5 and max(measured.structure.values()) < LEAST_STRUCTURE:
        reasons.append("There is too little to judge by: the scene is small, and shows little but speckle.")
    elif measured.cover.sum() < LEAST_CELLS:
        reasons.append("There is too little to judge by: the scene has too few pixels of sea.")
    if (doubt := measured.scene_mean(expit(-np.abs(log_odds)))) > most_doubt:
        reasons.append(f"Ice and water are told apart on weak evidence: about {doubt:.0%} of the map may be wrong.")
    levels = np.sum([cues[name] for name in LEVEL_CUES], 0)
    texture = cues["texture"] + cues["company"]
    opposed = (levels * texture < 0) & (np.minimum(np.abs(levels), np.abs(texture)) > CLEAR_LOG_ODDS)
    if (share := measured.scene_mean(opposed)) > CONFLICT_SHARE:
        reasons.append(f"Texture and backscatter levels give conflicting evidence in {share:.0%} of the scene.")
    if any(model.familiar[band].distance(measured.look(band)) > 1 for band in measured.levels.stretched):
        reasons.append("The scene is unlike any that the model was fitted on, so its confidence may be too high.")
    return reasons
