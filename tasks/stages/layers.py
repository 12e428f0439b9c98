"""The stored layers of a scene, as segmenters and namers want them: first a sample, then tile by tile."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Window
from floeline.algorithms._resample import downsample, downsample_floor
from floeline.algorithms._tile import Sample, Tile, overview_step
from floeline.tasks.compute.tiling import in_whole_blocks, map_tiles, panels
from floeline.tasks.job import Job

_SOURCES = {
    "filtered": ("despeckle", "sigma0"),
    "raw": ("calibrate", "sigma0"),
    "incidence_deg": ("calibrate", "incidence"),
    "texture": ("texture", "texture"),
    "segment": ("segment", "segment"),
    "confidence": ("segment", "confidence"),
}


class Layers:
    """The despeckled backscatter, and those of the needed layers that this scene has."""

    def __init__(self, job: Job, needs: Collection[str]) -> None:
        self._job = job
        wanted = {name: source for name, source in _SOURCES.items() if name == "filtered" or name in needs}
        datasets = {stage: job.open(stage) for stage, _ in wanted.values() if stage in job.done}
        self.arrays: dict[str, da.Array] = {
            name: datasets[stage][variable].data
            for name, (stage, variable) in wanted.items()
            if variable in datasets.get(stage, ())
        }
        self._noise_floor = job.done["calibrate"].open().noise_floor.values

    def sample(self, classes: Sequence[Mapping[str, Any]] = ()) -> Sample:
        """The patches and the overview, in one pass over the scene."""
        calibrated = self._job.done["calibrate"]
        attrs, shape = calibrated.attrs, calibrated.grid.shape
        step = overview_step(shape)
        windows = sample_windows(self._job)
        gathered = {name: _Gatherer(array, step, windows) for name, array in self.arrays.items()}
        targets: list[Any] = list(gathered.values())
        for panel in panels(shape, step):
            parts = [in_whole_blocks(array[..., *panel], step) for array in self.arrays.values()]
            regions = [(slice(None),) * (part.ndim - 2) + panel for part in parts]
            self._job.compute(da.store(parts, targets, regions=regions, lock=False, compute=False))
        overview: dict[str, Any] = {name: layer.overview for name, layer in gathered.items()}
        return Sample(
            patches=[
                self._tile((rows.start, columns.start), {name: layer.patches[i] for name, layer in gathered.items()})
                for i, (rows, columns) in enumerate(windows)
            ],
            overview=Tile(noise_floor=downsample_floor(self._noise_floor, step), **overview),
            step=step,
            shape=shape,
            bands=tuple(attrs["bands"]),
            looks=tuple(attrs["looks"][band] for band in attrs["bands"]),
            calibrated=attrs["calibrated"],
            spacing_m=attrs["spacing_m"],
            classes=classes,
            picture=attrs["picture"],
        )

    def read(self, window: Window) -> Tile:
        parts = {name: np.asarray(array[..., *window]) for name, array in self.arrays.items()}
        return self._tile((window[0].start, window[1].start), parts)

    def map(self, function: Callable[[Tile], Sequence[Codes]], halo: int, layers: int) -> da.Array:
        """Run a function that gives `layers` uint8 layers for a tile over the whole scene, lazily."""

        def on_tile(origin: tuple[int, int], *parts: NDArray[Any]) -> Codes:
            return np.stack(function(self._tile(origin, dict(zip(self.arrays, parts, strict=True)))))

        return map_tiles(on_tile, list(self.arrays.values()), halo=halo, dtype=np.uint8, layers=layers)

    def _tile(self, origin: tuple[int, int], parts: dict[str, Any]) -> Tile:
        columns = slice(origin[1], origin[1] + parts["filtered"].shape[-1])
        parts = {name: np.ascontiguousarray(part, _in_memory(part.dtype)) for name, part in parts.items()}
        return Tile(origin=origin, noise_floor=np.ascontiguousarray(self._noise_floor[:, columns]), **parts)


class _Gatherer:
    """Takes a layer chunk by chunk, and keeps its overview and its patches.

    As Dask arrays of their own, the hundreds of patches would take longer to plan than the scene to read.
    """

    def __init__(self, array: da.Array, step: int, windows: Sequence[Window]) -> None:
        self._step, self._windows = step, windows
        bands, dtype = array.shape[:-2], _in_memory(array.dtype)
        self.overview = np.empty((*bands, *(-(-size // step) for size in array.shape[-2:])), dtype)
        self.patches = [np.empty((*bands, *(side.stop - side.start for side in window)), dtype) for window in windows]

    def __dask_tokenize__(self) -> str:
        return uuid4().hex

    def __setitem__(self, place: tuple[slice, ...], values: NDArray[Any]) -> None:
        chunk, step = place[-2:], self._step
        rows, columns = (slice(side.start // step, -(-side.stop // step)) for side in chunk)
        self.overview[..., rows, columns] = downsample(values, step)
        for window, patch in zip(self._windows, self.patches, strict=True):
            shared = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(window, chunk, strict=True)]
            if all(start < stop for start, stop in shared):
                _within(patch, window, shared)[...] = _within(values, chunk, shared)


def _within(values: NDArray[Any], window: Sequence[slice], bounds: Sequence[tuple[int, int]]) -> NDArray[Any]:
    """A view of the part of a window's values that lies within these bounds of the scene."""
    (top, bottom), (left, right) = np.subtract(bounds, [[side.start] for side in window])
    return values[..., top:bottom, left:right]


def _in_memory(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Texture is stored in half precision, and widened as late as possible to keep the chunks in waiting small."""
    return np.dtype(np.float32) if dtype.kind == "f" else dtype


def sample_windows(job: Job) -> list[Window]:
    bounds = job.done["calibrate"].attrs["sample_windows"]
    return [(slice(top, bottom), slice(left, right)) for top, bottom, left, right in bounds]
