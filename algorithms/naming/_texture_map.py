"""Roughness pooled class by class over the scene, so that a class can be water in one place and ice in another."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from floeline.algorithms._arrays import Codes, Doubles, Floats
from floeline.algorithms._tile import Tile
from floeline.algorithms.naming._roughness import CELL_GRAINS, around

MAP_SIDE = 200
NEAR_CELLS, SURROUNDING_CELLS, WIDE_CELLS = 2.5, 6.0, 10.0
SHORE_WEIGHT = 0.2


class TextureMap(NamedTuple):
    overall: Doubles
    """(class,) log-odds of ice."""
    local: Floats
    """(class, y, x) the same around each square of `pixels`."""
    pixels: int
    purity: Doubles
    """(class,) how much of the cells in which the class lies it fills."""


def texture_map(
    patches: Sequence[tuple[Tile, Codes]],
    evidence_of: Callable[[Tile], Floats],
    *,
    classes: int,
    grain: int,
    shape: tuple[int, int],
    apart: float,
) -> TextureMap:
    """`evidence_of` gives a patch's cells. The patches lie about `apart` pixels from each other."""
    cell = grain * CELL_GRAINS
    pixels = cell * -(-max(shape) // (cell * MAP_SIDE))
    # The last layer is for all classes together.
    weight, total = np.zeros((2, classes + 1, *(-(-size // pixels) for size in shape)), np.float32)
    filled, area = np.zeros(classes), np.full(classes, 1e-9)
    for patch, segment in patches:
        evidence = evidence_of(patch)
        cover = _cover(segment[::grain, ::grain], classes)
        area += cover.sum((1, 2))
        filled += (cover**2 / np.maximum(cover.sum(0), 1e-9)).sum((1, 2))
        # An edge roughens the cells on both sides, so a class is judged by its interior as far as it has one.
        say = np.concatenate([cover * (SHORE_WEIGHT + around(around(cover)) ** 4), cover.sum(0)[None]])
        rows, columns = (
            (start + cell * np.arange(size)) // pixels for start, size in zip(patch.origin, evidence.shape, strict=True)
        )
        squares = (np.arange(classes + 1)[:, None, None], rows[:, None], columns)
        np.add.at(weight, squares, say)
        np.add.at(total, squares, say * evidence)

    overall = (total.sum((1, 2), dtype=float) / (weight.sum((1, 2), dtype=float) + 1e-9))[:, None, None]
    density = float(weight[-1].mean()) + 1e-9

    def pooled(layers: slice, cells: float, fallback: NDArray[np.floating], doubt: float) -> NDArray[np.floating]:
        # Where the patches lie apart, the means have to reach from one to the next.
        sigma = max(cells * cell, (0.2 + 0.04 * cells) * apart) / pixels
        sums, weights = (ndimage.gaussian_filter(a[layers], sigma, axes=(1, 2), truncate=3) for a in (total, weight))
        return (sums + doubt * density * fallback) / (weights + doubt * density)

    wide = pooled(slice(classes), WIDE_CELLS, overall[:-1], 0.003)
    near = pooled(slice(classes), NEAR_CELLS, wide, 0.05)
    surroundings = pooled(slice(classes, None), SURROUNDING_CELLS, overall[-1:], 0.003)
    local = 0.3 * near + 0.4 * wide + 0.1 * overall[:-1] + 0.2 * surroundings
    return TextureMap(overall[:-1, 0, 0], local.astype(np.float32), pixels, filled / area)


def _cover(grains: Codes, classes: int) -> Floats:
    """(class, y, x) the share of each cell."""
    rows, columns = (np.arange(size, dtype=np.int32) // CELL_GRAINS for size in grains.shape)
    height, width = rows[-1] + 1, columns[-1] + 1
    index = (np.minimum(grains, classes).astype(np.int32) * height + rows[:, None]) * width + columns
    counts = np.bincount(index.ravel(), minlength=(classes + 1) * height * width).reshape(-1, height, width)
    return (counts[:classes] / CELL_GRAINS**2).astype(np.float32)
