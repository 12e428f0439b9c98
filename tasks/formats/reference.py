"""A raster that a map is scored against: its grid, the names of its codes, and its values by window."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from floeline.tasks.errors import InputError
from floeline.tasks.formats import limits
from floeline.tasks.grid import Grid

_DRIVERS = {b"II": "GTiff", b"MM": "GTiff", b"\x89P": "PNG", b"\xff\xd8": "JPEG", b"BM": "BMP", b"GI": "GIF"}
_SURVEY_SIDE = 2048
# GDAL would otherwise keep strips until they fill a twentieth of the machine's memory.
_CACHE_BYTES = 64 << 20

# A reference may have no georeferencing. The filter is global because `catch_warnings` is not thread-safe.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)


@dataclass(frozen=True)
class ReferenceRaster:
    path: Path
    driver: str
    grid: Grid
    names: Mapping[int, str]
    """Of its codes, where its tags give them."""
    no_data: float | None
    scale: tuple[float, float]
    """Factor and offset."""
    greys: NDArray[np.uint8] | None
    """The palette of a picture whose numbers only stand for shades of grey."""

    def read(self, rows: slice, columns: slice, shape: tuple[int, ...] | None = None) -> np.ma.MaskedArray:
        """A window, thinned to `shape` if given. Only an alpha band or a mask hides pixels, not `no_data`.

        A colour becomes one number, which is above 255 unless the colour is a grey.
        """
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        with _opened(self.path, self.driver) as file:
            bands = [1, 2, 3] if file.count >= 3 else [1]
            pixels = file.read(bands, window=window, out_shape=shape and (len(bands), *shape))
            masked = MaskFlags.per_dataset in file.mask_flag_enums[0] and file.nodata is None
            hidden = file.read_masks(1, window=window, out_shape=shape) == 0 if masked else np.ma.nomask
        values = pixels[0] if self.greys is None else self.greys[pixels[0]]
        if len(bands) == 3 and (coloured := np.ptp(pixels, axis=0) > (32 if self.driver == "JPEG" else 0)).any():
            red, green, blue = pixels.astype(np.int32)
            values = np.where(coloured, 1 << 24 | red << 16 | green << 8 | blue, red)
        return np.ma.MaskedArray(values, hidden)

    def survey(self) -> tuple[NDArray[Any], NDArray[np.intp]]:
        """The values that occur, in order, and how often. A large raster is thinned evenly."""
        height, width = self.grid.shape
        shape = (min(height, _SURVEY_SIDE), min(width, _SURVEY_SIDE))
        values, counts = np.unique(self.read(slice(0, height), slice(0, width), shape).compressed(), return_counts=True)
        return values[np.isfinite(values)], counts[np.isfinite(values)]


def open_reference(path: Path) -> ReferenceRaster:
    if path.is_dir():
        raise InputError(f"the reference {path.name} is a folder, not a raster file")
    with path.open("rb") as start:
        driver = _DRIVERS.get(start.read(2))
    if driver is None:
        raise InputError(f"the reference {path.name} is no TIFF, PNG, JPEG, BMP or GIF file")
    with _opened(path, driver) as file:
        limits.check_shape(f"the reference {path.name}", *file.shape)
        limits.check_bytes(f"a block of the reference {path.name}", np.prod(file.block_shapes[0]), limits.BLOCK_BYTES)
        layers = file.count - (file.colorinterp[-1] == ColorInterp.alpha)
        if not (layers == 1 or (layers == 3 and file.dtypes[0] == "uint8")) or "complex" in file.dtypes[0]:
            raise InputError(f"the reference {path.name} has {layers} bands of {file.dtypes[0]}; it needs one, or RGB")
        names = _names({key.lower(): text for key, text in (file.tags() | file.tags(1)).items()})
        scale = (file.scales[0], file.offsets[0])
        return ReferenceRaster(path, driver, _grid(file), names, file.nodata, scale, _greys(file))


@contextmanager
def _opened(path: Path, driver: str) -> Iterator[Any]:
    # The fast way to read a whole PNG fills a truncated one with zeros.
    options = {"GDAL_PNG_WHOLE_IMAGE_OPTIM": "NO", "GDAL_ERROR_ON_LIBJPEG_WARNING": "YES"}
    try:
        # Overviews may have been averaged, which codes do not survive.
        with (
            rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, **options),
            rasterio.open(path, driver=driver, OVERVIEW_LEVEL="NONE") as file,
        ):
            yield file
    except RasterioError as error:
        reason = str(error.__cause__ or error).splitlines()[0]
        raise InputError(f"the reference {path.name} is truncated or damaged: {reason}") from None


def _grid(file: Any) -> Grid:
    points, crs = file.gcps
    if file.crs and not file.transform.is_identity and (file.crs.is_projected or file.crs.is_geographic):
        return Grid(file.shape, file.crs.to_wkt(), tuple(file.transform)[:6])
    if points and crs:
        rows, columns, x, y = zip(*((point.row, point.col, point.x, point.y) for point in points), strict=True)
        return Grid.from_points(file.shape, rows, columns, x, y, crs.to_wkt())
    return Grid(file.shape)


def _names(tags: Mapping[str, str]) -> dict[int, str]:
    """From CF's flag attributes, or from a list such as `0 water, 1 young ice`."""
    codes, meanings = re.findall(r"-?\d+", tags.get("flag_values", "")), tags.get("flag_meanings", "").split()
    if codes and len(codes) == len(meanings):
        return dict(zip(map(int, codes), meanings, strict=True))
    listed = next((tags[key] for key in ("codes", "classes", "legend") if key in tags), "")
    return {int(code): name.strip() for code, name in re.findall(r"(\d+)\s*[:=]?\s*([^\d,;\s][^,;]*)", listed)}


def _greys(file: Any) -> NDArray[np.uint8] | None:
    if file.colorinterp[0] != ColorInterp.palette or file.dtypes[0] != "uint8":
        return None
    palette = np.array([colour[:3] for colour in file.colormap(1).values()], np.uint8)
    return np.resize(palette[:, 0], 256) if not np.ptp(palette, axis=1).any() else None
