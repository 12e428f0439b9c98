"""A day's ice.nc, and the CF description of the variables that it shares with series.zarr."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
from pyproj import CRS

from floeline.algorithms._arrays import Doubles, Window
from floeline.algorithms._surface import TITLES, WATER_AND_ICE
from floeline.algorithms.features._concentration import EDGE_PERCENT
from floeline.tasks.geo.grid import LONLAT, SOUTH, transformer
from floeline.tasks.series.cells import NO_VALUE, CellArray, Status, is_observed, layers
from floeline.tasks.series.grids import TILE, DailyGrid

DIMENSIONS = ("time", "y", "x")
DEFLATE_LEVEL = 4
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})")
_DAY_S = 86400
_STEPS_PER_DEGREE = 4096
"""Positions are rounded to within 14 m, which leaves bits that compress."""
_MOST_PLACED_CELLS = 16_000_000
"""A larger day has positions only in the tiles that were observed, since they would be most of its file."""
_TIME = {"standard_name": "time", "calendar": "standard"}
_PLACED = {"grid_mapping": "crs", "coordinates": "crs latitude longitude"}
"""As a coordinate, the projection stays with a variable that xarray takes out of the dataset."""


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    dtype: str
    attrs: Mapping[str, Any]
    fill: float | None = None


def _layer(dtype: str, fill: float | None, **attrs: Any) -> Variable:
    return Variable(DIMENSIONS, dtype, attrs | _PLACED, fill)


LAYERS = {
    "ice_concentration": _layer(
        "i1",
        NO_VALUE,
        standard_name="sea_ice_area_fraction",
        long_name="ice concentration",
        units="%",
        valid_range=np.array([0, 100], "i1"),
        ancillary_variables="confidence acquisition_time status_flag",
    ),
    "ice_type": _layer(
        "i1",
        NO_VALUE,
        standard_name="sea_ice_classification",
        long_name="commonest ice type",
        comment=f"water where the concentration is under {EDGE_PERCENT}%",
        flag_values=np.array(WATER_AND_ICE, "i1"),
        flag_meanings=" ".join(TITLES[code].replace(" ", "_") for code in WATER_AND_ICE),
        ancillary_variables="confidence acquisition_time status_flag",
    ),
    "lead_fraction": _layer(
        "i1",
        NO_VALUE,
        long_name="share of the sea that traced leads cover, whether open or refrozen",
        units="1",
        scale_factor=0.01,
        valid_range=np.array([0, 100], "i1"),
        ancillary_variables="acquisition_time status_flag",
    ),
    "confidence": _layer(
        "i1", NO_VALUE, long_name="mean confidence in the surface", units="%", valid_range=np.array([0, 100], "i1")
    ),
    "acquisition_time": _layer(
        "<f8",
        np.nan,
        long_name="time of the scene that the cell is taken from",
        units="seconds since 1970-01-01 00:00:00",
        calendar="standard",
    ),
    "status_flag": _layer(
        "i1",
        None,
        standard_name="status_flag",
        long_name="status of the cell",
        flag_values=np.array(list(Status), "i1"),
        flag_meanings=" ".join(status.name.lower() for status in Status),
    ),
}
CELL_AREA = Variable(("y", "x"), "<f4", {"standard_name": "cell_area", "units": "km2"} | _PLACED)
POSITIONS = {
    name: Variable(("y", "x"), "<f4", {"standard_name": name, "units": units}, np.nan)
    for name, units in (("latitude", "degrees_north"), ("longitude", "degrees_east"))
}
GLOBAL_ATTRS = {
    "Conventions": "CF-1.8",
    "title": "Daily sea-ice concentration and type from SAR",
    "source": "SAR scenes mapped by Floeline",
    "history": "Merged by Floeline from the scenes' published maps",
}


def coordinates(daily: DailyGrid) -> dict[str, Variable]:
    """`time`, `y`, `x` and the grid mapping, `crs`."""
    mapping = CRS(daily.grid.crs).to_cf() | {"long_name": "projection"}
    # CF asks for the origin, which pyproj leaves out where there is a standard parallel.
    mapping["latitude_of_projection_origin"] = -90.0 if daily.grid.crs == SOUTH else 90.0
    axes = {
        name: Variable((name,), "<f8", {"standard_name": f"projection_{name}_coordinate", "units": "m", "axis": axis})
        for name, axis in (("y", "Y"), ("x", "X"))
    }
    time = _TIME | {"long_name": "start of the day, in UTC", "units": "days since 1970-01-01 00:00:00", "axis": "T"}
    return {"time": Variable(("time",), "<i4", time), **axes, "crs": Variable((), "<i4", mapping)}


def day_number(day: str) -> int:
    return (date.fromisoformat(day) - date(1970, 1, 1)).days


def midnight_s(day: str) -> int:
    return day_number(day) * _DAY_S


def positions(daily: DailyGrid, window: Window) -> dict[str, Doubles]:
    """The latitude and longitude of the cells' centres."""
    x, y = daily.centres()
    assert daily.grid.crs is not None
    found = transformer(daily.grid.crs, LONLAT).transform(*np.meshgrid(x[window[1]], y[window[0]]))
    longitude, latitude = np.rint(np.array(found) * _STEPS_PER_DEGREE) / _STEPS_PER_DEGREE
    return {"latitude": latitude, "longitude": longitude}


