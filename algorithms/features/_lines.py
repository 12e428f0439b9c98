"""Pieces joined into whole lines, and each line judged a lead, a ridge or neither."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from floeline.algorithms._arrays import Doubles, Floats, Mask
from floeline.algorithms.features._line_pieces import CONVINCING, Piece

_LEAST_ASPECT, _LEAST_ASPECT_IF_CUT = 4.0, 3.0
"""Length over width. A line that runs out of the ice or the scene is longer than it looks."""
_LEAST_LENGTH_PIXELS = 15.0
_LEAST_CONTRAST_DB = 1.0
_LEAST_IN_ICE = 0.25
"""Of a line's length. One that only hugs a coast or the swath's edge is more often a fault of the mask."""
_WIDEST_ICE_PIXELS = 24.0
"""A wider band that the map calls ice is a field of another type, not a frozen lead."""
_WIDEST_RIDGE_M, _WIDEST_RIDGE_PIXELS = 400.0, 5.0
"""A bright line that is wider than both is a lead with frost flowers, brash or wind on it,
unless the second band is bright too: then it is deformed ice, and a ridge up to twice that width."""
_GAP_PIXELS, _GAP_WIDTHS = 12.0, 2.5
_LEAST_ALIGNMENT = np.cos(np.radians(50))
_COST_OF_A_GAP = 5.0


@dataclass(frozen=True)
class Line:
    points: Doubles
    """(vertex, 2) rows and columns from the scene's corner."""
    width: float
    """The mean, in pixels."""
    contrast_db: float
    """The median against its banks, in the first band; NaN if they are masked throughout."""
    open_fraction: float
    """Of its length, the part that the map calls water or new ice."""


def leads_and_ridges(pieces: Sequence[Piece], spacing_m: float | None) -> tuple[list[Line], list[Line]]:
    leads: list[Line] = []
    ridges: list[Line] = []
    widest_ridge = max(_WIDEST_RIDGE_PIXELS, _WIDEST_RIDGE_M / spacing_m if spacing_m else 0)
    # Wind on a lead brightens the co-polarised band alone, while a ridge is bright in both.
    bright = np.array(
        [piece.bright and not _median(piece.vertices["cross_db"]) < -_LEAST_CONTRAST_DB for piece in pieces]
    )
    for chain in _chains(pieces, bright):
        parts = [pieces[index].vertices[::way] for index, way in chain]
        gaps = np.array([np.hypot(*(a["at"][-1] - b["at"][0])) for a, b in pairwise(parts)])
        vertices = np.concatenate(parts)
        if vertices["evidence"].sum() - _COST_OF_A_GAP * np.minimum(gaps / _GAP_PIXELS, 1).sum() < CONVINCING:
            continue
        points = vertices["at"].astype(float)
        steps = np.hypot(*np.diff(points, axis=0).T)
        weights = np.convolve(steps, [0.5, 0.5]) + 1e-9
        width, open_fraction, in_ice = (
            float(vertices[name] @ weights / weights.sum()) for name in ("width", "open", "in_ice")
        )
        contrast, cross = _median(vertices["contrast_db"]), _median(vertices["cross_db"])
        aspect = _LEAST_ASPECT if in_ice > 0.8 else _LEAST_ASPECT_IF_CUT
        if in_ice < _LEAST_IN_ICE or steps.sum() < max(_LEAST_LENGTH_PIXELS, aspect * width):
            continue
        is_bright = bright[chain[0][0]]
        stands_out = contrast >= _LEAST_CONTRAST_DB if is_bright else np.fmin(contrast, cross) <= -_LEAST_CONTRAST_DB
        if open_fraction < 0.5 and (width > _WIDEST_ICE_PIXELS or not stands_out):
            continue
        line = Line(points, width, contrast, open_fraction)
        deformed = is_bright and cross >= _LEAST_CONTRAST_DB
        if is_bright and width <= widest_ridge * (2 if deformed else 1):
            ridges.append(line)
        elif not deformed:
            leads.append(line)
    return leads, ridges


def _median(values: Floats) -> float:
    known = np.sort(values[np.isfinite(values)])
    return float(known[len(known) // 2]) if len(known) else np.nan


def _chains(pieces: Sequence[Piece], kinds: Mask) -> list[list[tuple[int, int]]]:
    """Runs of (piece, 1 or -1 for the way through it). The ends of piece i are numbered 2 i and 2 i + 1."""
    partner: dict[int, int] = {}
    far_end = {end: end ^ 1 for end in range(2 * len(pieces))}
    for first, second in _meetings(pieces, kinds):
        if first not in partner and second not in partner and far_end[first] != second:
            partner[first], partner[second] = second, first
            one, other = far_end[first], far_end[second]
            far_end[one], far_end[other] = other, one
    chains = []
    for start in range(2 * len(pieces)):
        if start not in partner and start < far_end[start]:
            ends = [start]
            while ends[-1] ^ 1 in partner:
                ends.append(partner[ends[-1] ^ 1])
            chains.append([(end // 2, -1 if end % 2 else 1) for end in ends])
    return chains


def _meetings(pieces: Sequence[Piece], kinds: Mask) -> list[list[int]]:
    """Pairs of ends that point at each other across a short gap, the best first."""
    from scipy.spatial import KDTree

    if len(pieces) < 2:
        return []
    tips = [piece.vertices[::way][:7] for piece in pieces for way in (1, -1)]
    at = np.array([tip["at"][0] for tip in tips], float)
    outward = at - np.array([tip["at"][-1] for tip in tips])
    outward /= np.maximum(np.hypot(*outward.T), 1e-6)[:, None]
    width = np.array([tip["width"].mean() for tip in tips])
    reach = _GAP_PIXELS + _GAP_WIDTHS * width
    a, b = KDTree(at).query_pairs(reach.max(), output_type="ndarray").T

    gap = at[b] - at[a]
    distance, wider = np.hypot(*gap.T), np.maximum(width[a], width[b])
    alignment = -(outward[a] * outward[b]).sum(1)
    course = outward[a] - outward[b]
    course /= np.maximum(np.hypot(*course.T), 1e-6)[:, None]
    forward, sideways = (gap * course).sum(1), np.abs(gap[:, 0] * course[:, 1] - gap[:, 1] * course[:, 0])
    fits = (kinds[a // 2] == kinds[b // 2]) & (alignment > _LEAST_ALIGNMENT) & (distance < (reach[a] + reach[b]) / 2)
    fits &= (forward > -wider / 2) & (sideways < 2 + wider / 2 + 0.5 * forward)
    order = np.lexsort((b, a, (distance + 2 * sideways) / np.maximum(alignment, 0.1)))
    return list(np.stack([a, b], -1)[order[fits[order]]].tolist())
