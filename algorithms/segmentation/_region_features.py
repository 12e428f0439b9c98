"""From a tile to the watershed regions that the region MRF labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._tile import Floats, Sample, Tile
from floeline.algorithms.segmentation._region_mixture import NEPERS_PER_DB, Points
from floeline.algorithms.segmentation._region_range import RangeAxis, range_axis
from floeline.algorithms.segmentation._regions import Indices, region_means, watershed

TEXTURE_COMPONENTS = 2
DYNAMIC_RANGE = 1e-3
"""Power under this share of a band's median is raised to it: zero and negative values have no logarithm."""
LEAST_NOISE_DB = 0.02


class Regions(NamedTuple):
    index: Indices
    """(y, x) region map."""
    gradient: Floats
    pixels: Floats
    """(feature, y, x)"""
    area: Floats
    points: Points


@dataclass(frozen=True)
class Features:
    """The bands in dB with the noise floor added back, then the main components of any texture layers."""

    axis: RangeAxis
    least_power: Floats
    """(band,)"""
    noise_db: Floats
    """(band,) the deviation of what speckle the filter left."""
    texture_weights: Floats | None = None
    """(component, layer)"""

    def regions(self, tile: Tile) -> Regions:
        pixels = power_db(tile, self.least_power)
        gradient = _gradient(pixels, self.noise_db)
        index, count = watershed(gradient)
        if self.texture_weights is not None and tile.texture is not None:
            pixels = np.concatenate([pixels, np.tensordot(self.texture_weights, np.nan_to_num(tile.texture), 1)])
        area, values = region_means(index, count, pixels)
        columns = np.broadcast_to(np.arange(index.shape[1], dtype=np.float32), index.shape)
        _, (position, column) = region_means(index, count, np.stack([self.axis.position(tile), columns]))
        floor = np.zeros_like(values)
        floor[: len(tile.noise_floor)] = tile.noise_floor[:, np.rint(column).astype(np.intp)]
        return Regions(index, gradient, pixels, area, Points(values, floor, position))


def is_cross_polarised(bands: Sequence[str], index: int) -> bool:
    """By the band's name; of bands with no polarisation in their names, the second is taken to be."""
    name = bands[index].upper()
    return name in ("HV", "VH") or (index == 1 and name not in ("HH", "VV"))


def power_db(tile: Tile, least_power: Floats) -> Floats:
    power = np.maximum(tile.filtered + tile.noise_floor[:, None], least_power[:, None, None], dtype=np.float32)
    np.log(power, out=power)
    power /= NEPERS_PER_DB
    return power


def least_power(sample: Sample) -> Floats:
    overview = sample.overview
    power = overview.filtered[:, ::3, ::3] + overview.noise_floor[:, None, ::3]
    medians = [np.median(band[band > 0]) if (band > 0).any() else 1e-3 for band in power]
    return np.maximum(DYNAMIC_RANGE * np.array(medians, np.float32), np.float32(1e-30))


def fit_features(sample: Sample, patches: list[Tile]) -> Features:
    least = least_power(sample)
    steps = [np.zeros((len(least), 1), np.float32)]
    for patch in patches:
        rows = power_db(patch, least)[:, ::4]
        step = (rows[..., 3:] - rows[..., :-3]).reshape(len(least), -1)
        steps.append(np.abs(step[:, np.isfinite(step).all(0)]))
    # The median absolute difference of two normal values is 0.954 of the deviation of either.
    noise_db = np.maximum(np.median(np.concatenate(steps, 1), 1) / 0.954, LEAST_NOISE_DB).astype(np.float32)
    return Features(range_axis(sample), least, noise_db, _texture_weights(patches))


def _texture_weights(patches: list[Tile]) -> Floats | None:
    layers = [p.texture[:, ::3, ::3].reshape(len(p.texture), -1) for p in patches if p.texture is not None]
    if not layers:
        return None
    values = np.concatenate(layers, 1).astype(float)
    values = values[:, np.isfinite(values).all(0)]
    if values.shape[1] < 2:
        return None
    deviation = values.std(1) + 1e-6
    _, directions = np.linalg.eigh(np.cov(values / deviation[:, None]))
    return (directions[:, -TEXTURE_COMPONENTS:].T / deviation).astype(np.float32)


def _gradient(bands_db: Floats, noise_db: Floats) -> Floats:
    """The length of the central differences of all bands, in units of their noise; NaN only where a pixel is."""
    squares: NDArray[np.float32] = bands_db.sum(0) * 0
    for band, noise in zip(bands_db, noise_db, strict=True):
        for values, total in ((band, squares), (band.T, squares.T)):
            step = values[2:] - values[:-2]
            step /= noise
            step *= step
            total[1:-1] += np.fmax(step, 0, out=step)
    return np.sqrt(squares, out=squares)
