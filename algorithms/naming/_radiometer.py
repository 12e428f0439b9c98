"""What a radiometer's concentration says of a scene, given its footprint, the ice's drift and its known errors."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

from floeline.algorithms._arrays import Doubles, Floats, Mask
from floeline.algorithms.naming._fusion import Evidence, Transpose, bumps

FOOTPRINT_KM, FOOTPRINT_SPREAD = 22.0, 0.3
"""The usual width at half height, and the deviation of its logarithm. A file does not say how sharp it is."""
DRIFT_KM = 8.0
"""The deviation along each axis of a day's drift. A daily grid is a day's mean, so even the day's own has this."""
UNEVEN_DRIFT = 0.25
"""The share of the drift that one shift for the whole scene does not account for."""
NOISE = 0.05
"""The deviation of one reading."""
BIAS, CHANGE_PER_DAY = 0.04, 0.02
"""What a whole region may be off by, through weather and through freezing or melting. No averaging removes it."""
GAINS = 0.55, 1.05
"""The range of what solid ice reads. Thin and ponded ice read up to 40% too low."""
GAIN_KM, GAIN_ERROR = 50.0, 0.05
"""The width over which that varies, and the deviation of what varies faster."""
COAST_ICE = 0.6
"""The false concentration that land in a footprint may add."""
UNSEEN_ERROR = 0.25
"""How unlike the scene's sea the rest of a footprint may be, where the radiometer reads half."""
INDEPENDENT_KM, LEAST_INDEPENDENT = 12.5, 4
"""Readings half a footprint apart count as independent, and the smallest scene has four."""
DETAIL_KM = 7.5
"""Smoothing with this deviation wipes out strips under 10 km wide, patches under 18 km, and loose fields of them."""
DETAIL_LOG_ODDS = 0.5, 1.0
"""Such detail is kept in part from the first of these, and wholly from the second."""
FRINGE_KM, FRINGE_FROM = 40.0, 0.3
"""So far beyond where a radiometer reads this much, there may be thin or loose ice that it misses."""
PLAIN_LOG_ODDS = 2.2, 3.0
"""There the radar's ice is kept in part from the first of these, and wholly from the second."""
_WIDTH_IN_DEVIATIONS = 2.355
_HALF = np.sqrt(0.5)


@dataclass(frozen=True)
class Radiometer:
    """A concentration grid, on a lattice that divides the scene evenly."""

    concentration: Floats
    """(y, x) from 0 to 1; NaN where nothing was observed, as on land and in the pole hole."""
    coast: Mask
    """(y, x) where land may have been taken for ice."""
    size_km: tuple[float, float]
    """The scene's height and width."""
    spacing_km: float
    """Of the grid as it was published."""
    age_days: float


def detail_of(radar: Floats, cover: Floats, size_km: tuple[float, float]) -> Doubles:
    """(class, row, column) up to 1 for ice that is too fine for a radiometer to judge, and down to -1 for such water.

    The rim of a wider body is no detail, so that a body which is renamed leaves no outline behind.
    """
    deviations = np.maximum(DETAIL_KM * np.divide(radar.shape[1:], size_km), 0.5)
    sea = ndimage.gaussian_filter(cover.sum(0), deviations, mode="constant")
    detail = np.zeros(radar.shape)
    for sign in (1, -1):
        body = 2 * ndimage.gaussian_filter((cover * (sign * radar > 0)).sum(0), deviations, mode="constant") > sea
        near = ndimage.maximum_filter(body, 2 * np.ceil(np.minimum(1.5 * deviations, sea.shape)).astype(int) + 1)
        detail += sign * ~near * np.interp(sign * radar, DETAIL_LOG_ODDS, (0, 1))
    return detail


def fringe_of(radar: Floats, grid: Radiometer) -> Doubles:
    """(class, row, column) up to 1 for ice that the radar plainly shows in or near the radiometer's own."""
    seen = in_cells((grid.concentration > FRINGE_FROM).astype(float), radar.shape[1:]) > 0
    if not seen.any():
        return np.zeros(radar.shape)
    away_km = ndimage.distance_transform_edt(~seen, np.divide(grid.size_km, seen.shape))
    return np.asarray(
        np.interp(away_km, (FRINGE_KM, 1.5 * FRINGE_KM), (1, 0)) * np.interp(radar, PLAIN_LOG_ODDS, (0, 1))
    )


