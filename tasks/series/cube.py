"""series.zarr: the days as one cube, in zarr format 2 with consolidated metadata.

Each day has chunks of its own, which are the compressed chunks of its ice.nc. So a day is added, or moved along the
time axis, without decoding it. The files are written directly, since their order is what makes a kill harmless: the
metadata never shows a step whose chunks belong to another date.
"""

import io
import json
import zlib
from collections.abc import Callable, Mapping
from itertools import zip_longest
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from floeline.tasks.compute import cancelling
from floeline.tasks.compute.threads import READERS, map_threads
from floeline.tasks.io import urls
from floeline.tasks.series import netcdf
from floeline.tasks.series.grids import TILE, DailyGrid

_STATE = ".days.json"
_TIME_CHUNK = 4096
"""The length of a chunk of dates. It is fixed, so that a chunk suits both the old metadata and the new."""


class Cube:
    def __init__(self, url: str, daily: DailyGrid) -> None:
        self._url, self._daily = url, daily
        state = urls.read_json(urls.join(url, _STATE))
        self._started = state.get("grid") == daily.key and "steps" in state
        self._steps: list[list[str] | None] = state["steps"] if self._started else []
        """The date and the digest of the ice.nc in each step of time; None while it is being written."""

    def lacks(self, days: Mapping[str, str]) -> list[str]:
        """Which of these days, given in order with their digests, would have to be written."""
        return [day for step, day in enumerate(days) if self._steps[step : step + 1] != [[day, days[day]]]]

    def update(self, days: Mapping[str, str], read: Callable[[str], bytes]) -> None:
        """Make the cube hold just these days. `read` gives a day's ice.nc."""
        if not self._started:
            self._start()
        wanted = [list(step) for step in days.items()]
        pairs = list(zip_longest(self._steps, wanted))
        changed = [step for step, (old, new) in enumerate(pairs) if old != new or new is None]
        if changed:
            self._save([old if old == new else None for old, new in pairs])
            unmoved = next(
                (step for step, (old, new) in enumerate(pairs) if not (old and new and old[0] == new[0])), None
            )
            self._show(list(days)[:unmoved])
            for step in changed:
                cancelling.check()
                if step < len(self._steps):
                    for name in netcdf.LAYERS:
                        urls.remove(urls.join(self._url, name, str(step)))
                if step < len(wanted):
                    self._copy(read(wanted[step][0]), step)
        self._show(list(days))
        if changed:
            self._save(wanted)

    def _start(self) -> None:
        """Begin an empty cube, with all that does not depend on the days."""
        remove_cube(self._url)
        x, y = self._daily.centres()
        for name, values in (("x", x), ("y", y)):
            urls.write(urls.join(self._url, name, "0"), _chunk(values, values.shape, "<f8"))
        urls.write(urls.join(self._url, "crs", "0"), _chunk([0], (1,), "<i4"))
        for tile in self._daily.tiles:
            cancelling.check()
            # Five decimals are ten square metres, and leave long runs to compress.
            km2 = _chunk(self._daily.cell_km2(tile).round(5), netcdf.tile_shape(self._daily), netcdf.CELL_AREA.dtype)
            urls.write(urls.join(self._url, "cell_area", *(str(side.start // TILE) for side in tile)), km2)

    def _copy(self, content: bytes, step: int) -> None:
        chunks = {}
        with h5py.File(io.BytesIO(content)) as file:
            # A day of an earlier release lacks the newer variables, which then read as missing.
            for name in netcdf.LAYERS.keys() & file.keys():
                stored = file[name].id
                for index in range(stored.get_num_chunks()):
                    corner = stored.get_chunk_info(index).chunk_offset
                    url = urls.join(self._url, name, str(step), str(corner[1] // TILE), str(corner[2] // TILE))
                    chunks[url] = stored.read_direct_chunk(corner)[1]
        map_threads(lambda url: urls.write(url, chunks[url]), chunks, READERS)

    def _save(self, steps: list[Any]) -> None:
        urls.write_json(urls.join(self._url, _STATE), {"grid": self._daily.key, "steps": steps})

    def _show(self, days: list[str]) -> None:
        """Write the dates and the metadata, where they differ from what is there."""
        for start in range(0, len(days), _TIME_CHUNK):
            numbers = [netcdf.day_number(day) for day in days[start : start + _TIME_CHUNK]]
            urls.update(urls.join(self._url, "time", str(start // _TIME_CHUNK)), _chunk(numbers, (_TIME_CHUNK,), "<i4"))
        files = _metadata(self._daily, len(days))
        map_threads(lambda name: urls.update(urls.join(self._url, name), _json(files[name])), files, READERS)
        urls.update(urls.join(self._url, ".zmetadata"), _json({"zarr_consolidated_format": 1, "metadata": files}))


def remove_cube(url: str) -> None:
    """Remove the cube, its metadata first, so that what a kill leaves of it is not taken for a cube."""
    for name in (_STATE, ".zmetadata", ".zgroup"):
        urls.remove(urls.join(url, name))
    urls.remove(url)


def _metadata(daily: DailyGrid, days: int) -> dict[str, Any]:
    sizes = dict(zip(netcdf.DIMENSIONS, (days, *daily.grid.shape), strict=True))
    tile = dict(zip(netcdf.DIMENSIONS, (1, *netcdf.tile_shape(daily)), strict=True))
    axes = netcdf.coordinates(daily)
    files: dict[str, Any] = {".zgroup": {"zarr_format": 2}, ".zattrs": netcdf.GLOBAL_ATTRS}
    for name, variable in (axes | netcdf.LAYERS | {"cell_area": netcdf.CELL_AREA}).items():
        chunks = sizes | {"time": _TIME_CHUNK} if name in axes else tile
        files[f"{name}/.zarray"] = {
            "zarr_format": 2,
            "shape": [sizes[dimension] for dimension in variable.dimensions],
            "chunks": [chunks[dimension] for dimension in variable.dimensions],
            "dtype": np.dtype(variable.dtype).str,
            "fill_value": "NaN" if variable.fill is not None and np.isnan(variable.fill) else variable.fill,
            "order": "C",
            "filters": None,
            "compressor": {"id": "zlib", "level": netcdf.DEFLATE_LEVEL},
            "dimension_separator": "/",
        }
        # GDAL looks for the projection under a name of its own.
        placed = {} if name in axes else {"_CRS": {"wkt": axes["crs"].attrs["crs_wkt"]}}
        files[f"{name}/.zattrs"] = {**variable.attrs, **placed, "_ARRAY_DIMENSIONS": variable.dimensions}
    return files


def _chunk(values: ArrayLike, shape: tuple[int, ...], dtype: str) -> bytes:
    """A chunk at an array's end is stored at full size."""
    array = np.asarray(values, dtype)
    padded = np.pad(array, [(0, full - size) for full, size in zip(shape, array.shape, strict=True)])
    return zlib.compress(padded.tobytes(), netcdf.DEFLATE_LEVEL)


def _json(value: Any) -> bytes:
    return json.dumps(value, indent=1, default=lambda array: array.tolist()).encode()
