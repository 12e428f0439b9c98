"""Reading a day back from its ice.nc, or from the series, where nothing else holds what its scenes saw.

That is so for the days of earlier releases, and for a day whose observations were lost.
"""

import io
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from floeline.algorithms._arrays import Doubles, Window
from floeline.tasks.geo.grid import NORTH, SOUTH
from floeline.tasks.products import provenance
from floeline.tasks.products.cells import CELL_M
from floeline.tasks.series import cells, netcdf
from floeline.tasks.series.day_record import Place
from floeline.tasks.series.grids import cell_grid
from floeline.tasks.series.observations import Observation

_DAMAGE = (KeyError, OSError, RuntimeError, ValueError)


def from_netcdf(content: bytes, date: str) -> Observation | None:
    """The observed cells of an ice.nc, unless it is damaged."""
    import h5netcdf

    with suppress(*_DAMAGE), h5netcdf.File(io.BytesIO(content), "r") as file:
        attrs = {name: _text(file.attrs[name]) for name in ("scenes", *provenance.NAMES) if name in file.attrs}
        names = netcdf.listed_names(attrs.pop("scenes"))
        return _observation(file.variables, 0, date, names, attrs)
    return None


def _text(attribute: Any) -> str:
    """h5netcdf leaves a text of one character as bytes."""
    return attribute.decode() if isinstance(attribute, bytes) else str(attribute)


def from_cube(url: str, date: str, names: Sequence[str], crs: str) -> Observation | None:
    """The observed cells of a day in the series, if that has them on this projection."""
    import zarr

    with suppress(FileNotFoundError, KeyError, RuntimeError, ValueError):
        arrays: dict[str, Any] = dict(zarr.open_consolidated(url, mode="r", zarr_format=2).arrays())
        found = _observation(arrays, arrays["time"][:].tolist().index(netcdf.day_number(date)), date, names, {})
        return found if found.crs == crs else None
    return None


def _observation(
    variables: Mapping[str, Any], step: int, date: str, names: Sequence[str], made: Mapping[str, str]
) -> Observation:
    crs = SOUTH if variables["crs"].attrs["latitude_of_projection_origin"] < 0 else NORTH
    x, y = variables["x"][:], variables["y"][:]
    observed = variables["ice_concentration"][step] != cells.NO_VALUE
    window, outline = _extent(observed, x, y)
    layers = {name: variables[name][(step, *window)] for name in netcdf.LAYERS if name in variables}
    seen = cells.from_layers(layers, netcdf.midnight_s(date))
    grid = cell_grid(crs, x[window[1].start] - CELL_M / 2, y[window[0].start] + CELL_M / 2, (len(seen), len(seen[0])))
    place = Place("", crs, shapely.to_wkt(outline, rounding_precision=0))
    return Observation.of(seen, grid, dict.fromkeys(names, place), made)


def _extent(observed: NDArray[np.bool_], x: Doubles, y: Doubles) -> tuple[Window, shapely.Geometry]:
    """The window of the observed cells, and their convex outline. Where there are none, one cell stands for them."""
    rows = np.flatnonzero(observed.any(1))
    if not len(rows):
        return (slice(0, 1), slice(0, 1)), shapely.Polygon()
    first, last = observed[rows].argmax(1), len(x) - 1 - observed[rows, ::-1].argmax(1)
    ends = shapely.multipoints(np.stack([x[np.r_[first, last]], y[np.r_[rows, rows]]], -1))
    window = slice(int(rows[0]), int(rows[-1]) + 1), slice(int(first.min()), int(last.max()) + 1)
    return window, ends.convex_hull.buffer(CELL_M / 2, cap_style="square", join_style="mitre").convex_hull
