"""Weighing what is known besides the radar: a guide chart, a radiometer's grid and a climatology."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from floeline.algorithms._arrays import Floats, Mask
from floeline.algorithms.naming._fusion import SURE_LOG_ODDS, Evidence, fuse
from floeline.algorithms.naming._guided import Polygons
from floeline.algorithms.naming._radiometer import Radiometer, detail_of, fringe_of, in_cells, observe

NEVER_ICE_LOG_ODDS = -7.0
"""Of the ice of 2017-2021, less than a thousandth lay where the climatology of 1979-2016 rules it out."""
CONTRADICTED_SHARE = 0.05
"""A map needs review if its sure names are contradicted in more of the sea than this."""
LEAST_OF_AMOUNT = 0.6
"""The share of an amount that the search must leave. To take more, it must overrule the name."""
_THINNED = 0.1
"""Ice that an observation has thinned by this share is ice by both accounts, and keeps its name."""
_TITLES = {"chart": "guide chart", "prior": "prior", "climatology": "climatology"}


@dataclass(frozen=True)
class Prior:
    radiometer: Radiometer | None = None
    never_ice: Mask | None = None
    """(y, x) on a lattice that divides the scene evenly: where the climatology rules out ice."""


def weigh(
    radar: Floats, amount: Floats, cover: Floats, chart: Polygons | None, prior: Prior, weights: Mapping[str, float]
) -> tuple[dict[str, Floats], Floats, list[str]]:
    """Give the (class, row, column) log-odds that each source adds, the corrected amounts, and the reasons for review.

    A chart and a grid are explained together, and share the change.
    """
    cues: dict[str, Floats] = {}
    contradicted: dict[str, float] = {}
    if not cover.any():
        return cues, amount, []
    if prior.never_ice is not None and weights["climatology"] > 0:
        never = in_cells(prior.never_ice.astype(float), radar.shape[1:])
        odds = weights["climatology"] * NEVER_ICE_LOG_ODDS * never
        cues["climatology"] = np.broadcast_to(odds, radar.shape).astype(np.float32)
        contradicted["climatology"] = float(np.average(never * (radar > SURE_LOG_ODDS), weights=cover))
    before: Floats = radar + cues.get("climatology", np.float32(0))
    kept = np.zeros(radar.shape)
    evidence: dict[str, Evidence] = {}
    if prior.radiometer is not None and weights["prior"] > 0:
        detail = detail_of(before, cover, prior.radiometer.size_km)
        if observed := observe(prior.radiometer, cover, detail, weights["prior"]):
            evidence["prior"], kept = observed, np.maximum(np.abs(detail), fringe_of(before, prior.radiometer))
    if chart is not None:
        evidence["chart"] = chart.evidence(before, weights["chart"])
        kept = kept * (1 - evidence["chart"].reach)  # An analyst sees the detail too.
    for each in evidence.values():
        amount, thinned = each.reconciled(before, amount)
        kept = np.maximum(kept, np.minimum(thinned / _THINNED, 1))
    if evidence:
        least = LEAST_OF_AMOUNT * amount.astype(float)
        fused, amount = fuse(before, amount, list(evidence.values()), kept, least)
        cues |= dict.fromkeys(evidence, (fused - before) / np.float32(len(evidence)))
        contradicted |= {name: each.contradicted(radar, least) for name, each in evidence.items()}
    overruled = (radar * (radar + sum(cues.values())) < 0) & (np.abs(radar) > SURE_LOG_ODDS)
    reasons = (
        _reason(name, share, float(np.average(overruled & (radar * cues[name] < 0), weights=cover)))
        for name, share in contradicted.items()
    )
    return cues, amount, [reason for reason in reasons if reason]


def _reason(name: str, contradicted: float, overruled: float) -> str | None:
    """From the shares of the sea in which a source cannot be reconciled with the radar's sure names, and won."""
    if (share := max(contradicted, overruled)) <= CONTRADICTED_SHARE:
        return None
    outcome = f"overruled it in {overruled:.0%}" if overruled >= 0.005 else "the radar's names stand"
    return f"The {_TITLES[name]} contradicts clear backscatter evidence in {share:.0%} of the scene, and {outcome}."
