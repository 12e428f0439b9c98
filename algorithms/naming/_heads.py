"""Linear scores of what is measured at each place: its texture, and the encoder's description of its patch."""

from dataclasses import dataclass

import numpy as np

from floeline.algorithms._arrays import Floats, Indices
from floeline.algorithms.naming import _encoder
from floeline.algorithms.naming._measurements import Measurements
from floeline.algorithms.naming._texture import FEATURES
from floeline.algorithms.naming._view import CO, CROSS

BOTH = "both"
BANDS = {BOTH: (CO, CROSS), CO: (CO,), CROSS: (CROSS,)}
"""The sets of bands that a scene may have."""


def band_set(measured: Measurements) -> str:
    return BOTH if len(measured.levels.stretched) == 2 else next(iter(measured.levels.stretched))


def feature_bands(depth: int | None) -> list[str]:
    """The set of bands that each feature needs: first the texture's features, then the encoder's for each band."""
    width = _encoder.WIDTH if depth else 0
    return [name.partition("/")[0] for name in FEATURES] + [CO] * width + [CROSS] * width


def features_at(measured: Measurements, depth: int | None, at: Indices) -> Floats:
    """(n, feature) at flat indices into (class, row, column), with NaN for what the scene lacks."""
    parts = [measured.texture[np.searchsorted(np.flatnonzero(measured.present), at)]]
    _, rows, columns = np.unravel_index(at, measured.cover.shape)
    if depth:
        lacking, encoded = np.full((len(at), _encoder.WIDTH), np.nan, np.float16), measured.encoded[depth]
        parts += [encoded[band][rows // 2, columns // 2] if band in encoded else lacking for band in (CO, CROSS)]
    return np.hstack(parts, dtype=np.float32)


@dataclass(frozen=True)
class Heads:
    """Three linear scores of the features, from both bands and from each alone: about -1 for no and 1 for yes."""

    depth: int | None
    """After how many blocks the encoder's features are taken; None if they are not used."""
    centre: Floats
    """(feature,) the usual values, which also stand in for those that a scene lacks."""
    slopes: Floats
    """(head, feature) in the order of BANDS."""
    offsets: Floats
    """(head,)"""

    def scores(self, measured: Measurements) -> dict[str, Floats]:
        """For each set of bands that the scene has, the scores of the classes and cells that are present."""
        count = len(FEATURES)
        texture = measured.texture - self.centre[:count]
        texture[:, np.isnan(texture[:1]).any(0)] = 0
        scores = texture @ self.slopes[:, :count].T + self.offsets
        _, rows, columns = np.nonzero(measured.present)
        for band, features in measured.encoded[self.depth].items() if self.depth else ():
            part = slice(start := count + (band == CROSS) * _encoder.WIDTH, start + _encoder.WIDTH)
            scores += ((features - self.centre[part]) @ self.slopes[:, part].T)[rows // 2, columns // 2]
        both, co, cross = scores.T
        found = {BOTH: both / 2 + (co + cross) / 4, CO: co, CROSS: cross}
        return {name: found[name] for name, bands in BANDS.items() if set(bands) <= set(measured.levels.stretched)}
