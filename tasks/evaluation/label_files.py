"""Opening a raster of labels, in any of the formats that a scene may have."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning

from floeline.tasks.errors import InputError
from floeline.tasks.io import sources
from floeline.tasks.readers.reference import ReferenceRaster, open_reference
from floeline.tasks.readers.scenes.datasets import is_dataset, open_groups
from floeline.tasks.readers.scenes.formats import cf
from floeline.tasks.readers.scenes.images import driver_of
from floeline.tasks.readers.scenes.product import Product, Source
from floeline.tasks.readers.scenes.refusals import faults_of
from floeline.tasks.readers.scenes.registry import find

_COORDINATES = ("lat", "lon", "latitude", "longitude")
_CODE_TAGS = ("flag_values", "flag_meanings")


@contextmanager
def open_labels(url: str) -> Iterator[ReferenceRaster]:
    """Open a label raster. NumPy, NetCDF and zarr files go through the scene readers into a temporary GeoTIFF."""
    with ExitStack() as resources:
        path = resources.enter_context(sources.fetched(url))
        source = Source(str(resources.enter_context(sources.unpacked(path))), resources)
        if not source.head or driver_of(source) is None:
            copy = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="floeline-")), path.name)
            with faults_of(path.name):
                _write_tiff(*_product(source), copy)
            path = copy
        yield resources.enter_context(open_reference(str(path)))


def _product(source: Source) -> tuple[Product, dict[str, str]]:
    """A file's layers, and the tags that name their codes."""
    reader, source = find(source)
    tags = {}
    if is_dataset(source):
        # The CF reader takes only variables whose names suggest backscatter, unless it is given others.
        groups = source.once(open_groups).values()
        images = [variable for group in groups for variable in group.data_vars.values() if variable.ndim >= 2]
        images = [image for image in images if image.name.lower() not in _COORDINATES]
        reader, source = cf, replace(source, bands=tuple(image.name.upper() for image in images))
        tags = {key: " ".join(map(str, np.ravel(image.attrs.get(key, [])))) for image in images for key in _CODE_TAGS}
    return reader.read(source), tags


def _write_tiff(product: Product, tags: dict[str, str], path: Path) -> None:
    if len(product.layers) != 1:
        raise InputError(f"{path.name} has {len(product.layers)} layers; labels need one")
    (layer,), grid = product.layers, product.grid
    stored = layer.read(0, grid.shape[0])
    values = (stored * np.float32(layer.scale) + np.float32(layer.offset)).astype(np.float32)
    values[np.isin(stored, [value for value in layer.nodata if value not in (0, 1)])] = np.nan
    place = (grid.crs, rasterio.Affine(*grid.transform)) if grid.located and grid.gcps is None else (None, None)
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.open(path, "w", "GTiff", *grid.shape[::-1], 1, *place, values.dtype) as file,
    ):
        file.write(values, 1)
        file.update_tags(1, units=layer.unit, **tags)
