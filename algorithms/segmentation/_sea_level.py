"""The backscatter that clean sea would have at each place: a fall across the swath, and changes of wind.

Everything here works on a coarse picture of square cells, which are NaN where masked. Lengths are in cells.
"""

import numpy as np
from scipy import ndimage

from floeline.algorithms._arrays import Doubles, Floats, Mask
from floeline.algorithms._resample import interpolated
from floeline.algorithms.speckle import median

_SLOPE_LAG = 2
_SLOPE_SPAN = 24
_WIND_SIGMA = 6.0
_FAR_SIGMA, _FAR_WEIGHT = 18.0, 0.05
_LEAST_WINDOW = 8
_MOST_WINDOWS, _WINDOW_SAMPLES = 96, 32
"""The most windows, and the samples in one, along each axis."""
_ROUNDS = 20

_CROP_SEA_QUANTILE, _CROP_SPOT_QUANTILE = 0.97, 0.3
_CROP_MOST_MASKED, _CROP_MOST_LAND = 0.01, 0.03
_COAST, _NARROW = 3, 5


def sea_level(cells_db: Floats, window_cells: float, tolerance_db: float) -> Floats:
    """The level at each cell. It follows a gentle slope, and stops at the edge of a spot.

    It starts from the median of each window, once the trend is out, and creeps after the cells within the tolerance.
    """
    if not np.isfinite(cells_db).any():
        return np.zeros(cells_db.shape, np.float32)
    trend = _trend(cells_db, 0)[:, None] + _trend(cells_db, 1)
    level = trend + _window_median(cells_db - trend, window_cells)
    for _ in range(_ROUNDS):
        sea = np.abs(cells_db - level) < tolerance_db
        level += _spread(np.where(sea, cells_db - level, 0), sea)
    return level.astype(np.float32)


def crop_level(cells_db: Floats, land_db: float, tolerance_db: float, least_fall_db: float) -> float | None:
    """The level of the little sea that is left in a crop which may be nearly all spot, or None if it shows no such sea.

    That sea is the crop's brightest part. But it may not be land, which fill or many cells over `land_db` betray.
    Nor may it be the bright end of a gentle darkening: its rim must fall by `least_fall_db` from cell to cell.
    """
    valid, land = np.isfinite(cells_db), cells_db > land_db
    if (~valid).mean() > _CROP_MOST_MASKED or land.mean() > _CROP_MOST_LAND:
        return None
    clear = ~ndimage.binary_dilation(land | ~valid, iterations=_COAST)
    if not clear.any():
        return None
    smooth = median(cells_db, window=3)
    spot, sea = np.quantile(smooth[clear], [_CROP_SPOT_QUANTILE, _CROP_SEA_QUANTILE])
    # Narrow slicks are filled in, or their rims would pass for that of a wide one.
    broad = np.where(clear, ndimage.grey_closing(np.where(valid, smooth, spot), _NARROW), np.nan)
    if sea - spot < 2 * tolerance_db or _rim_fall(broad, (sea + spot) / 2) < least_fall_db:
        return None
    return float(np.median(smooth[clear & (smooth > sea - tolerance_db)]))


def _rim_fall(cells_db: Floats, rim_db: float) -> float:
    """The usual fall from cell to cell where the picture crosses this level."""
    slope = np.hypot(ndimage.sobel(cells_db, 0), ndimage.sobel(cells_db, 1)) / 8
    rim = ndimage.morphological_gradient((cells_db > rim_db).astype(np.uint8), 3) > 0
    falls = slope[rim & np.isfinite(slope)]
    return float(np.median(falls)) if len(falls) else 0.0


def _trend(cells_db: Floats, axis: int) -> Doubles:
    """The profile along one axis, from median slopes: the edges of spots are too few to move a median."""
    lines = np.moveaxis(cells_db, axis, 0)
    slopes = (lines[_SLOPE_LAG:] - lines[:-_SLOPE_LAG]) / _SLOPE_LAG
    places = np.arange(len(slopes)) + (_SLOPE_LAG - 1) / 2
    parts = np.array_split(np.arange(len(slopes)), max(1, len(slopes) // _SLOPE_SPAN))
    found = [(places[part].mean(), np.nanmedian(slopes[part])) for part in parts if np.isfinite(slopes[part]).any()]
    if not found:
        return np.zeros(len(lines))
    return np.cumulative_sum(np.interp(np.arange(len(lines) - 1), *np.transpose(found)), include_initial=True)


def _window_median(values: Doubles, window_cells: float) -> Doubles:
    """A running median, taken on a lattice of windows that are each moved inwards until they are whole."""
    side = max(_LEAST_WINDOW, round(window_cells))
    stride = -(-max(values.shape) // _MOST_WINDOWS)
    starts = [np.arange(0, max(size - side, 0) + 1, stride) for size in values.shape]
    lattice = np.full((len(starts[0]), len(starts[1])), np.nan)
    thinning = max(1, min(side, *values.shape) // _WINDOW_SAMPLES)
    for row, column in np.ndindex(lattice.shape):
        window = values[starts[0][row] :, starts[1][column] :][:side:thinning, :side:thinning]
        known = np.sort(window[np.isfinite(window)])
        if len(known):
            lattice[row, column] = known[len(known) // 2]
    lattice[np.isnan(lattice)] = np.nanmedian(values)
    for axis, size in enumerate(values.shape):
        lattice = interpolated(lattice, (np.arange(size) - (side - 1) / 2) / stride, axis)
    return lattice


def _spread(residual: Doubles, sea: Mask) -> Doubles:
    """The mean residual of the sea nearby; inside a wide spot, that of the sea further off."""

    def blurred(values: Doubles) -> Doubles:
        near = ndimage.gaussian_filter(values, _WIND_SIGMA, mode="constant")
        return near + _FAR_WEIGHT * ndimage.gaussian_filter(near, _FAR_SIGMA, mode="constant")

    return blurred(residual) / (blurred(sea.astype(float)) + 1e-6)
