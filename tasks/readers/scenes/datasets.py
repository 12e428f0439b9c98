"""NetCDF files and zarr stores through xarray, undecoded: scales and fill values are the scene model's to apply."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from floeline.tasks.io import limits, urls
from floeline.tasks.readers.scenes.arrays import CLASSIC_NETCDF, is_hdf5, lines_of, open_hdf5
from floeline.tasks.readers.scenes.product import Layer, Source
from floeline.tasks.readers.scenes.refusals import complex_data
from floeline.tasks.readers.scenes.tags import described, lower_keys

_SMALL_VALUES = 10_000_000


def is_dataset(source: Source) -> bool:
    return is_hdf5(source) or source.head.startswith(CLASSIC_NETCDF) or source.has("zarr.json", ".zgroup")


def open_groups(source: Source) -> dict[str, Any]:
    """The dataset of each group, by its path."""
    import xarray as xr

    options: dict[str, Any] = {"decode_cf": False, "cache": False, "chunks": None, "create_default_indexes": False}
    # `open_groups` takes no notice of `decode_cf`.
    options |= {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
    # SciPy warns of its memory map on closing, or much later if a file was broken, though every read is a copy.
    warnings.filterwarnings("ignore", "Cannot close a netcdf_file")
    with warnings.catch_warnings(action="ignore"):
        if source.entries:
            groups = xr.open_groups(_zarr_store(source), engine="zarr", consolidated=False, **options)
        elif is_hdf5(source):
            source.once(open_hdf5)
            groups = xr.open_groups(source.open(), engine="h5netcdf", phony_dims="sort", **options)
        else:
            groups = {"/": xr.open_dataset(source.open() if urls.is_remote(source.url) else source.path,
                                           engine="scipy", **options)}  # fmt: skip
    for dataset in groups.values():
        source.resources.callback(dataset.close)
    return groups


def _zarr_store(source: Source) -> Any:
    """Given a web address, zarr would use an HTTP client of its own, with no proxy and no cap on connections."""
    if not urls.is_web(source.url):
        return source.url if urls.is_remote(source.url) else source.path
    from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
    from zarr.storage import FsspecStore

    system = AsyncFileSystemWrapper(urls.filesystem(source.url)[0], asynchronous=True)
    return FsspecStore(system, read_only=True, path=source.url)


def small(variable: Any) -> Any:
    """The values of a coordinate or a table, with numbers scaled and NaN for their fill value."""
    limits.check_bytes(f"the table {variable.name}", 8 * variable.size, 8 * _SMALL_VALUES)
    values, tags = np.asarray(variable.values), variable.attrs
    if values.dtype.kind not in "iuf":
        return values
    values = np.where(values == tags.get("_FillValue", np.nan), np.nan, values.astype(float))
    return values * tags.get("scale_factor", 1) + tags.get("add_offset", 0)


def texts(variable: Any) -> list[str]:
    """The strings of a variable, whether it stores them whole or letter by letter."""
    values = small(variable)
    items = [b"".join(row) for row in values] if values.ndim == 2 else np.ravel(values).tolist()
    return [(item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip("\0 ") for item in items]


def layer_of(source: Source, image: Any, name: str, shared: Any = None, index: int = 0, count: int = 1) -> Layer:
    """Make a layer of a (line, column) variable. `shared` holds tags for `count` layers together."""
    limits.check_shape(source.name, *image.shape)
    if image.dtype.kind not in "iuf":
        raise complex_data(source.name)
    tags = lower_keys(image.attrs)
    stored = image.dtype.newbyteorder("=")
    dtype = np.dtype(f"u{stored.itemsize}") if str(tags.get("_unsigned")).lower() == "true" else stored
    fills = [value for key in ("_fillvalue", "missing_value", "nodata") for value in np.ravel(tags.get(key, []))]
    nodata = tuple(float(value if dtype == stored else np.array(value).astype(dtype)) for value in fills)
    chunk_lines = image.encoding.get("preferred_chunks", {}).get(image.dims[0], 1)
    variable = image.variable
    read = lines_of(source, lambda lines: variable[lines].values.astype(dtype), image.shape, dtype, chunk_lines)
    layer = described(Layer(name, dtype, read, nodata=nodata), lower_keys(shared or {}), tags, index, count)
    return _within_valid_range(layer, tags) if dtype == stored else layer


def _within_valid_range(layer: Layer, tags: dict[str, Any]) -> Layer:
    """CF wants the range in stored numbers, but floats beside packed integers are meant as unpacked values."""
    ends = np.ravel(tags.get("valid_range", [tags.get("valid_min"), tags.get("valid_max")])).tolist()
    low, high = (end if isinstance(end, int | float) else None for end in (ends if len(ends) == 2 else (None, None)))
    if low is None and high is None:
        return layer
    unpacked = layer.dtype.kind != "f" and isinstance(high if low is None else low, float)

    def valid(top: int, bottom: int) -> Any:
        values = layer.read(top, bottom)
        values = values * layer.scale + layer.offset if unpacked else values
        return (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))

    return replace(layer, valid=valid)
