"""How each class meets the smooth parts of the others: in a step, as ice meets water, or gradually, as winds do."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from floeline.algorithms._arrays import Codes, Doubles, Floats, Indices, Mask
from floeline.algorithms._surface import MASKED
from floeline.algorithms.naming._texture_map import TextureMap

LAG = 3
"""Every so many rows and columns are walked, and a class must last this long on each side of a boundary."""
SEAM_PIXELS, SEAM_DB = 9, 2.5


class Shores(NamedTuple):
    length: Doubles
    """(class,) how often the class meets another."""
    smooth_length: Doubles
    """(class, other) how often it meets that class in a place where that one is smooth."""
    step_db: Doubles
    """(class, other, band) by how much it is the brighter there."""


def shores(patches: Iterable[tuple[tuple[int, int], Floats, Codes]], bands: int, texture: TextureMap) -> Shores:
    """From each patch's origin, (band, y, x) dB and classes."""
    classes = len(texture.overall)
    length, smooth_length = np.zeros(classes), np.zeros((classes, classes))
    steps = np.zeros((classes, classes, bands))
    for (top, left), patch_db, segment in patches:
        for rows, columns, one, other, step in _crossings(patch_db, segment):
            place = (top + rows) // texture.pixels, (left + columns) // texture.pixels
            for own, facing, sign in ((one, other, 1), (other, one, -1)):
                smooth = np.clip(0.3 - texture.local[facing, *place] / 2, 0, 1)
                length += np.bincount(own, minlength=classes)
                np.add.at(smooth_length, (own, facing), smooth)
                np.add.at(steps, (own, facing), (sign * smooth * step).T)
    return Shores(length, smooth_length, steps / np.maximum(smooth_length, 1)[..., None])


def _crossings(patch_db: Floats, segment: Codes) -> Iterator[tuple[np.ndarray, ...]]:
    """Along the rows, then the columns: each boundary's row and column, its two classes, and the (band, n) steps."""
    for turned in (False, True):
        labels = (segment.T if turned else segment)[::LAG]
        values = (patch_db.swapaxes(1, 2) if turned else patch_db)[:, ::LAG]
        before, last, first, after = (labels[:, n * LAG : max(labels.shape[1] - (3 - n) * LAG, 0)] for n in range(4))
        found = (before == last) & (last != first) & (first == after) & (np.maximum(before, after) != MASKED)
        lines, starts = np.nonzero(found)
        # Read at the far ends, since the pixels at a boundary were chosen for differing.
        step = np.nan_to_num(values[:, lines, starts] - values[:, lines, starts + 3 * LAG])
        step[:, _on_seam(starts, step[0], len(labels))] = 0
        place = (starts + LAG, lines * LAG) if turned else (lines * LAG, starts + LAG)
        yield *place, before[found], after[found], step


def _on_seam(starts: Indices, first_step_db: Floats, lines: int) -> Mask:
    """Steps that line up across the lines and hardly show in the first band are errors of the noise tables."""
    crowd = ndimage.uniform_filter1d(np.bincount(starts, minlength=1).astype(float), SEAM_PIXELS, mode="constant")
    return (crowd[starts] * SEAM_PIXELS > 0.25 * LAG * lines) & (np.abs(first_step_db) < SEAM_DB)
