"""series.zarr: the days as one cube, in zarr format 2 with consolidated metadata.

Each day has chunks of its own, which are the compressed chunks of its ice.nc, so a day is added without decoding it.
The files are written directly, since their order is what keeps the cube true for readers and after a kill.

A chunk that the metadata shows never changes its date or its grid. The format has two ways to name chunks, `0/0/0` and
`0.0.0`. When days must move, the whole cube is written under the other names, and the metadata then turns to those.
"""

import io
import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from floeline.tasks.compute import cancelling
from floeline.tasks.compute.threads import READERS, map_threads
from floeline.tasks.io import urls
from floeline.tasks.series import netcdf
from floeline.tasks.series.cells import NO_VALUE
from floeline.tasks.series.grids import TILE, DailyGrid

_STATE = ".days.json"
_TIME_CHUNK = {"/": 4096, ".": 4097}
"""The length of a chunk of dates, by the separator in the chunks' names. It suits both old and new metadata while days
are appended. It differs between the two, so that a reader who meets the very turn gets an error and no wrong dates."""
_FIXED = "fixed"
"""Stands for the chunks that belong to no step of time."""


class Cube:
    """A cube as it is found. The days that it should hold are given in order, each with the digest of its ice.nc."""

    def __init__(self, url: str, daily: DailyGrid) -> None:
        self._url, self._daily = url, daily
        self._files = urls.sizes(url)
        shown = urls.read_json(urls.join(url, ".zmetadata")).get("metadata", {})
        self._separator: str | None = shown.get("time/.zarray", {}).get("dimension_separator")
        state = urls.read_json(urls.join(url, _STATE))
        known = state.get("grid") == daily.key and state.get("separator", "/") == self._separator
        steps = state.get("steps") if known else None
        self._steps: list[list[str | None]] | None = steps if steps is not None and all(steps) else None
        """The date and the digest of the ice.nc in each step, if known. The digest is None while it is written."""
        self._bytes: dict[str, int] = state.get("bytes", {})
        """The size of each step's chunks, by which missing ones are noticed."""

    def lacks(self, days: Mapping[str, str]) -> list[str]:
        """Which of these days would have to be written."""
        if self._steps is None or self._must_turn(days):
            return list(days)
        chunks = self._chunks()
        return [
            date
            for step, (date, digest) in enumerate(days.items())
            if self._steps[step : step + 1] != [[date, digest]] or not self._is_whole(str(step), chunks)
        ]

    def update(self, days: Mapping[str, str], read: Callable[[str], bytes], attrs: Mapping[str, str]) -> None:
        """Make the cube hold just these days. `read` gives a day's ice.nc, and `attrs` describe the whole."""
        lacking, turning = set(self.lacks(days)), self._must_turn(days)
        if turning:
            self._separator = "." if self._separator == "/" else "/"
            self._remove([path for paths in self._chunks().values() for path in paths])
            self._files, self._bytes = {}, {}
        elif lacking:
            self._save({date: None if date in lacking else digest for date, digest in days.items()})
        chunks = self._chunks()
        if not self._is_whole(_FIXED, chunks):
            self._bytes[_FIXED] = self._write_fixed()
        for step, date in enumerate(days):
            if date in lacking:
                cancelling.check()
                self._bytes[str(step)] = self._copy(read(date), step, chunks[str(step)])
        self._show(list(days), attrs)
        self._save(days)

    def _must_turn(self, days: Mapping[str, str]) -> bool:
        """Whether a step would get another date."""
        return self._steps is None or [date for date, _ in self._steps] != list(days)[: len(self._steps)]

    def _name(self, variable: str, *index: int) -> str:
        return f"{variable}/{(self._separator or '/').join(map(str, index))}"

    def _chunks(self) -> dict[str, dict[str, int]]:
        """The sizes of the chunks that were found under the present names, by step and path."""
        found: dict[str, dict[str, int]] = defaultdict(dict)
        for path, size in self._files.items():
            variable, _, name = path.partition("/")
            index = name.split(self._separator)
            if len(index) > 1 and all(part.isdigit() for part in index):
                found[index[0] if variable in netcdf.LAYERS else _FIXED][path] = size
        return found

    def _is_whole(self, step: str, chunks: Mapping[str, Mapping[str, int]]) -> bool:
        return sum(chunks[step].values()) == self._bytes.get(step)

    def _remove(self, paths: list[str]) -> None:
        map_threads(lambda path: urls.remove_file(urls.join(self._url, path)), paths, READERS)

    def _write_fixed(self) -> int:
        """Write the cells' areas and positions, and give their size."""
        size = 0
        for tile in self._daily.tiles:
            cancelling.check()
            # Five decimals are ten square metres, and leave long runs to compress.
            layers = netcdf.positions(self._daily, tile) | {"cell_area": self._daily.cell_km2(tile).round(5)}
            for name, values in layers.items():
                chunk = _chunk(values, netcdf.tile_shape(self._daily), "<f4")
                urls.write(urls.join(self._url, self._name(name, *(side.start // TILE for side in tile))), chunk)
                size += len(chunk)
        return size

    def _copy(self, content: bytes, step: int, earlier: Collection[str]) -> int:
        """Put a day's chunks in the place of the `earlier` ones of a step, and give their size."""
        chunks = {}
        with h5py.File(io.BytesIO(content)) as file:
            # A day of an earlier release lacks the newer variables, which then read as missing.
            for name in netcdf.LAYERS.keys() & file.keys():
                stored = file[name].id
                for index in range(stored.get_num_chunks()):
                    corner = stored.get_chunk_info(index).chunk_offset
                    path = self._name(name, step, corner[1] // TILE, corner[2] // TILE)
                    chunks[path] = stored.read_direct_chunk(corner)[1]
        map_threads(lambda path: urls.write(urls.join(self._url, path), chunks[path]), chunks, READERS)
        self._remove([path for path in earlier if path not in chunks])
        return sum(map(len, chunks.values()))

    def _save(self, days: Mapping[str, str | None]) -> None:
        state = {"grid": self._daily.key, "separator": self._separator, "steps": list(days.items())}
        urls.update(urls.join(self._url, _STATE), _json(state | {"bytes": dict(sorted(self._bytes.items()))}))

    def _show(self, days: list[str], attrs: Mapping[str, str]) -> None:
        """Write the axes and the metadata, where they differ from what is there. The dates go first and last."""
        assert self._separator is not None
        length, (x, y) = _TIME_CHUNK[self._separator], self._daily.centres()
        numbers = [netcdf.day_number(day) for day in days]
        files = _metadata(self._daily, len(days), self._separator, attrs)
        first = {
            f"time/{start // length}": _chunk(numbers[start : start + length], (length,), "<i4")
            for start in range(0, len(days), length)
        }
        first |= {"x/0": _chunk(x, x.shape, "<f8"), "y/0": _chunk(y, y.shape, "<f8"), "crs/0": _chunk([0], (1,), "<i4")}
        first[".zmetadata"] = _json({"zarr_consolidated_format": 1, "metadata": files})
        last = ["time/.zarray", ".zgroup"]
        for name, content in first.items():
            urls.update(urls.join(self._url, name), content)
        for names, threads in (([name for name in files if name not in last], READERS), (last, 1)):
            map_threads(lambda name: urls.update(urls.join(self._url, name), _json(files[name])), names, threads)


def remove_cube(url: str) -> None:
    """Remove the cube, its metadata first, so that what a kill leaves of it is not taken for a cube."""
    for name in (_STATE, ".zmetadata", ".zgroup"):
        urls.remove(urls.join(url, name))
    urls.remove(url)


def _metadata(daily: DailyGrid, days: int, separator: str, attrs: Mapping[str, str]) -> dict[str, Any]:
    sizes = dict(zip(netcdf.DIMENSIONS, (days, *daily.grid.shape), strict=True))
    tile = dict(zip(netcdf.DIMENSIONS, (1, *netcdf.tile_shape(daily)), strict=True))
    axes = netcdf.coordinates(daily)
    files: dict[str, Any] = {".zgroup": {"zarr_format": 2}, ".zattrs": {**netcdf.GLOBAL_ATTRS, **attrs}}
    for name, variable in (axes | netcdf.LAYERS | netcdf.POSITIONS | {"cell_area": netcdf.CELL_AREA}).items():
        chunks = sizes | {"time": _TIME_CHUNK[separator]} if name in axes else tile
        # Without a fill value a missing chunk reads as zeros, and a status of zero says "observed".
        fill = NO_VALUE if name == "status_flag" else variable.fill
        files[f"{name}/.zarray"] = {
            "zarr_format": 2,
            "shape": [sizes[dimension] for dimension in variable.dimensions],
            "chunks": [chunks[dimension] for dimension in variable.dimensions],
            "dtype": np.dtype(variable.dtype).str,
            "fill_value": "NaN" if fill is not None and np.isnan(fill) else fill,
            "order": "C",
            "filters": None,
            "compressor": {"id": "zlib", "level": netcdf.DEFLATE_LEVEL},
            "dimension_separator": separator,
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
