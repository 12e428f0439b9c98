"""A scene as the network of dark spots sees it: in depths, the shares of the sea's amplitude that pixels have lost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from floeline.algorithms._arrays import Floats
from floeline.algorithms._backscatter import DISPLAY_BLACK_DB, DISPLAY_DB_PER_GREY, LEAST_POWER, MEDIAN_STEP, decibels
from floeline.algorithms._resample import downsample, upsample
from floeline.algorithms._tile import Sample, Tile
from floeline.algorithms.segmentation._sea_level import crop_level, sea_level
from floeline.algorithms.segmentation._trails import STEPS, trail_clutter, trail_contrast
from floeline.algorithms.speckle import gaussian

REACH = 40
"""The furthest pixel that can bear on a layer."""
FITTED_CONTRAST_DB = 2.0
"""The contrast setting that the network was fitted at. Depths are scaled to it from any other."""

_SEA_TOLERANCE = 0.45
"""The level of the sea follows what lies within this multiple of the contrast setting."""
_LEAST_CELL, _MOST_CELLS = 8, 512
_USUAL_SPACING_M = 50.0
_SCALES, _SURROUNDINGS = (1.5, 3, 6), 12
"""Gaussian sigmas, in pixels."""
_PEAK_WINDOWS = (15, 61)
_LEAST_CLUTTER = 0.002

_BLACK_GREYS = 15
"""Added to a picture's greys, as a noise floor, so that differences between near blacks are no great ratios."""
_LAND_GREY = 190
# The dimmer a picture, the likelier it is to lie inside a slick, and the softer that slick's rim may be.
_DIM_GREYS, _LEAST_FALLS_DB = (45, 80), (0.3, 0.6)
# A picture whose sea varies less than this from cell to cell has a narrow stretch, and needs less contrast.
_USUAL_CLUTTER_DB, _LEAST_STRETCH = 0.33, 0.55


@dataclass(frozen=True)
class CleanSea:
    """What a scene's sea would be like with no spots."""

    level: Floats
    """The sea's amplitude, (y, x) on square cells."""
    cell: int
    """The side of a cell, in pixels."""
    picture: bool
    contrast_db: float
    """The contrast setting, less what a picture's narrow stretch takes off it."""
    flooded: bool
    """Whether the scene is a picture that lies mostly inside a slick."""

    def depth(self, tile: Tile) -> Floats:
        """Each pixel's depth under the level. A ship counts for at most twice the sea's amplitude."""
        amplitude = _amplitude(tile, self.picture)
        return np.maximum(1 - amplitude / upsample(self.level, self.cell, tile.origin, amplitude.shape), -1)


@dataclass(frozen=True)
class SpotLayers:
    """Makes the network's input from depths."""

    sea: CleanSea
    clutters: tuple[float, ...]
    """The deviation of the sea's depth at each scale of smoothing."""
    trail_clutters: tuple[float, ...]
    """The contrast that the trail filter finds by chance at each of its steps."""

    def of(self, depth: Floats) -> Iterator[Floats]:
        """The layers, which are 0 where there are no data. The first is the depth itself, and the last is 1."""
        masked = np.isnan(depth)
        for layer in self._unmasked(depth):
            yield np.where(masked, np.float32(0), np.clip(layer, -5, 5, dtype=np.float32))

    def _unmasked(self, depth: Floats) -> Iterator[Floats | float]:
        gain = float(2.5 * depth_of(FITTED_CONTRAST_DB) / depth_of(self.sea.contrast_db))
        yield gain * depth
        fine, middle, broad = (gaussian(depth, spatial_sigma=scale) for scale in _SCALES)
        yield gain * fine
        for smooth, deviation in zip((fine, middle, broad), self.clutters, strict=True):
            yield _softened(smooth / deviation)
        yield _softened((middle - gaussian(depth, spatial_sigma=_SURROUNDINGS)) / self.clutters[1])
        for step, chance in zip(STEPS, self.trail_clutters, strict=True):
            yield _softened(2 * trail_contrast(gaussian(depth, spatial_sigma=step / 2), step) / chance)
        for window in _PEAK_WINDOWS:
            yield gain * ndimage.maximum_filter(np.nan_to_num(middle), window)
        yield from (5 * gain * self.clutters[1], float(self.sea.flooded), 1.0)


