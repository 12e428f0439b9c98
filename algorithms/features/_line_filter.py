"""How much each pixel looks like the middle of a dark or a bright line a few pixels wide.

In each direction a short bar is compared with the bars to its left and right, and the smaller difference counts,
so an edge gives nothing. That is done ahead of the pixel and behind it, and again the smaller counts, so a blob
gives little.
"""

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Floats, Mask
from floeline.algorithms._fastmath import kernel

Shorts = NDArray[np.int16]

DIRECTIONS, DIRECTION_BITS = 12, 15
FLANK = 3
"""Pixels from a line's middle to each flank."""
_HALF_BAR = 3
MARGIN = 10
"""Pixels that the filter reads around each one."""
_LEVELS_PER_DB, _MOST_LEVELS = 64, 2300
"""The smoothed image spans 36 dB on each side of its mean, so that the difference of two bars' sums cannot overflow."""
STEPS_PER_DB = (2 * _HALF_BAR + 1) * _LEVELS_PER_DB
_BATCH = 32768
"""Pixels that are taken through all directions together, so that they stay in the processor's cache."""
CLUTTER_BLOCK = 8
_CLUTTER_BLOCKS = 9

_angles = np.arange(DIRECTIONS) * np.pi / DIRECTIONS
ALONG = np.stack([np.sin(_angles), np.cos(_angles)], -1)
"""(direction, 2) unit steps in rows and columns."""
ACROSS = np.rint(FLANK * ALONG[:, ::-1] * [1, -1]).astype(np.int64)
"""(direction, 2) rows and columns to one flank."""


def line_response(image_db: Floats) -> tuple[Shorts, Shorts]:
    """The (dark or bright, y, x) response, which is zero in the outer `MARGIN`, and the smoothed image.

    A response is the contrast in `STEPS_PER_DB`, with the best direction in its `DIRECTION_BITS`. Sixteen-bit integers
    are three times as fast as floats here, and one maximum then picks both the contrast and its direction.
    """
    width = image_db.shape[1]
    bars = np.rint(np.arange(-_HALF_BAR, _HALF_BAR + 1)[:, None] * ALONG[:, None, :]).astype(np.int64) @ [width, 1]
    response, smooth = np.zeros((2, *image_db.shape), np.int16), np.zeros(image_db.shape, np.int16)
    if min(image_db.shape) > 2 * MARGIN:
        _smooth(image_db.ravel(), width, image_db[::8, ::8].mean(), smooth.ravel())
        _filter(smooth.ravel(), MARGIN * (width + 1), bars, ACROSS @ [width, 1], response.reshape(2, -1))
        response[..., :MARGIN] = response[..., -MARGIN:] = 0
    return response, smooth


def clutter(smooth: Shorts, ice: Mask) -> Floats:
    """The scatter that the ice's own texture gives to the contrast, as a standard deviation in dB by block.

    It comes from square roots of second differences, which the few large values of real lines hardly move.
    """
    from scipy import ndimage

    height, width = (-(-size // CLUTTER_BLOCK) for size in smooth.shape)
    sums = np.zeros((2, height, width), np.float32)
    _sum_roughness(smooth, ice, sums)
    roots, count = ndimage.uniform_filter(sums, (1, _CLUTTER_BLOCKS, _CLUTTER_BLOCKS), mode="constant")
    # The mean of sqrt|x| is 0.822 for a standard normal x.
    return np.asarray((roots / np.maximum(count, 1e-2) / 0.822) ** 2 / (2 * _LEVELS_PER_DB), np.float32)


@kernel
def _sum_roughness(smooth: Shorts, ice: Mask, sums: Floats) -> None:
    for row in range(FLANK + 1, smooth.shape[0] - FLANK - 1, 2):
        for column in range(FLANK + 1, smooth.shape[1] - FLANK - 1, 2):
            if ice[row, column]:
                down = smooth[row - FLANK, column] + smooth[row + FLANK, column] - 2 * smooth[row, column]
                across = smooth[row, column - FLANK] + smooth[row, column + FLANK] - 2 * smooth[row, column]
                roots = np.sqrt(np.float32(abs(down))) + np.sqrt(np.float32(abs(across)))
                sums[0, row // CLUTTER_BLOCK, column // CLUTTER_BLOCK] += roots
                sums[1, row // CLUTTER_BLOCK, column // CLUTTER_BLOCK] += np.float32(2)


@kernel
def _smooth(image: Floats, width: int, middle_db: float, smooth: Shorts) -> None:
    """A 3 x 3 binomial filter on a flattened image. What wraps round its sides stays in the margin."""
    two, gain, limit = np.float32(2), np.float32(_LEVELS_PER_DB / 16), np.float32(_MOST_LEVELS)
    offset = np.float32(middle_db * _LEVELS_PER_DB)
    level, below, out = image[width:], image[2 * width :], smooth[width + 1 :]
    for i in range(len(below) - 2):
        left = image[i] + two * level[i] + below[i]
        middle = image[i + 1] + two * level[i + 1] + below[i + 1]
        right = image[i + 2] + two * level[i + 2] + below[i + 2]
        out[i] = np.rint(min(max((left + two * middle + right) * gain - offset, -limit), limit))


@kernel
def _filter(image: Shorts, margin: int, bars: NDArray[np.int64], flanks: NDArray[np.int64], response: Shorts) -> None:
    """On a flattened image, where every neighbour is a fixed offset and every loop is a plain one to vectorise."""
    sums = np.empty(_BATCH + 2 * margin, np.int16)
    for start in range(margin, len(image) - margin, _BATCH):
        size = min(_BATCH, len(image) - margin - start)
        dark, bright = response[0, start:], response[1, start:]
        for angle in range(len(bars)):
            bar, flank = bars[angle], flanks[angle]
            reach = abs(bar[-1]) + abs(flank)
            at = start - reach
            a, b, c, d = image[at + bar[0] :], image[at + bar[1] :], image[at + bar[2] :], image[at:]
            e, f, g = image[at + bar[4] :], image[at + bar[5] :], image[at + bar[6] :]
            for i in range(size + 2 * reach):
                sums[i] = a[i] + b[i] + c[i] + d[i] + e[i] + f[i] + g[i]
            ahead, behind = reach + bar[-1], reach + bar[0]
            a, b, c = sums[ahead - flank :], sums[ahead:], sums[ahead + flank :]
            d, e, f = sums[behind - flank :], sums[behind:], sums[behind + flank :]
            for i in range(size):
                under = min(np.int16(min(a[i], c[i]) - b[i]), np.int16(min(d[i], f[i]) - e[i]))
                over = min(np.int16(b[i] - max(a[i], c[i])), np.int16(e[i] - max(d[i], f[i])))
                dark[i] = max(dark[i], np.int16(under & ~DIRECTION_BITS | angle))
                bright[i] = max(bright[i], np.int16(over & ~DIRECTION_BITS | angle))
