"""Dark spots: places where the sea is darker than its surroundings, and in a way that wind and speckle are not.

A fitted network outlines the spots from each pixel's depth under the level of clean sea. The settings then drop what is
too faint. Every step has a bounded reach, so tiles agree exactly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from floeline.algorithms._arrays import Codes, Floats, Mask
from floeline.algorithms._resample import downsample
from floeline.algorithms._surface import MASKED
from floeline.algorithms._tile import Sample, Tile
from floeline.algorithms.segmentation import _spot_layers, _spot_network
from floeline.algorithms.segmentation._spot_layers import SpotLayers, clutter, depth_of, spot_layers
from floeline.algorithms.speckle import boxcar

NEEDS = ("raw",)

_CORE_ODDS, _OUTLINE_ODDS = 2.0, -0.5
"""The log-odds that a spot must reach somewhere, and those at which it ends."""
_FLOOD_ODDS = 4.0
"""Added in a picture that lies inside a slick, where clean sea is the exception."""
_WINDOW = 31
"""The side of the square, in pixels, over which a spot's depth and significance are measured."""
# A spot of the right shape may fall short of the contrast setting by this much, but by no more than this share of it.
_SHORTFALL_DB, _SHORTFALL_SHARE = 1.2, 0.6
_CLUTTER_BLOCK = 4
_SELECTION = 1.6
"""The network picks the darkest pixels, so a spot needs this multiple of the significance setting."""
# Masks and bright land have dark fringes, from resampling, compression or shelter. No spot starts this near to them.
_FRINGE, _LAND_DEPTH = 8, -0.6
_GROWTH = 12
"""How far, in pixels, a spot reaches out from its parts that pass those tests."""
_SMALL_SCENE_PIXELS = 512**2
"""A scene up to this size is cheap enough to be shown to the network in all eight ways."""


@dataclass(frozen=True)
class DarkSpots:
    inputs: SpotLayers
    least_depth_db: float
    least_pixel_depth: float
    """The depth that one pixel would need to be significant. The mean of n pixels needs this over the root of n."""
    all_ways: bool

    halo = _spot_layers.REACH + _spot_network.REACH + _WINDOW // 2 + _GROWTH
    layers = ("segment", "confidence")

    @property
    def classes(self) -> Sequence[Mapping[str, Any]]:
        return {"dark": True, "least_depth_db": round(self.least_depth_db, 2)}, {"dark": False}

    def label(self, tile: Tile) -> Mapping[str, Codes]:
        depth = self.inputs.sea.depth(tile)
        masked = np.isnan(depth)
        weights = _spot_network.shipped_weights()
        odds = _spot_network.log_odds(weights, self.inputs.of(depth), tile.origin, all_ways=self.all_ways)
        if self.inputs.sea.flooded:
            # The network may take the little sea that is left for land, so what is deep and broad counts anyway.
            least = depth_of(self.inputs.sea.contrast_db)
            deep = boxcar(depth, window=_WINDOW) > least
            odds[deep & (boxcar(depth, window=5) > least / 2) & (odds < 0)] = 0
            odds += np.float32(_FLOOD_ODDS)
        outlined = (odds > _OUTLINE_ODDS) & ~masked
        spot = self._confirmed(outlined, odds > _CORE_ODDS, depth) if outlined.any() else outlined
        margin = np.where(spot == outlined, np.abs(odds - _OUTLINE_ODDS), 0)
        return {
            "segment": np.where(masked, MASKED, ~spot).astype(np.uint8),
            "confidence": np.where(masked, MASKED, np.rint(100 - 50 / (1 + margin))).astype(np.uint8),
        }

    def _confirmed(self, outlined: Mask, sure: Mask, depth: Floats) -> Mask:
        offshore = ndimage.minimum_filter(boxcar(depth, window=9) > _LAND_DEPTH, 2 * _FRINGE + 1)
        share = boxcar(outlined.astype(np.float32), window=_WINDOW)
        total = boxcar(np.where(outlined, depth, 0), window=_WINDOW)
        deep = total > share * depth_of(self.least_depth_db)
        significant = total * _WINDOW > np.sqrt(share) * self.least_pixel_depth
        core = outlined & sure & offshore & deep & significant
        return np.asarray(ndimage.binary_dilation(core, np.ones((3, 3)), _GROWTH, outlined))


def fit(
    sample: Sample, *, spot_contrast_db: float = 2.0, spot_significance: float = 4.5, spot_window_km: float = 30.0
) -> DarkSpots:
    inputs = spot_layers(sample, spot_contrast_db, spot_window_km)
    sea = inputs.sea
    least_db = spot_contrast_db - min(_SHORTFALL_DB, _SHORTFALL_SHARE * spot_contrast_db)
    # Measured on blocks, since neighbouring pixels are seldom independent.
    deviation = _CLUTTER_BLOCK * clutter([downsample(sea.depth(patch), _CLUTTER_BLOCK) for patch in sample.patches], 2)
    small = sample.shape[0] * sample.shape[1] <= _SMALL_SCENE_PIXELS
    return DarkSpots(inputs, least_db, _SELECTION * spot_significance * deviation, small)
