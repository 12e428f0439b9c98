"""How much each pixel looks like the middle of a dark or a bright line a few pixels wide.

In each direction a short bar is compared with the bars to its left and right, and the smaller difference counts,
so an edge gives nothing. That is done ahead of the pixel and behind it, and again the smaller counts, so a blob
gives little.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from floeline.algorithms._tile import Codes, Floats

DIRECTIONS = 12
FLANK = 3
"""Pixels from a line's middle to each flank."""
_HALF_BAR = 3
MARGIN = 10
"""Pixels that the filter reads around each one."""
_BATCH = 32768
"""Pixels that are taken through all directions together, so that they stay in the processor's cache."""
CLUTTER_BLOCK = 8
_CLUTTER_BLOCKS = 9

_angles = np.arange(DIRECTIONS) * np.pi / DIRECTIONS
ALONG = np.stack([np.sin(_angles), np.cos(_angles)], -1)
"""(direction, 2) unit steps in rows and columns."""
ACROSS = np.rint(FLANK * ALONG[:, ::-1] * [1, -1]).astype(np.int64)
"""(direction, 2) rows and columns to one flank."""


def line_contrast(image: Floats) -> tuple[Floats, Codes, Floats]:
    """Contrast and direction, each (dark or bright, y, x), and the smoothed image. The outer `MARGIN` gets zero."""
    width = image.shape[1]
    bars = np.rint(np.arange(-_HALF_BAR, _HALF_BAR + 1)[:, None] * ALONG[:, None, :]).astype(np.int64) @ [width, 1]
    contrast, direction = np.zeros((2, *image.shape), np.float32), np.zeros((2, *image.shape), np.uint8)
    smooth = image.copy()
    if min(image.shape) > 2 * MARGIN:
        _smooth(image.ravel(), width, smooth.ravel())
        flat = contrast.reshape(2, -1), direction.reshape(2, -1)
        _filter(smooth.ravel(), MARGIN * (width + 1), bars, ACROSS @ [width, 1], *flat)
        contrast[..., :MARGIN] = contrast[..., -MARGIN:] = 0
    return contrast, direction, smooth


def clutter(smooth: Floats, ice: NDArray[np.bool_]) -> Floats:
    """The scatter that the ice's own texture gives to the contrast, as a standard deviation for each block.

    It comes from square roots of second differences, which the few large values of real lines hardly move.
    """
    from scipy import ndimage

    height, width = (-(-size // CLUTTER_BLOCK) for size in smooth.shape)
    sums = np.zeros((2, height, width), np.float32)
    _sum_roughness(smooth, ice, sums)
    roots, count = ndimage.uniform_filter(sums, (1, _CLUTTER_BLOCKS, _CLUTTER_BLOCKS), mode="constant")
    # The mean of sqrt|x| is 0.822 for a standard normal x.
    return np.asarray((roots / np.maximum(count, 1e-2) / 0.822) ** 2, np.float32)


@njit(nogil=True, cache=True)
def _sum_roughness(smooth: Floats, ice: NDArray[np.bool_], sums: Floats) -> None:
    for row in range(FLANK, smooth.shape[0] - FLANK, 2):
        for column in range(FLANK, smooth.shape[1] - FLANK, 2):
            if ice[row, column]:
                down = smooth[row - FLANK, column] + smooth[row + FLANK, column]
                across = smooth[row, column - FLANK] + smooth[row, column + FLANK]
                middle = smooth[row, column]
                roots = np.sqrt(abs(down * np.float32(0.5) - middle)) + np.sqrt(abs(across * np.float32(0.5) - middle))
                sums[0, row // CLUTTER_BLOCK, column // CLUTTER_BLOCK] += roots
                sums[1, row // CLUTTER_BLOCK, column // CLUTTER_BLOCK] += 2


@njit(nogil=True, cache=True)
def _smooth(image: Floats, width: int, smooth: Floats) -> None:
    """A 3 x 3 binomial filter on a flattened image. What wraps round its sides stays in the margin."""
    two = np.float32(2)
    for start in range(width + 1, len(image) - width - 1, _BATCH):
        size = min(_BATCH, len(image) - width - 1 - start)
        above, level, below = image[start - width - 1 :], image[start - 1 :], image[start + width - 1 :]
        out = smooth[start:]
        for i in range(size):
            left = above[i] + two * level[i] + below[i]
            middle = above[i + 1] + two * level[i + 1] + below[i + 1]
            right = above[i + 2] + two * level[i + 2] + below[i + 2]
            out[i] = (left + two * middle + right) * np.float32(1 / 16)


@njit(nogil=True, cache=True)
def _filter(
    image: Floats, margin: int, bars: NDArray[np.int64], flanks: NDArray[np.int64], contrast: Floats, direction: Codes
) -> None:
    """On a flattened image, where every neighbour is a fixed offset and every loop is a plain one to vectorise."""
    means = np.empty(_BATCH + 2 * margin, np.float32)
    for start in range(margin, len(image) - margin, _BATCH):
        size = min(_BATCH, len(image) - margin - start)
        for angle in range(len(bars)):
            bar, flank = bars[angle], flanks[angle]
            reach = abs(bar[-1]) + abs(flank)
            at = start - reach
            a, b, c, d = image[at + bar[0] :], image[at + bar[1] :], image[at + bar[2] :], image[at:]
            e, f, g = image[at + bar[4] :], image[at + bar[5] :], image[at + bar[6] :]
            for i in range(size + 2 * reach):
                means[i] = (a[i] + b[i] + c[i] + d[i] + e[i] + f[i] + g[i]) * np.float32(1 / 7)
            ahead, behind = reach + bar[-1], reach + bar[0]
            a, b, c = means[ahead - flank :], means[ahead:], means[ahead + flank :]
            d, e, f = means[behind - flank :], means[behind:], means[behind + flank :]
            for kind in range(2):
                sign, code = np.float32(1 - 2 * kind), np.uint8(angle)
                best, which = contrast[kind, start:], direction[kind, start:]
                for i in range(size):
                    value = min(
                        min(sign * (a[i] - b[i]), sign * (c[i] - b[i])),
                        min(sign * (d[i] - e[i]), sign * (f[i] - e[i])),
                    )
                    which[i] = code if value > best[i] else which[i]
                    best[i] = max(best[i], value)
