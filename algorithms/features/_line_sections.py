"""A traced line made exact at full resolution, from profiles across it: its middle, width and ends."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Doubles, Floats

_REACH = 16
"""Samples on each side of a profile, two to a pixel of the level at which the line was traced."""
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_SEARCH, _BANK = 3, 7
"""The middle is sought within the first of these samples, and the ice beside the line begins at the second."""
_OVERSHOOT = 6
"""The filter loses this many pixels at each end."""


def sample(image: NDArray[Any], points: Doubles) -> NDArray[Any]:
    """The pixels under (..., 2) rows and columns, where whole numbers are pixel centres."""
    index = (points + 0.5).astype(np.intp)
    return image.take(np.ravel_multi_index((index[..., 0], index[..., 1]), image.shape, "clip"))


def normals(points: Doubles) -> Doubles:
    index = np.arange(len(points))
    along = points[np.minimum(index + 2, index[-1])] - points[np.maximum(index - 2, 0)]
    return along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-6)[:, None]


def sections(image: Floats, points: Doubles, sign: int, scale: int) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """For each vertex that is kept: its place, its place along `points`, the width at half depth, and the depth.

    `points` lie `scale` pixels apart, and `sign` is 1 for a bright line and -1 for a dark one.
    """
    from scipy import ndimage

    back = min(4, len(points) - 1)
    beyond = np.arange(1, _OVERSHOOT + 1)[:, None] / back
    head, tail = (points[end] + beyond * (points[end] - points[inner]) for end, inner in ((0, back), (-1, -1 - back)))
    line = np.concatenate([head[::-1], points, tail])
    across = normals(line) * scale / 2
    places = line.T[:, :, None] + across.T[:, :, None] * _OFFSETS
    profiles = sign * ndimage.map_coordinates(image, places, order=1, mode="nearest", prefilter=False)
    profiles = _steadied(profiles)

    middle = profiles[:, _REACH - _SEARCH : _REACH + _SEARCH + 1]
    peak, at = middle.max(1), middle.argmax(1) - _SEARCH
    # Both halves of each profile, running outwards.
    halves = np.array([profiles[:, ::-1], profiles])
    banks = _median(halves[..., _REACH + _BANK :])
    half_depth = (peak + banks) / 2
    outside = (halves < half_depth[..., None]) & (np.array([-at, at])[..., None] < _OFFSETS)
    outside[..., -1] = True
    first = outside.argmax(-1)
    flat = first + len(_OFFSETS) * np.arange(first.size).reshape(first.shape)
    inner, outer = halves.take(flat - 1), halves.take(flat)
    left, right = first - _REACH - ((half_depth - outer) / np.maximum(inner - outer, 1e-6)).clip(0, 1)
    depth = peak - banks.max(0)

    start, stop = _overshot(depth), len(line) - _overshot(depth[::-1])
    index = np.arange(start, stop)
    # Where the line fades, as under a floe that bridges a lead, its profile is noise.
    clear = index[depth[index] >= _median(depth[index]) / 2] if len(index) else index
    if len(clear) < 3:
        return np.empty((0, 2)), np.empty(0), np.empty(0), np.empty(0)
    shift, width = (np.interp(index, clear, values[clear]) for values in ((right - left) / 2, right + left))
    shift = _steadied(shift)
    return (
        line[index] + across[index] * shift[:, None],
        index.astype(float) - _OVERSHOOT,
        width * scale / 2,
        depth[index],
    )


def _overshot(depth: Doubles) -> int:
    """How many of the first vertices lie beyond the line's end, where its depth falls to half."""
    near = depth[_OVERSHOOT : min(_OVERSHOOT + 10, len(depth) - _OVERSHOOT)]
    deep = depth >= max(_median(near), _median(depth[_OVERSHOOT:-_OVERSHOOT])) / 2
    anchor = _OVERSHOOT + int(deep[_OVERSHOOT:].argmax())
    gaps = np.flatnonzero(~deep[:anchor])
    return int(gaps[-1]) + 1 if len(gaps) else 0


def _steadied(values: NDArray[Any]) -> NDArray[Any]:
    """Each vertex's values averaged with its two neighbours'."""
    result = values.copy()
    result[1:-1] = (values[:-2] + values[1:-1] + values[2:]) / 3
    return result


def _median(values: NDArray[Any]) -> NDArray[Any]:
    """Along the last axis; for short arrays many times quicker than NumPy's."""
    return np.sort(values, -1)[..., values.shape[-1] // 2]
