"""The backscatter of each class around each cell, measured on full-resolution pixels so that thin classes stay pure."""

from dataclasses import dataclass

import numpy as np

from floeline.algorithms._arrays import Floats
from floeline.algorithms._backscatter import decibels
from floeline.algorithms._range import REFERENCE_DEG
from floeline.algorithms._surface import MASKED
from floeline.algorithms._tile import Sample, Tile
from floeline.algorithms.naming._view import CO, CROSS, CellSums, View, band_indices, cell_of, local_mean

PLAUSIBLE_DB = (-50.0, 5.0)
"""A scene whose median lies outside is not sigma0 of the sea, whatever it claims."""
_NEAR_CELLS = 1.2
_MOST_PIXELS = 400_000
_OVERVIEW_WEIGHT = 1e-3
"""Block means mix the classes, so the overview only stands in where no patch holds a class."""


@dataclass(frozen=True)
class Levels:
    """Arrays are (class, row, column), and the dictionaries have those of CO and CROSS that the scene has."""

    stretched: dict[str, Floats]
    """On the view's scale from 0 to 1."""
    db: dict[str, Floats]
    """Sigma0; empty if the scene is not calibrated."""
    floor: dict[str, Floats]
    """The thermal noise that was subtracted, as power."""
    degrees: Floats | None
    """The incidence angle less REFERENCE_DEG; None if the scene has none."""
    vertical: bool
    """Whether the co-polarised band is VV."""

    @property
    def telling(self) -> Floats:
        """The stretched level that best tells ice from water: the cross-polarised band's, if there is one."""
        return self.stretched[CROSS if CROSS in self.stretched else CO]


def levels_of(sample: Sample, view: View) -> Levels:
    overview, bands = sample.overview, band_indices(sample.bands)
    angular = overview.incidence_deg is not None and bool(np.isfinite(overview.incidence_deg).any())
    stride = int(np.ceil(np.sqrt(sum(patch.filtered[0].size for patch in sample.patches) / _MOST_PIXELS)))
    sums = _OVERVIEW_WEIGHT * _sums(overview, sample.step, 2, sample.shape, view.cells)
    for patch in sample.patches:
        sums += _sums(patch, 1, stride, sample.shape, view.cells)
    # Means of linear power keep what lies under the noise floor.
    degrees, *means = local_mean(sums[1:], sums[0], _NEAR_CELLS)
    power = {kind: means[index] for kind, index in bands.items()}
    floor = {kind: means[len(sample.bands) + index] for kind, index in bands.items()}
    # Nothing can be told of backscatter that is under a twentieth of the noise which was taken from it.
    db = {kind: decibels(power[kind], np.maximum(floor[kind] / 20, view.stretches[kind].least)) for kind in bands}
    first = next(iter(db.values()))[sums[0] > 0]
    calibrated = sample.calibrated and first.size > 0 and PLAUSIBLE_DB[0] < np.median(first) < PLAUSIBLE_DB[1]
    return Levels(
        stretched={kind: view.stretches[kind](power[kind]).clip(-0.2, 1.2) for kind in bands},
        db=db if calibrated else {},
        floor=floor,
        degrees=degrees if angular else None,
        vertical=CO in bands and sample.bands[bands[CO]].upper() == "VV",
    )


def _sums(tile: Tile, step: int, stride: int, shape: tuple[int, int], cells: tuple[int, int, int]) -> Floats:
    """(layer, class, row, column): of 1, the angle, each band's power and each band's noise floor."""
    assert tile.segment is not None
    power = tile.filtered[:, ::stride, ::stride]
    segment = np.where(np.isfinite(power).all(0), tile.segment[::stride, ::stride], np.uint8(MASKED))
    rows, columns = (
        cell_of(np.minimum(start + step * stride * np.arange(size) + step // 2, whole - 1), whole, count)
        for start, size, whole, count in zip(tile.origin, segment.shape, shape, cells[1:], strict=True)
    )
    add_up = CellSums(cells, segment, rows, columns)
    degrees = 0 if tile.incidence_deg is None else tile.incidence_deg[::stride, ::stride] - REFERENCE_DEG
    layers = (1, degrees, *power, *tile.noise_floor[:, ::stride])
    return np.stack([add_up(np.broadcast_to(np.nan_to_num(layer), segment.shape)) for layer in layers])
