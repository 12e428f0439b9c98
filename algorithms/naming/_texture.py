"""Texture measurements on the view: band-pass energy, its shape and direction, and the correlation of the bands."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from floeline.algorithms._arrays import Floats, Mask
from floeline.algorithms._surface import MASKED
from floeline.algorithms.naming._view import CELL, CO, CROSS, CellSums, View, local_mean

_BLURS = (1.0, 1.73, 3.46, 6.9)
"""Applied one after another, these give Gaussians of 1, 2, 4 and 8 view pixels."""
_ENERGY_WINDOWS = (2.0, 2.5, 3.5, 5.0)
_DIRECTION_WINDOWS = (3.0, 3.0, 5.0, 8.0)
_OCTAVES = range(len(_BLURS))
_OF_A_BAND = (
    *(f"{name}_{octave}" for name in ("energy", "evenness", "skew", "coherence", "isotropic") for octave in _OCTAVES),
    "level",
    "relief",
)
_MAPS = (
    *(f"{band}/{name}" for band in (CO, CROSS) for name in _OF_A_BAND),
    *(f"both/correlation_{n}" for n in _OCTAVES),
)
_NEAR_CELLS, _WIDE_CELLS, _AROUND_CELLS = 1.2, 5.0, 3.0
FEATURES = (
    *(f"{name}/{pool}" for pool in ("near", "wide", "around") for name in _MAPS),
    *(f"{band}/{name}" for band in (CO, CROSS) for name in ("present", "span")),
)
"""Each map is averaged within the class nearby and widely, and over all classes around. The first part of a name says
which bands it needs."""
LOOK = tuple(name for name in _OF_A_BAND if name != "relief")
"""The maps whose means over a scene say whether a band looks like those that were fitted on."""
_SPECKLE_LEFT = 0.13
"""The share of the deviation of white noise that lies between blurs of 2 and 10 pixels."""
_STEP_LAG = 4
_SHARP_STEPS = (3.0, 8.0)
"""A step between classes counts from the first of these multiples of the steps inside them, and fully at the second."""


def texture_features(view: View, calibrated: bool, present: Mask) -> Floats:
    """(n, feature) for the (class, row, column) that are `present`. What needs a missing band is NaN."""
    maps: dict[str, Floats] = {}
    details = {}
    for kind, band in view.bands.items():
        own, details[kind] = _band_maps(band)
        maps |= {f"{kind}/{name}": values for name, values in own.items()}
    if len(details) == 2:
        maps |= {f"both/correlation_{n}": details[CO][n] * details[CROSS][n] for n in _OCTAVES}
    # Pixels beside a coast or a frame are partly filled in, so they count for little.
    weight = ndimage.binary_erosion(view.valid, iterations=2, border_value=1) + np.float32(0.03)
    add_up = CellSums.on(view.cells, view.segment)
    sums, weights = np.stack([add_up(values * weight) for values in maps.values()]), add_up(weight)
    pools = {
        "near": local_mean(sums, weights, _NEAR_CELLS),
        "wide": local_mean(sums, weights, _WIDE_CELLS),
        "around": np.broadcast_to(local_mean(sums.sum(1), weights.sum(0), _AROUND_CELLS)[:, None], sums.shape),
    }
    found = {f"{name}/{pool}": row for pool in pools for name, row in zip(maps, pools[pool][:, present], strict=True)}
    for kind in (CO, CROSS):
        found[f"{kind}/present"] = kind in view.bands
        if calibrated and kind in view.bands:
            found[f"{kind}/span"] = np.log(view.stretches[kind].span_db)
    features = np.empty((len(FEATURES), np.count_nonzero(present)), np.float32)
    for row, name in zip(features, FEATURES, strict=True):
        row[:] = found.get(name, np.nan)
    return features.T


def _band_maps(band: Floats) -> tuple[dict[str, Floats], list[Floats]]:
    """The maps of one band by name, and its detail in each octave at unit variance."""
    levels = [band]
    for blur in _BLURS:
        levels.append(_blurred(levels[-1], blur))
    maps: dict[str, Any] = {}
    details = []
    for octave, (finer, coarser) in enumerate(pairwise(levels)):
        detail = finer - coarser
        # The small constants are about what rounding to 8 bits leaves, so that clipped areas look merely smooth.
        deviation = np.sqrt(_blurred(detail**2, _ENERGY_WINDOWS[octave]) + 2e-6)
        energy = np.log(deviation)
        details.append(detail / deviation)
        down, across = np.gradient(finer if octave else _blurred(band, 0.6))
        xx, yy, xy = (_blurred(product, _DIRECTION_WINDOWS[octave]) for product in (across**2, down**2, across * down))
        trace = xx + yy + 1e-7
        coherence = np.sqrt((xx - yy) ** 2 + 4 * xy**2) / trace
        maps |= {
            f"energy_{octave}": energy,
            f"evenness_{octave}": np.log(np.abs(detail) + 1e-3) - energy,
            f"skew_{octave}": details[-1] * np.abs(details[-1]),
            f"coherence_{octave}": coherence,
            # The structure tensor's lesser eigenvalue, to which seams, stripes and wind streaks add nothing.
            f"isotropic_{octave}": np.log(trace * np.maximum(1 - coherence, 1e-3)) / 2 - energy,
        }
    return maps | {"level": levels[1].clip(-0.2, 1.2), "relief": levels[2] - _blurred(levels[-1], 20)}, details


def _blurred(values: ArrayLike, deviation: float) -> Floats:
    return np.asarray(ndimage.gaussian_filter(values, deviation, truncate=2.5, mode="nearest"))


def structure_of(view: View) -> dict[str, float]:
    """By band, the spread of its detail between 2 and 10 pixels, over that of white speckle of the view's grain."""
    found = {}
    for kind, band in view.bands.items():
        detail = (_blurred(band, 2) - _blurred(band, 10))[view.valid]
        found[kind] = float(detail.std() / (_SPECKLE_LEFT * view.grain[kind] + 1e-3)) if detail.size else 0.0
    return found


def sharp_rises(view: View) -> Floats:
    """(class,) from 0 to 1: how much of its outline rises in a step from a smooth surface.

    The step is that of the cross-pol band if there is one. It must show in the co-pol band too, with either sign, which
    a subswath seam does not.
    """
    bands = np.stack([_blurred(band, 1.0) for band in view.bands.values()])
    pairs = []
    for labels, values in ((view.segment, bands), (view.segment.T, bands.swapaxes(1, 2))):
        one, other = labels[::2, :-_STEP_LAG], labels[::2, _STEP_LAG:]
        valid = np.maximum(one, other) != MASKED
        pairs.append((one[valid], other[valid], (values[:, ::2, :-_STEP_LAG] - values[:, ::2, _STEP_LAG:])[:, valid]))
    one, other, step = (np.concatenate(parts, -1) for parts in zip(*pairs, strict=True))
    inside, size = one == other, np.abs(step)
    count = np.bincount(one[inside], minlength=view.classes)
    usual = np.stack([(np.bincount(one[inside], band, view.classes) + 0.1) / (count + 1) for band in size[:, inside]])
    upper, lower = (np.where(step[-1] > 0, a, b)[~inside] for a, b in ((one, other), (other, one)))
    steepness = (size[:, ~inside] / (usual[:, lower] + 0.005)).min(0)
    outline = np.bincount(upper, minlength=view.classes) + np.bincount(lower, minlength=view.classes)
    sharp = np.bincount(upper, np.interp(steepness, _SHARP_STEPS, (0, 1)), view.classes)
    return np.asarray(sharp / (outline + 2 * CELL), np.float32)