def listed_names(attribute: str) -> list[str]:
    """The names in the attribute `scenes`, with the characters that `_describe` had to escape."""
    return [_ESCAPE.sub(lambda found: chr(int(found[0][2:], 16)), name) for name in attribute.split("\n")]


def tile_shape(daily: DailyGrid) -> tuple[int, int]:
    return min(TILE, daily.grid.shape[0]), min(TILE, daily.grid.shape[1])


def write_netcdf(
    path: Path,
    daily: DailyGrid,
    day: str,
    scenes: Sequence[str],
    attrs: Mapping[str, str],
    read: Callable[[Window], CellArray],
) -> None:
    """Write a tile at a time. A tile with no observation holds the status alone. The file holds no clock."""
    x, y = daily.centres()
    values = {"time": [day_number(day)], "y": y, "x": x, "crs": 0}
    covered = {"time_coverage_start": f"{day}T00:00:00Z", "time_coverage_end": f"{day}T23:59:59Z"}
    # The cube copies these chunks as they are, so they must stay plain zlib streams.
    storage = {"chunks": (1, *tile_shape(daily)), "compression": "gzip", "compression_opts": DEFLATE_LEVEL}
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"time": 1, "y": len(y), "x": len(x)}
        _describe(file, GLOBAL_ATTRS | covered | {"scenes": "\n".join(scenes)} | dict(attrs))
        for name, variable in (coordinates(daily) | LAYERS | POSITIONS).items():
            options = {"data": np.array(values[name], variable.dtype)} if name in values else storage
            if name in POSITIONS:
                options = storage | {"chunks": tile_shape(daily), "shuffle": True}
            made = file.create_variable(name, variable.dimensions, variable.dtype, fillvalue=variable.fill, **options)
            _describe(made, variable.attrs)
        for tile in daily.tiles:
            cells = read(tile)
            wanted = layers(cells, midnight_s(day)) if is_observed(cells).any() else None
            for name, layer in (wanted or {"status_flag": cells["status"]}).items():
                file.variables[name][(0, *tile)] = layer
            if wanted or len(x) * len(y) <= _MOST_PLACED_CELLS:
                for name, degrees in positions(daily, tile).items():
                    file.variables[name][tile] = degrees


def _describe(target: Any, attrs: Mapping[str, Any]) -> None:
    """Text goes in as characters, since older programs cannot read NetCDF's strings."""
    for name, value in attrs.items():
        target.attrs[name] = np.bytes_(value.encode("ascii", "backslashreplace")) if isinstance(value, str) else value
