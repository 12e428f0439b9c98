"""Ice concentration in cells of many pixels, and the ice edge that follows from it."""

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Doubles, Indices
from floeline.algorithms._surface import ICE, OPEN_SEA, Surface

Counts = NDArray[np.uint32]
"""(..., kind) hundredths of a pixel: for the surface codes from water to ice of unknown type, land, and no data."""

LAND_KIND, NO_DATA_KIND, KINDS = 6, 7, 8
EDGE_PERCENT = 15
LEAST_SEA_SHARE = 0.25
"""Of a cell's pixels, for it to have a concentration."""
_LEAST_EDGE_CELLS = 20

_KIND = np.full(256, NO_DATA_KIND, np.uint8)
_KIND[list(OPEN_SEA)], _KIND[list(ICE)], _KIND[Surface.LAND] = Surface.WATER, ICE, LAND_KIND


def count_kinds(surface: Codes, cell: Indices, cells: int, cover: Codes | None = None) -> Counts:
    """(cells, kind) counts, given the cell that each pixel falls in.

    `cover` is the percent of each pixel that its ice covers, and the rest is water. By default ice covers all.
    """
    kind = _KIND.take(surface)
    index = cell * KINDS + kind
    counts = 100 * np.bincount(index.ravel(), minlength=cells * KINDS).reshape(cells, KINDS)
    if cover is not None:
        loose = (cover < 100) & (kind > Surface.WATER) & (kind < LAND_KIND)
        between = np.bincount(index[loose], 100 - cover[loose], cells * KINDS).astype(int).reshape(cells, KINDS)
        counts -= between
        counts[:, Surface.WATER] += between.sum(1)
    return counts.astype(np.uint32)


def count_blocks(surface: Codes, block: tuple[int, int], cover: Codes | None = None) -> Counts:
    """(y, x, kind) counts in blocks of so many rows and columns. Ragged blocks are kept."""
    across = np.arange(surface.shape[1]) // block[1]
    strips = (slice(top, top + block[0]) for top in range(0, len(surface), block[0]))
    return np.stack(
        [count_kinds(surface[rows], across, across[-1] + 1, None if cover is None else cover[rows]) for rows in strips]
    )


def concentration(counts: Counts) -> Codes:
    """Ice in percent of each cell's sea, or the surface code of land or of no data."""
    sea = counts[..., :LAND_KIND].sum(-1)
    percent = np.rint(100 * (sea - counts[..., Surface.WATER]) / np.maximum(sea, 1))
    other = np.where(counts[..., LAND_KIND] > counts[..., NO_DATA_KIND], Surface.LAND, Surface.NO_DATA)
    return np.where((sea > 0) & (sea >= LEAST_SEA_SHARE * counts.sum(-1)), percent, other).astype(np.uint8)


def edge_field(percent: Codes) -> Doubles:
    """The concentration whose contour is the ice edge: NaN off the sea, and without stray floes, leads and pools."""
    from scipy import ndimage

    sea = percent <= 100
    field = np.where(sea, percent, np.nan)
    least = min(_LEAST_EDGE_CELLS, np.count_nonzero(sea) / 20)
    square = np.ones((3, 3), bool)

    # Water is open only where it is three cells wide; narrower arms are leads, and belong to the pack.
    water = field < EDGE_PERCENT
    if least == _LEAST_EDGE_CELLS:
        core = ndimage.binary_erosion(water | ~sea, square, border_value=1) & sea
        field[water & ~ndimage.binary_dilation(core, square, iterations=2)] = 100
    for side, replacement in ((np.less, 100), (np.greater_equal, 0)):
        labels, _ = ndimage.label(side(field, EDGE_PERCENT), square)
        field[(labels > 0) & (np.bincount(labels.ravel())[labels] < least)] = replacement
    return field
