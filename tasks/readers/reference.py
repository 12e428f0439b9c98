"""A raster that a map is scored against: its grid, the names of its codes, and its values by window."""

import datetime
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags

from floeline.algorithms._arrays import Codes, Indices
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io import gdal, sources, urls
from floeline.tasks.readers.concentration import ConcentrationGrid
from floeline.tasks.readers.concentration.read import concentration_in, not_a_grid
from floeline.tasks.readers.scenes.datasets import is_dataset
from floeline.tasks.readers.scenes.formats.raster import grid_of
from floeline.tasks.readers.scenes.images import Image, driver_of
from floeline.tasks.readers.scenes.product import Source

_SURVEY_SIDE = 2048


@dataclass(frozen=True)
class ReferenceRaster:
    name: str
    grid: Grid
    read: Callable[[slice, slice], np.ma.MaskedArray]
    """A window of rows and columns. Only an alpha band or a mask hides pixels, not `no_data`."""
    thinned: Callable[[], np.ma.MaskedArray]
    """The whole raster, or an even sample of a large one."""
    names: Mapping[int, str] = field(default_factory=dict)
    """The names of its codes, where its tags give them."""
    no_data: float | None = None
    scale: tuple[float, float] = (1.0, 0.0)
    """Factor and offset."""
    units: str = ""
    lossy: bool = False
    concentration: ConcentrationGrid | None = None
    """If the file is a NetCDF grid of concentration. The values are then its percent."""

    def survey(self) -> tuple[NDArray[Any], Indices]:
        """The values that occur, in order, and how often."""
        values, counts = np.unique(self.thinned().compressed(), return_counts=True)
        return values[np.isfinite(values)], counts[np.isfinite(values)]


@contextmanager
def open_reference(
    url: str, day: datetime.date | None = datetime.date.min, south: bool = False
) -> Iterator[ReferenceRaster]:
    """Open a reference. Of a file with several grids, the nearest to `day` is read: by default the first.

    None stands for a scene with no date, for which such a file is refused. Of two hemispheres, `south` chooses.
    """
    with sources.fetched(url) as path, ExitStack() as resources:
        source = Source(str(path), resources)
        try:
            raster = _of_grid(concentration_in(source, day, south=south)) if is_dataset(source) else _of_image(source)
        except InputError as error:
            raise InputError(f"the reference {error}") from None
        yield raster


def may_hold_days(url: str) -> bool:
    """Whether a reference is in a format that can have a grid for each day or month."""
    with ExitStack() as resources:
        return is_dataset(Source(urls.absolute(url), resources))


def _of_grid(found: ConcentrationGrid) -> ReferenceRaster:
    percent = np.ma.MaskedArray(found.percent)
    return ReferenceRaster(
        found.name, found.grid, lambda *window: percent[window], lambda: percent, units="%", concentration=found
    )


def _of_image(source: Source) -> ReferenceRaster:
    if driver_of(source) is None:
        raise not_a_grid(source, "TIFF, PNG, JPEG, BMP, ENVI or NetCDF file")
    image = Image(source)
    height, width = image.shape
    with image.opened() as file:
        layers = file.count - (file.colorinterp[-1] == ColorInterp.alpha)
        if layers != 1 and (layers != 3 or image.dtype != np.uint8):
            raise InputError(f"{image.name} has {layers} bands; it needs one, or 8-bit RGB")
        tags = {key.lower(): text for key, text in (file.tags() | file.tags(1)).items()}
        read = partial(_read, image, _greys(file))
        sample = (min(height, _SURVEY_SIDE), min(width, _SURVEY_SIDE))
        raster = ReferenceRaster(
            image.name,
            grid_of(image, file, []),
            read,
            partial(read, slice(0, height), slice(0, width), sample),
            _names(tags),
            file.nodata,
            (file.scales[0], file.offsets[0]),
            file.units[0] or tags.get("units", ""),
            lossy=image.driver == "JPEG",
        )
    # A copy that broke off shows here, even if the scene lies in the part that is whole.
    read(slice(height - 1, height), slice(0, width))
    return raster


def _read(
    image: Image, greys: Codes | None, rows: slice, columns: slice, shape: tuple[int, int] | None = None
) -> np.ma.MaskedArray:
    """A window, thinned to `shape` if given. A colour becomes one number, which is above 255 unless it is a grey."""
    window = ((rows.start, rows.stop), (columns.start, columns.stop))
    # Overviews may have been averaged, which codes do not survive.
    with gdal.configured(GDAL_CACHEMAX=gdal.CACHE_BYTES), image.opened(OVERVIEW_LEVEL="NONE") as file:
        bands = [1, 2, 3] if file.count >= 3 else [1]
        pixels = file.read(bands, window=window, out_shape=shape and (len(bands), *shape))
        masked = MaskFlags.per_dataset in file.mask_flag_enums[0] and file.nodata is None
        hidden = file.read_masks(1, window=window, out_shape=shape) == 0 if masked else np.ma.nomask
    values = pixels[0] if greys is None else greys[pixels[0]]
    if len(bands) == 3 and (coloured := np.ptp(pixels, axis=0) > (32 if image.driver == "JPEG" else 0)).any():
        red, green, blue = pixels.astype(np.int32)
        values = np.where(coloured, 1 << 24 | red << 16 | green << 8 | blue, red)
    return np.ma.MaskedArray(values, hidden)


def _names(tags: Mapping[str, str]) -> dict[int, str]:
    """Read the codes' names from CF's flag attributes, or from a list such as `0 water, 1 young ice`."""
    codes, meanings = re.findall(r"-?\d+", tags.get("flag_values", "")), tags.get("flag_meanings", "").split()
    if codes and len(codes) == len(meanings):
        return dict(zip(map(int, codes), meanings, strict=True))
    listed = next((tags[key] for key in ("codes", "classes", "legend") if key in tags), "")
    return {int(code): name.strip() for code, name in re.findall(r"(\d+)\s*[:=]?\s*([^\d,;\s][^,;]*)", listed)}


def _greys(file: Any) -> Codes | None:
    """The palette of a picture whose numbers only stand for shades of grey."""
    if file.colorinterp[0] != ColorInterp.palette or file.dtypes[0] != "uint8":
        return None
    palette = np.array([colour[:3] for colour in file.colormap(1).values()], np.uint8)
    return np.resize(palette[:, 0], 256) if not np.ptp(palette, axis=1).any() else None
