"""Measures of dark spots, from sums that can be added up over the windows of a scene."""

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Doubles, Floats, Window
from floeline.algorithms._backscatter import decibels
from floeline.algorithms._surface import Surface

SUMS = 9
"""Of a spot: 1, x, y, xx, xy, yy and sigma0. Of the sea around it: 1 and sigma0."""
SURROUND_PIXELS = 12
_FRINGE_PIXELS = 2
"""Next to a spot lie mixed pixels, which would lower its contrast."""
_DEEPEST = 1e-3
"""A spot under the noise floor has a mean of about zero, of either sign."""


def spot_sums(
    labels: NDArray[np.int32],
    count: int,
    surface: Codes,
    sigma0: Floats,
    origin: tuple[int, int],
    core: Window,
) -> Doubles:
    """(count, SUMS) for spots numbered from 1, over the part `core` of a scene of which this is a window."""
    from scipy import ndimage

    sums = np.zeros((count, SUMS))
    y, x = (start + np.arange(size) for start, size in zip(origin, labels.shape, strict=True))
    owned = np.outer((y >= core[0].start) & (y < core[0].stop), (x >= core[1].start) & (x < core[1].stop))
    for index, tight in enumerate(ndimage.find_objects(labels, count)):
        if tight is None:
            continue
        box = tuple(slice(max(0, side.start - SURROUND_PIXELS), side.stop + SURROUND_PIXELS) for side in tight)
        spot, power = labels[box] == index + 1, sigma0[box]
        near, fringe = (ndimage.maximum_filter(spot, 2 * reach + 1) for reach in (SURROUND_PIXELS, _FRINGE_PIXELS))
        around = near & ~fringe & owned[box] & (surface[box] == Surface.WATER)
        spot &= owned[box]
        down, across = np.nonzero(spot)
        rows, columns = y[box[0]][down] + 0.5, x[box[1]][across] + 0.5
        moments = len(rows), columns.sum(), rows.sum(), (columns**2).sum(), (columns * rows).sum(), (rows**2).sum()
        sums[index] = *moments, power[spot].sum(dtype=float), around.sum(), power[around].sum(dtype=float)
    return sums


def spot_measures(sums: Doubles) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """Pixels, (x, y) middles, covariances, and contrast in dB: negative, and NaN where no sea lies around."""
    pixels = sums[:, 0]
    means = sums[:, 1:7] / pixels[:, None]
    middles = means[:, :2]
    # A pixel is a square and not a point, so even one has a spread.
    spreads = means[:, [[2, 3], [3, 4]]] - middles[:, :, None] * middles[:, None, :] + np.eye(2) / 12
    sea = np.where(sums[:, 8] > 0, sums[:, 8] / np.maximum(sums[:, 7], 1), np.nan)
    return pixels, middles, spreads, decibels(means[:, 5] / sea, _DEEPEST)