def spot_layers(sample: Sample, contrast_db: float, window_km: float) -> SpotLayers:
    sea = _clean_sea(sample, contrast_db, window_km)
    depths = [sea.depth(patch) for patch in sample.patches]
    clutters = (clutter([gaussian(d, spatial_sigma=scale) for d in depths], round(4 * scale)) for scale in _SCALES)
    return SpotLayers(
        sea,
        tuple(max(deviation, _LEAST_CLUTTER) for deviation in clutters),
        tuple(max(trail_clutter(depths, step), _LEAST_CLUTTER) for step in STEPS),
    )


def _clean_sea(sample: Sample, contrast_db: float, window_km: float) -> CleanSea:
    block = -(-max(_LEAST_CELL, -(-max(sample.shape) // _MOST_CELLS)) // sample.step)
    cell, window = block * sample.step, 1000 * window_km / (sample.spacing_m or _USUAL_SPACING_M)
    cells = downsample(_amplitude(sample.overview, sample.picture), block) * _overview_gain(sample)
    cells_db = 2 * decibels(cells)
    if sample.picture:
        contrast_db *= min(max(clutter([cells_db], 2) / _USUAL_CLUTTER_DB, _LEAST_STRETCH), 1)
    tolerance_db = _SEA_TOLERANCE * contrast_db

    # A spot may be half a window wide, so a smaller picture can lie inside one. Pictures are stretched to show the
    # sea in middle greys, so that picture would be dim.
    crop_db = None
    if sample.picture and max(sample.shape) <= window / 2 and (cells < _DIM_GREYS[1] + _BLACK_GREYS).mean() > 0.5:
        least_fall_db = float(np.interp(np.nanmedian(cells) - _BLACK_GREYS, _DIM_GREYS, _LEAST_FALLS_DB))
        crop_db = crop_level(cells_db, 20 * np.log10(_LAND_GREY + _BLACK_GREYS), tolerance_db, least_fall_db)
    level_db = sea_level(cells_db, window / cell, tolerance_db) if crop_db is None else np.full_like(cells_db, crop_db)
    level = np.asarray(10 ** (level_db / 20))
    return CleanSea(level, cell, sample.picture, contrast_db, flooded=crop_db is not None)


def _softened(deviations: Floats) -> Floats:
    """Squeezed into the range from -3 to 3, since beyond a dozen deviations more say little."""
    return np.asarray(3 * deviations / (8 + np.abs(deviations)))


def depth_of(under_db: Any) -> Any:
    """The depth of what lies so many dB under the sea."""
    return 1 - 10 ** (-under_db / 20)


def clutter(layers: Sequence[Floats], lag: int) -> float:
    """The deviation of the layers, from the median step between places `lag` apart, which few spots' edges part."""
    planes = [plane for layer in layers for plane in (layer, layer.T)]
    stride = max(1, lag // 2)
    steps = np.concatenate([np.abs(plane[lag:] - plane[:-lag])[::stride, ::stride].ravel() for plane in planes])
    steps = steps[np.isfinite(steps)]
    return float(np.median(steps)) / MEDIAN_STEP if len(steps) else 0.0


def _amplitude(tile: Tile, picture: bool) -> Floats:
    """The first band's amplitude. The noise floor is left in, so that sea lost in the noise shows no contrast."""
    assert tile.raw is not None
    return _amplitude_of(tile.raw[0] + tile.noise_floor[0], picture)


def _amplitude_of(power: Floats, picture: bool) -> Floats:
    if picture:
        return np.maximum((decibels(power) - DISPLAY_BLACK_DB) / DISPLAY_DB_PER_GREY, 0) + _BLACK_GREYS
    return np.sqrt(np.maximum(power, LEAST_POWER))


def _overview_gain(sample: Sample) -> float:
    """The overview averages power, whose amplitude exceeds the mean amplitude of speckle. This factor undoes that."""
    if sample.step == 1:
        return 1.0
    parts = []
    for patch in sample.patches:
        assert patch.raw is not None
        of_mean = _amplitude_of(downsample(patch.raw[0] + patch.noise_floor[0], sample.step), sample.picture)
        parts.append((downsample(_amplitude(patch, sample.picture), sample.step) / of_mean).ravel())
    ratios = np.concatenate(parts)
    return float(np.nanmean(ratios)) if np.isfinite(ratios).any() else 1.0
