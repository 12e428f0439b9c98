"""From a NetCDF file or a GeoTIFF to percent, with land, coast and the pole hole marked."""

import datetime
import os
from contextlib import ExitStack

import numpy as np

from floeline.algorithms._arrays import Codes, Mask
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import LONLAT, Grid
from floeline.tasks.io import sources
from floeline.tasks.io.dates import time_in_name
from floeline.tasks.readers.concentration.model import Cell, ConcentrationGrid, StoredGrid, check_size
from floeline.tasks.readers.concentration.netcdf import UNNAMED, read_netcdf
from floeline.tasks.readers.concentration.quantities import names_concentration, refuse_other_quantity
from floeline.tasks.readers.concentration.scales import scale_of
from floeline.tasks.readers.scenes.datasets import is_dataset
from floeline.tasks.readers.scenes.formats.raster import grid_of
from floeline.tasks.readers.scenes.images import Image, driver_of
from floeline.tasks.readers.scenes.product import Source
from floeline.tasks.readers.scenes.refusals import faults_of
from floeline.tasks.readers.scenes.tags import lower_keys
from floeline.tasks.readers.signatures import ARCHIVE, VECTOR_DATA, what_it_is

_POLE_HOLE_FROM_DEG = 84.0
"""SMMR's hole, the widest, began at 84.5 N. No land lies north of this."""
_LEAST_ON_SCALE = 0.5
"""The share of a grid's numbers, other than its fill and codes, that must be concentrations."""
_NAME_TAGS = ("standard_name", "long_name", "netcdf_varname")
_SIGNATURES = {
    ARCHIVE + rb"|PK\x03\x04": "compressed, or an archive: unpack it first",
    VECTOR_DATA: "vector data, not a grid: give a chart with --chart",
}


def read_concentration(
    url: str | os.PathLike[str], day: datetime.date | None = None, variable: str | None = None, south: bool = False
) -> ConcentrationGrid:
    """Read a grid, or raise an InputError that says why it is none.

    Of a file with several days, the nearest to `day` is read, and of a climatology its month. `variable` names a
    NetCDF variable in place of the concentration, such as a climatology's `ice_frequency`. Of a file with both
    hemispheres, the northern is read unless `south`.
    """
    with sources.fetched(url) as path, ExitStack() as resources:
        return concentration_in(Source(str(path), resources), day, variable, south)


def concentration_in(
    source: Source, day: datetime.date | None, variable: str | None = None, south: bool = False
) -> ConcentrationGrid:
    with faults_of(source.name):
        if is_dataset(source):
            stored = read_netcdf(source, day, variable, south)
        elif driver_of(source):
            stored = _read_image(source)
        else:
            raise not_a_grid(source, "NetCDF file or GeoTIFF")
    if not stored.grid.located:
        raise InputError(f"{source.name} is not georeferenced: a concentration grid needs axes and a coordinate system")
    factor, offset = stored.packing
    values = np.where(stored.absent, np.nan, stored.values.astype(float) * factor + offset)
    whole = stored.values.dtype.kind != "f" and factor >= 1
    different = np.unique(values[~stored.absent])
    scale = scale_of(different, whole, stored.units, source.name)
    percent, coded = scale.percent(values), scale.cells(values)
    numbers = ~stored.absent & (coded == Cell.SEA)
    if np.isfinite(percent).sum() < _LEAST_ON_SCALE * numbers.sum():
        raise InputError(f"{source.name} holds no ice concentration: most of its values lie on no known scale")
    warnings = (*stored.warnings, *scale.checked(different, source.name))
    if not offset and 0 not in different and (stored.values[stored.absent] == 0).any():
        warnings += (f"{source.name} marks 0 as no data, so it shows no open water",)
    cells = _completed(np.maximum(stored.cells, coded), np.isnan(percent), stored.grid)
    percent[(cells == Cell.LAND) | (cells == Cell.MISSING)] = np.nan
    named = None if stored.month or stored.day else time_in_name(source.name)
    day = None if stored.month else named.date() if named else stored.day
    signs = names_concentration(source.name) + scale.stated + (stored.variable.lower() not in ("", *UNNAMED))
    return ConcentrationGrid(
        source.name, stored.grid, percent, cells, day, stored.month, stored.variable, bool(named), warnings, signs
    )


def not_a_grid(source: Source, formats: str) -> InputError:
    return InputError(f"{source.name} is {what_it_is(source.head, _SIGNATURES) or f'no {formats}'}")


def _read_image(source: Source) -> StoredGrid:
    image = Image(source)
    check_size(source.name, *image.shape)
    with image.opened() as file:
        if file.count != 1:
            raise InputError(f"{source.name} has {file.count} bands, where a concentration grid has one")
        values = file.read(1, masked=True)
        absent = np.ma.getmaskarray(values) | ~np.isfinite(values.data)
        tags = lower_keys(file.tags() | file.tags(1))
        units = file.units[0] or tags.get("units") or tags.get("unit", "")
        names = [file.descriptions[0] or "", *(tags.get(key, "") for key in _NAME_TAGS)]
        refuse_other_quantity(source.name, units, *names, source.name)
        grid, packing = grid_of(image, file, []), (file.scales[0], file.offsets[0])
    return StoredGrid(grid, values.data, absent, np.zeros(image.shape, np.uint8), packing, units)


def _completed(cells: Codes, empty: Mask, grid: Grid) -> Codes:
    """Explain the empty cells that no flag does, and mark the sea beside land.

    A file that flags no land, as Bremen's, leaves it empty. Its gaps between swaths then count as land too.
    """
    from scipy import ndimage

    unexplained = empty & (cells == Cell.SEA)
    cells = np.where(unexplained, Cell.MISSING if (cells == Cell.LAND).any() else Cell.LAND, cells).astype(np.uint8)
    cells[_pole_hole(unexplained | (empty & (cells == Cell.MISSING)), grid)] = Cell.POLE_HOLE
    shore = (cells == Cell.LAND) | ((cells == Cell.COAST) & empty)
    cells[ndimage.binary_dilation(shore, np.ones((3, 3), bool)) & (cells == Cell.SEA)] = Cell.COAST
    return cells


def _pole_hole(empty: Mask, grid: Grid) -> Mask:
    """The empty cells so far north that they can only be unobserved."""
    rows, columns = grid.to_pixel(np.arange(0, 360, 5.0), _POLE_HOLE_FROM_DEG, LONLAT)
    pole = grid.to_pixel(0, 90, LONLAT)
    hole = np.zeros(empty.shape, bool)
    ring = np.array([[*rows, pole[0]], [*columns, pole[1]]])
    if not np.isfinite(ring).all():
        return hole
    # Only the cells in the ring's box are projected, which spares most of a hemisphere.
    top, left = np.clip(ring.min(1) - 2, 0, empty.shape).astype(int)
    bottom, right = np.clip(ring.max(1) + 2, 0, empty.shape).astype(int)
    down, across = np.nonzero(empty[top:bottom, left:right])
    down, across = down + top, across + left
    hole[down, across] = grid.to_map(down + 0.5, across + 0.5, LONLAT)[1] >= _POLE_HOLE_FROM_DEG
    return hole
