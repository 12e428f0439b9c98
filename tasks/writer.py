"""Filling one dataset of the stage store."""

import json
from math import lcm
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from numcodecs import Blosc
from zarr.storage import MemoryStore

from floeline.config._compute import ComputeSettings
from floeline.tasks import urls
from floeline.tasks.grid import Grid
from floeline.tasks.store import ATTACHMENTS, Stored
from floeline.tasks.tiling import compute, panels

_COMPRESSOR = Blosc("lz4", 5, Blosc.SHUFFLE)


class Writer:
    """Takes variables, attributes and attached files, in any order."""

    def __init__(self, key: str, url: str, settings: ComputeSettings) -> None:
        self.key, self.url, self._settings = key, url, settings
        self.attrs: dict[str, Any] = {"Conventions": "CF-1.10", "notes": [], "warnings": [], "attachments": []}
        """Plain JSON values. `notes` are logged; `warnings` also reach the summary and the report."""
        self._grid: Grid | None = None
        self._metadata: dict[str, Any] = {}

    def place(self, grid: Grid) -> None:
        """Say, before adding variables, which grid the dimensions y and x are on."""
        self._grid = grid
        self.attrs["grid"] = grid.to_json()

    def add(self, variables: xr.Dataset, in_panels: bool = True) -> None:
        """Compute and write variables in one pass. A variable that is there already is overwritten.

        Panels keep memory flat; a source that reads whole lines turns them off, or it would read each many times.
        """
        variables = self._georeferenced(variables.drop_encoding())
        encoding = {}
        for name, variable in variables.variables.items():
            if variable.dtype.kind in "biuf":
                fill = np.nan if variable.dtype.kind == "f" and name in variables.data_vars else None
                encoding[name] = {"compressors": (_COMPRESSOR,), "_FillValue": fill}
            variable.attrs.pop("_FillValue", None)
        # Metadata and unchunked variables are laid out in memory: in place, that takes hundreds of requests.
        files: dict[str, Any] = {}
        variables.to_zarr(
            MemoryStore(files),
            zarr_format=2,
            encoding=encoding,
            consolidated=False,
            compute=False,
            write_empty_chunks=True,
        )
        self._put({name: content.to_bytes() for name, content in files.items()})
        images = {str(name): variable.data for name, variable in variables.variables.items() if variable.chunks}
        if not images:
            return
        targets: list[Any] = [
            zarr.open_array(self.url, path=name, mode="r+", zarr_format=2).with_config({"write_empty_chunks": True})
            for name in images
        ]
        shape, unit = variables.sizes, lcm(*(side for image in images.values() for side in image.chunksize[-2:]))
        for window in panels((shape["y"], shape["x"]), unit) if in_panels else [(slice(None), slice(None))]:
            regions = [(slice(None),) * (image.ndim - 2) + window for image in images.values()]
            parts = [image[region] for image, region in zip(images.values(), regions, strict=True)]
            compute(self._settings, da.store(parts, targets, regions=regions, lock=False, compute=False))

    def attach(self, name: str, content: bytes | Path) -> None:
        urls.write(f"{self.url}/{ATTACHMENTS}/{name}", content)
        self.attrs["attachments"].append(name)

    def so_far(self) -> Stored:
        """What has been added, to read it back. It has no attributes yet."""
        return Stored(self.key, self.url)

    def finish(self) -> None:
        self._put({".zgroup": b'{"zarr_format": 2}', ".zattrs": json.dumps(self.attrs, allow_nan=False).encode()})

    def _put(self, files: dict[str, bytes]) -> None:
        """Write some of the group's files, and its consolidated metadata."""
        for name, content in files.items():
            if urls.basename(name).startswith(".z"):
                self._metadata[name] = json.loads(content)
        consolidated = json.dumps({"metadata": self._metadata, "zarr_consolidated_format": 1}).encode()
        for name, content in (files | {".zmetadata": consolidated}).items():
            urls.write(f"{self.url}/{name}", content)

    def _georeferenced(self, variables: xr.Dataset) -> xr.Dataset:
        """Add CF coordinates where the grid has them, so that GIS tools can place the dataset."""
        grid = self._grid
        if grid is None or grid.crs is None or grid.lattice is not None or not {"y", "x"} <= set(variables.dims):
            return variables
        if grid.transform[1] or grid.transform[3]:
            return variables
        import rioxarray  # noqa: F401 (registers the accessor)

        x = grid.to_map(0.5, np.arange(grid.shape[1]) + 0.5)[0]
        y = grid.to_map(np.arange(grid.shape[0]) + 0.5, 0.5)[1]
        frame = xr.Dataset(coords={"y": y, "x": x}).rio.write_crs(grid.crs).rio.write_coordinate_system()
        variables = variables.assign_coords(frame.coords).drop_encoding()
        for variable in variables.data_vars.values():
            if {"y", "x"} <= set(variable.dims):
                variable.attrs["grid_mapping"] = "spatial_ref"
        return variables
