"""Names the classes of any segmenter as water or a kind of ice, by adding up the evidence of physical cues."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Doubles
from floeline.algorithms._surface import Surface
from floeline.algorithms._tile import Sample
from floeline.algorithms.naming import _cues
from floeline.algorithms.naming._guided import Verdict, explain
from floeline.algorithms.naming._ice_map import IceMap
from floeline.algorithms.naming._ice_types import type_chances
from floeline.algorithms.naming._registry import Guide
from floeline.algorithms.naming._survey import Survey, survey

NEEDS = ("raw", "incidence_deg")

REASONS = {
    "texture": ("smooth", "textured"),
    "cross_level": ("dark in cross-pol", "too bright in cross-pol for water"),
    "band_ratio": ("co-pol far above cross-pol", ""),
    "co_level": ("co-pol level unlike ice", "co-pol level of ice"),
    "slope": ("darkens fast with range", "darkens slowly with range"),
    "edge": ("", "rises sharply from a smooth surface"),
    "contrast": ("darker in cross-pol than the scene's ice", "brighter in cross-pol than the scene's water"),
    "company": ("the rest of the scene is water", "the rest of the scene is ice"),
    "chart": ("water explains the chart best", "ice explains the chart best"),
}
"""What each cue says when it speaks for water, and for ice."""
WEAK_LOG_ODDS = 1.0
WEAK_SHARE = 0.2
POOR_CHART_ERROR = 0.25


def fit(
    sample: Sample,
    *,
    guide: Guide | None = None,
    cue_weights: Mapping[str, float] | None = None,
    ice_bias: float = 0.0,
    water_cross_db: float = -30.5,
    water_ratio_db: float = 16.0,
    water_slope_db_per_deg: float = -0.4,
    type_certainty: float = 0.8,
) -> IceMap:
    """Weigh the cues for each class; its texture is weighed place by place, so one class may be both ice and water."""
    weights = dict.fromkeys(REASONS, 1.0) | dict(cue_weights or {})
    if unknown := weights.keys() - REASONS.keys():
        raise ValueError(f"no cue is called {sorted(unknown)[0]!r}; the cues are {', '.join(REASONS)}")
    seen = survey(sample)
    follows_trends = any("slope_db_per_deg" in facts for facts in sample.classes)
    texture_map = weights["texture"] * _own_texture(seen, seen.texture.local)
    found = {
        "texture": _own_texture(seen, seen.texture.overall[:, None, None])[:, 0, 0],
        "cross_level": _cues.cross_level(seen, water_cross_db),
        "band_ratio": _cues.band_ratio(seen, water_ratio_db),
        "co_level": _cues.co_level(seen),
        "slope": _cues.slope(seen, water_slope_db_per_deg, follows_trends),
        "edge": _cues.edge(seen),
    }
    cues = {name: weights[name] * np.nan_to_num(evidence) for name, evidence in found.items()}
    cues["contrast"] = weights["contrast"] * _cues.contrast(seen, np.sum(list(cues.values()), 0))
    cues["company"] = weights["company"] * _cues.company(seen, np.sum(list(cues.values()), 0))
    log_odds = np.sum(list(cues.values()), 0) + ice_bias

    chances = type_chances(seen)
    verdict = None
    if guide is not None and sample.overview.segment is not None and weights["chart"] > 0:
        prior = _prior_costs(log_odds, chances)
        verdict = explain(guide, sample.overview.segment, prior / weights["chart"])
    if verdict is not None:
        cost = prior + weights["chart"] * verdict.cost
        charted = cost[:, Surface.WATER] - cost[:, 1:].min(1)
        cues["chart"] = np.clip(charted, np.minimum(log_odds, -8), np.maximum(log_odds, 8)) - log_odds
        log_odds = log_odds + cues["chart"]
        chances[:, 1:] = np.exp(cost[:, 1:].min(1, keepdims=True) - cost[:, 1:])
        chances /= chances.sum(1, keepdims=True)
    ice_code = np.where(chances.max(1) >= type_certainty, chances.argmax(1), Surface.UNKNOWN_ICE).astype(np.uint8)

    odds_map = texture_map + (log_odds - cues["texture"])[:, None, None]
    odds_map += weights["slope"] * _cues.local_slope(seen, sample)
    odds_map += weights["cross_level"] * _cues.local_cross_level(seen, sample, water_cross_db)
    return IceMap(
        np.ascontiguousarray(odds_map, np.float32),
        seen.texture.pixels,
        ice_code,
        [_facts(label, log_odds, ice_code, cues) for label in range(len(ice_code))],
        _warnings(seen, log_odds, cues, guide, verdict),
    )


def _own_texture(seen: Survey, roughness: np.ndarray) -> np.ndarray:
    """A narrow class such as a lead takes its texture from its banks; where levels can speak, that counts for less."""
    if not seen.calibrated:
        return roughness
    trust = np.clip((seen.texture.purity - 0.3) / 0.5, 0.3 if seen.cross is not None else 0.6, 1)
    return np.where(roughness > 0, trust[:, None, None] * roughness, roughness)


def _prior_costs(log_odds: Doubles, chances: Doubles) -> Doubles:
    """(class, code) in nats. Signatures vary too much by region and season to hold out against a chart."""
    costs = -np.log(0.1 + chances)
    costs -= costs[:, 1:].min(1, keepdims=True)
    costs[:, Surface.WATER] = log_odds
    return costs


def _facts(label: int, log_odds: Doubles, ice_code: np.ndarray, cues: Mapping[str, Doubles]) -> dict[str, Any]:
    ice = bool(log_odds[label] > 0)
    support = {name: evidence[label] * (1 if ice else -1) for name, evidence in cues.items()}
    strongest = [name for name in sorted(support, key=lambda name: -support[name])[:2] if support[name] >= 0.5]
    return {
        "surface": int(ice_code[label] if ice else Surface.WATER),
        "reason": "; ".join(REASONS[name][ice] for name in strongest) or "no clear cue",
        "ice_log_odds": round(float(log_odds[label]), 2),
        "cues": {name: round(float(evidence[label]), 2) + 0.0 for name, evidence in cues.items()},
    }


def _warnings(
    seen: Survey, log_odds: Doubles, cues: Mapping[str, Doubles], guide: Guide | None, verdict: Verdict | None
) -> list[str]:
    if not seen.share.any():
        return []
    warnings = []
    if (weak := seen.share[np.abs(log_odds) < WEAK_LOG_ODDS].sum()) > WEAK_SHARE:
        warnings.append(f"Ice and water are told apart on weak evidence in {weak:.0%} of the scene.")
    if verdict is None:
        if guide is not None and "chart" not in cues:
            warnings.append("The guide chart was not used: it gives no concentration over the scene, or has weight 0.")
        if seen.cross is None:
            warnings.append("With no cross-polarised band, wind-roughened water and ice are easily confused.")
        return warnings
    if verdict.error > POOR_CHART_ERROR:
        warnings.append(
            f"The guide chart fits the scene poorly: its shares are off by {100 * verdict.error:.0f} points."
        )
    unguided = log_odds - cues["chart"]
    if (overruled := seen.share[(unguided * log_odds < 0) & (np.abs(unguided) > 3)].sum()) > 0.05:
        warnings.append(f"The guide chart overruled clear backscatter evidence in {overruled:.0%} of the scene.")
    return warnings