def observe(grid: Radiometer, cover: Floats, detail: Doubles, trust: float = 1.0) -> Evidence | None:
    """Turn a grid into evidence on the radar's cells, of which each class fills the share `cover`.

    The grid may have seen or missed any of the `detail`. None if it has no value over their sea.
    """
    sea = cover.sum(0).astype(float)
    known = in_cells(np.isfinite(grid.concentration).astype(float), sea.shape)
    read = in_cells(np.nan_to_num(grid.concentration).astype(float), sea.shape) / np.maximum(known, 1e-9)
    area = known * sea
    if area.sum() < 1e-3:
        return None
    cell_km = np.divide(grid.size_km, sea.shape)
    drift_km = DRIFT_KM * np.hypot(1, grid.age_days)
    # Cells and the interpolation between them widen the footprint of a coarse grid.
    footprints = _Footprints(cover, cell_km, drift_km, max(FOOTPRINT_KM, 1.5 * grid.spacing_km))
    steepness = np.nan_to_num(np.hypot(*np.gradient(np.where(known > 0, read, np.nan), *cell_km)))
    variance = (
        NOISE**2
        + (GAIN_ERROR * read) ** 2
        + (UNEVEN_DRIFT * drift_km * steepness) ** 2
        + (UNSEEN_ERROR * (1 - footprints.seen)) ** 2 * (0.05 + 4 * read * (1 - read))
    )
    count = max(
        area.sum() * np.prod(cell_km) / max(INDEPENDENT_KM, grid.spacing_km) ** 2,
        LEAST_INDEPENDENT * area.sum() / sea.sum(),
    )
    strips, leads = (footprints.shares((sign * detail).clip(0)) for sign in (1, -1))
    slack = BIAS + CHANGE_PER_DAY * grid.age_days
    low = read - slack - leads - COAST_ICE * in_cells(grid.coast.astype(float), sea.shape)
    high = read + slack + strips
    window = 2 * np.minimum(np.rint(drift_km / cell_km), sea.shape).astype(int) + 1
    least = ndimage.minimum_filter(np.where(known > 0, low, 1), window)
    most = ndimage.maximum_filter(np.where(known > 0, high, 0), window) / GAINS[0]
    weight = trust * count * area / area.sum()
    return Evidence(footprints, low, high, np.sqrt(variance), weight, area / sea.sum(), known, (least, most))


def in_cells(layer: Doubles, shape: tuple[int, ...]) -> Doubles:
    """Average a layer over cells that divide it evenly, whether they are larger or smaller than its pixels."""
    down, across = (
        np.diff((np.arange(size + 1) * cells / size - np.arange(cells)[:, None]).clip(0, 1))
        for size, cells in zip(layer.shape, shape, strict=True)
    )
    return np.asarray(down @ layer @ across.T)


class _Footprints:
    """A Gaussian footprint at the middle of each cell, which averages over the scene's sea alone.

    The unknowns are the shift down and across, the footprint's width, the scene's gain, and the gain's field.
    """

    def __init__(self, cover: Floats, cell_km: Doubles, drift_km: float, width_km: float) -> None:
        self._cover, self._sea = cover.astype(float), cover.sum(0).astype(float)
        self._cell_km, self._drift_km, self._width_km = cell_km, drift_km, width_km
        self._bumps = [bumps(cells, GAIN_KM / km) for cells, km in zip(self._sea.shape, cell_km, strict=True)]
        self.unknowns = 4 + self._bumps[0].shape[1] * self._bumps[1].shape[1]
        self._down, self._across = (self._weights(np.zeros(3), axis)[0] for axis in (0, 1))
        self.seen = self._down @ self._sea @ self._across.T + 1e-6
        """The share of each footprint that is the scene's sea."""

    def shares(self, ice: Doubles) -> Doubles:
        return np.asarray(self._down @ (self._cover * ice).sum(0) @ self._across.T / self.seen)

    def spread(self, values: Doubles) -> Doubles:
        return values

    def read(self, concentration: Doubles, own: Doubles) -> tuple[Doubles, Transpose]:
        down, across = (self._weights(own, axis) for axis in (0, 1))
        areas = np.stack([(self._cover * concentration).sum(0), self._sea])
        ice, sea = down[0] @ areas @ across[0].T
        sea += 1e-6
        share = ice / sea
        level = _HALF * (own[3] + self._bumps[0] @ own[4:].reshape(self._bumps[0].shape[1], -1) @ self._bumps[1].T)
        gain = GAINS[0] + np.ptp(GAINS) * ndtr(level)

        def transpose(slope: Doubles) -> tuple[Doubles, Doubles]:
            by_sums = slope * gain / sea * np.stack([np.ones_like(share), -share])
            by_down = (by_sums @ across[0] @ areas.swapaxes(1, 2)).sum(0)
            by_across = (by_sums.swapaxes(1, 2) @ down[0] @ areas).sum(0)
            by_level = _HALF * slope * share * np.ptp(GAINS) * _normal(level)
            by_shift = np.vdot(by_down, down[1]), np.vdot(by_across, across[1])
            by_width = np.vdot(by_down, down[2]) + np.vdot(by_across, across[2])
            by_field = self._bumps[0].T @ by_level @ self._bumps[1]
            by_own = np.concatenate([by_shift, [by_width, by_level.sum()], by_field.ravel()])
            return self._cover * (down[0].T @ by_sums[0] @ across[0]), by_own

        return gain * share, transpose

    def _weights(self, own: Doubles, axis: int) -> Doubles:
        """(3, footprint, cell) the weights along one axis, and their derivatives by the shift and by the width."""
        cells, km = self._sea.shape[axis], self._cell_km[axis]
        deviation = self._width_km * np.exp(FOOTPRINT_SPREAD * own[2].clip(-20, 20)) / _WIDTH_IN_DEVIATIONS
        edges = (((np.arange(-cells, cells) + 0.5) * km - self._drift_km * own[axis]) / deviation).clip(-8, 8)
        density = _normal(edges)
        lines = np.diff([ndtr(edges), -density * self._drift_km / deviation, -density * edges * FOOTPRINT_SPREAD])
        return lines[:, np.arange(cells) - np.arange(cells)[:, None] + cells - 1]


def _normal(x: Doubles) -> Doubles:
    return np.asarray(np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))
