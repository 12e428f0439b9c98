"""Long, thin, dark trails, such as ships leave, which smoothing in all directions would wipe out.

In each direction, the mean depth along a bar is compared with that along the bars on both sides, and the smaller
difference counts, so an edge gives nothing. One bar lies ahead of the pixel and one behind it, and both must show
the trail, so a blob gives little. The bars are several times those that find leads, since a trail may be fainter
than the speckle.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Floats
from floeline.algorithms._fastmath import f32, kernel
from floeline.algorithms.speckle import gaussian

STEPS = (2, 4)
"""The filter's units of length, in pixels. Each serves trails of another width."""
_DIRECTIONS = 16
_TAPS = np.arange(-3, 4)
_FLANK, _AHEAD, _REACH = 2, 3.5, 8
_BATCH = 16384
"""Pixels that are taken through all directions together, so that they stay in the processor's cache."""

_CLUTTER_QUANTILE = 0.9


def trail_clutter(depths: Sequence[Floats], step: int) -> float:
    """The contrast that speckle and swell give by chance. It is measured on bright lines, of which no slick is one."""
    contrasts = [trail_contrast(-gaussian(depth, spatial_sigma=step / 2), step)[np.isfinite(depth)] for depth in depths]
    values = np.concatenate(contrasts)
    return float(np.quantile(values, _CLUTTER_QUANTILE)) if len(values) else 0.0


def trail_contrast(depth: Floats, step: int) -> Floats:
    """By how much a trail up to two steps wide is deeper than its flanks; 0 if it is not, or if they are masked.

    `depth` should be smoothed over half a step. The sea beyond the array's edge is taken to have no depth.
    """
    margin = _REACH * step
    padded = np.pad(depth, margin)
    angles = np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS
    along = step * np.stack([np.sin(angles), np.cos(angles)], -1)

    def offsets(vectors: NDArray[np.floating]) -> NDArray[np.int64]:
        return np.asarray(np.rint(vectors).astype(np.int64) @ [padded.shape[1], 1])

    bars, flanks = offsets(_TAPS[:, None] * along[:, None]), offsets(_FLANK * along[:, ::-1] * [1, -1])
    contrast = np.zeros_like(padded)
    _filter(padded.ravel(), margin * (padded.shape[1] + 1), bars, flanks, offsets(_AHEAD * along), contrast.ravel())
    return contrast[margin:-margin, margin:-margin] / f32(len(_TAPS))


@kernel
def _filter(
    depth: Floats,
    margin: int,
    bars: NDArray[np.int64],
    flanks: NDArray[np.int64],
    aheads: NDArray[np.int64],
    contrast: Floats,
) -> None:
    """Fill in `contrast`. The rows are flattened, so that a shift in any direction is one offset."""
    batch = max(_BATCH, 4 * margin)
    sums = np.empty(batch + 2 * margin, np.float32)
    for start in range(margin, len(depth) - margin, batch):
        count = min(batch, len(depth) - margin - start)
        best = contrast[start : start + count]
        for direction in range(len(bars)):
            flank, ahead = abs(flanks[direction]), abs(aheads[direction])
            reach = flank + ahead
            a, b, c, d, e, f, g = [depth[start - reach + offset :] for offset in bars[direction]]
            for i in range(count + 2 * reach):
                sums[i] = a[i] + b[i] + c[i] + d[i] + e[i] + f[i] + g[i]
            middle, right = sums[flank:], sums[2 * flank :]
            for i in range(count + 2 * ahead):
                sums[i] = middle[i] - np.maximum(sums[i], right[i])
            front = sums[2 * ahead :]
            for i in range(count):
                both = np.minimum((sums[i] + front[i]) * f32(0.5), np.minimum(sums[i], front[i]) * f32(1.5))
                best[i] = both if both > best[i] else best[i]
