"""Byte layers as Cloud Optimized GeoTIFFs, and small pictures of them."""

import io
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil

from floeline.algorithms._arrays import Codes, Window
from floeline.algorithms._surface import Surface
from floeline.tasks.compute.threads import map_threads
from floeline.tasks.compute.windows import Layer, windows_of
from floeline.tasks.geo.geocode import Geocoder, north_up
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io import gdal

NO_DATA = int(Surface.NO_DATA)
_TILE = 512


Reader = Callable[[Window], Sequence[Codes]]


@dataclass(frozen=True)
class Raster:
    """What a file says of its one band."""

    path: Path
    description: str
    units: str = ""
    colours: Mapping[int, tuple[int, ...]] | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    masked_above: int | None = None
    """Higher values are codes, which a mask hides from a GIS."""
    file_tags: Mapping[str, str] = field(default_factory=dict)
    """The tags of the whole file, where `tags` are those of the band."""


def published_grid(original: Grid, working: Grid) -> Grid:
    """The input's own grid, unless it is placed by control points, which few programs follow."""
    if original.gcps is None:
        return original
    assert working.spacing_m is not None
    return north_up(working, float(f"{working.spacing_m:.2g}"))


def write_layers(
    rasters: Sequence[Raster], layers: Sequence[Layer], original: Grid, working: Grid, block: int, threads: int
) -> None:
    """Write layers that lie on the working grid, which is usually the input's coarsened by `block`."""
    target = published_grid(original, working)
    geocoder = Geocoder(working, target)

    def geocoded(window: Window) -> Sequence[Codes]:
        return geocoder.read(layers, [NO_DATA] * len(layers), window)

    def repeated(window: Window) -> Sequence[Codes]:
        if block == 1:
            return [np.asarray(layer[window]) for layer in layers]
        rows, columns = (
            np.minimum(np.arange(side.start, side.stop) // block, size - 1)
            for side, size in zip(window, working.shape, strict=True)
        )
        part = (slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))
        return [np.asarray(layer[part]).take(columns - columns[0], 1).take(rows - rows[0], 0) for layer in layers]

    write_cogs(
        rasters,
        target,
        repeated if original.gcps is None and working.is_coarsened(original, block) else geocoded,
        threads,
    )


def write_cogs(rasters: Sequence[Raster], grid: Grid, read: Reader, threads: int = 1) -> None:
    """Write one file for each of the arrays that `read` gives for a window of an affine grid."""
    # GDAL makes a COG only as a copy, so the windows first go into plain tiled files.
    drafts = [raster.path.with_suffix(".draft.tif") for raster in rasters]
    gdal.allow_unplaced()
    with gdal.configured(GDAL_CACHEMAX=gdal.CACHE_BYTES, GDAL_TIFF_INTERNAL_MASK=True):
        with ExitStack() as stack:
            files = [stack.enter_context(_draft(path, r, grid)) for path, r in zip(drafts, rasters, strict=True)]
            lock = threading.Lock()

            def fill(window: Window) -> None:
                arrays = read(window)
                with lock:
                    bounds = tuple((side.start, side.stop) for side in window)
                    for raster, file, values in zip(rasters, files, arrays, strict=True):
                        file.write(values[None], window=bounds)
                        if raster.masked_above is not None:
                            file.write_mask(values <= raster.masked_above, window=bounds)

            map_threads(fill, windows_of(grid.shape), threads)

        def finish(index: int) -> None:
            # Every layer holds codes, which must not be averaged.
            options = {"compress": "deflate", "level": 1, "resampling": "nearest", "bigtiff": "if_safer"}
            rasterio.shutil.copy(drafts[index], rasters[index].path, driver="COG", blocksize=_TILE, **options)
            drafts[index].unlink()

        map_threads(finish, range(len(rasters)), threads)


def _draft(path: Path, raster: Raster, grid: Grid) -> Any:
    height, width = grid.shape
    placed = grid.located or tuple(grid.transform) != Grid(grid.shape).transform
    transform = rasterio.Affine(*grid.transform) if placed else None
    layout = {"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "sparse_ok": True}
    file = rasterio.open(path, "w", "GTiff", width, height, 1, grid.crs, transform, "uint8", NO_DATA, **layout)
    file.set_band_description(1, raster.description)
    file.set_band_unit(1, raster.units)
    file.update_tags(**raster.file_tags)
    file.update_tags(1, **raster.tags)
    if raster.colours:
        file.write_colormap(1, raster.colours)
    return file


def preview(geotiff: bytes, longest: int) -> bytes:
    """A PNG in the map's own colours, clear where there is no data, whose longer side has so many pixels."""

    gdal.allow_unplaced()
    with gdal.configured(), rasterio.MemoryFile(geotiff) as memory, memory.open() as raster:
        shape = tuple(max(1, round(size * longest / max(raster.shape))) for size in raster.shape)
        return paletted_png(raster.read(1, out_shape=shape), raster.colormap(1))


def paletted_png(codes: Codes, colours: Mapping[int, tuple[int, ...]]) -> bytes:
    """Encode a layer of codes as a PNG that is clear where there is no data."""
    from PIL import Image

    picture, file = Image.fromarray(codes), io.BytesIO()
    picture.putpalette([part for code in range(256) for part in colours.get(code, (0, 0, 0))[:3]])
    picture.save(file, "png", transparency=NO_DATA)
    return file.getvalue()
