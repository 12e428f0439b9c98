"""The equivalent number of looks (ENL), from the homogeneous windows of an image."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from floeline.algorithms._blocks import as_image

FEWEST_LOOKS, MOST_LOOKS = 0.05, 10_000.0
_SIDE = 8


def estimate_looks(intensity: ArrayLike) -> float:
    """The equivalent number of looks of a linear intensity image."""
    return pooled_looks([intensity])


def pooled_looks(patches: Sequence[ArrayLike]) -> float:
    """One estimate from several parts of a scene."""
    parts = [np.empty((0, _SIDE * _SIDE))]
    for patch in map(as_image, patches):
        down, across = patch.shape[0] // _SIDE, patch.shape[1] // _SIDE
        cut = patch[: down * _SIDE, : across * _SIDE].reshape(down, _SIDE, across, _SIDE)
        parts.append(cut.swapaxes(1, 2).reshape(-1, _SIDE * _SIDE))
    windows = np.concatenate(parts)
    windows = windows[np.isfinite(windows).all(axis=1)]
    windows = windows[(windows.mean(axis=1) > 0) & (np.ptp(windows, axis=1) > 0)]
    if len(windows) < 4:
        raise ValueError("too few unmasked pixels with speckle to estimate the number of looks")
    looks = np.median(windows.mean(axis=1) ** 2 / windows.var(axis=1, ddof=1))
    return float(np.clip(looks, FEWEST_LOOKS, MOST_LOOKS))
