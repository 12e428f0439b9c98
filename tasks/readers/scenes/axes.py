"""Which of a dataset's variables are its coordinates, and in which units."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyproj import CRS

from floeline.algorithms._arrays import Doubles
from floeline.tasks.readers.scenes.datasets import small
from floeline.tasks.readers.scenes.tags import lower_keys

_LABELS = {
    "x": re.compile(r"xc?|eastings?|x_?coordinates|projection_x_coordinate|grid_longitude"),
    "y": re.compile(r"yc?|northings?|y_?coordinates|projection_y_coordinate|grid_latitude"),
    "longitude": re.compile(r"lon[gs]?|longitude|nav_lon|degrees?[_ ]?e(ast)?"),
    "latitude": re.compile(r"lats?|latitude|nav_lat|degrees?[_ ]?n(orth)?"),
}
"""The names, standard names and units of each kind of coordinate."""
_PLANE_NAMES = {
    "longitude": re.compile(r"(t|x|geo|(?!sat|sub|sun)[a-z]+_)lon(g|gitude)?|lon_(rho|t)"),
    "latitude": re.compile(r"(t|x|geo|(?!sat|sub|sun)[a-z]+_)lat(itude)?|lat_(rho|t)"),
}
"""Further names, which count only for a variable with a value for each pixel."""
_LENGTH = re.compile(r"\s*(\d[\d.]*(?:e\+?\d+)?)?[\s*]*(k|kilo)?m(?:eters?|etres?)?\s*")
_EQUATOR_M = 4e7


def axes_of(dataset: Any, kind: str) -> list[Any]:
    """The variables that give x, y, longitude or latitude."""

    def is_one(name: str, variable: Any) -> bool:
        labels = (name, *(variable.attrs.get(key) for key in ("standard_name", "units", "axis")))
        if any(_LABELS[kind].fullmatch(str(label).lower()) for label in labels):
            return True
        return variable.ndim >= 2 and kind in _PLANE_NAMES and bool(_PLANE_NAMES[kind].fullmatch(name.lower()))

    return [dataset[name] for name, variable in dataset.variables.items() if is_one(str(name), variable)]


def positions_of(dataset: Any, variable: Any) -> list[tuple[Any, Any]]:
    """The pairs of longitude and latitude, with those first that a variable names as its own."""
    own = str((variable.encoding | variable.attrs).get("coordinates", "")).split()
    found = (sorted(axes_of(dataset, kind), key=lambda axis: axis.name not in own) for kind in _PLANE_NAMES)
    return [(longitude.squeeze(), latitude.squeeze()) for longitude, latitude in zip(*found, strict=False)]


def in_degrees(axis: Any) -> Doubles:
    values = small(axis)
    return np.degrees(values) if _unit(axis).startswith("rad") and np.nanmax(np.abs(values)) < 7 else values


def to_units_of(crs: CRS, axis: Any) -> float:
    """The factor from an axis's unit, such as m, km or 100 km, to that of the coordinate system."""
    if crs.is_geographic or not (length := _LENGTH.fullmatch(_unit(axis))):
        return 1.0
    return float(length[1] or 1) * (1000 if length[2] else 1) / crs.axis_info[0].unit_conversion_factor


def checked_factors(crs: CRS, axes: Sequence[Any], finest_m: float, warnings: list[str]) -> list[float]:
    """The factors of x and y to the system's units, by their own units unless their values rule those out."""
    factors = [to_units_of(crs, axis) for axis in axes]
    if crs.is_geographic or crs.axis_info[0].unit_conversion_factor != 1 or min(axis.size for axis in axes) < 2:
        return factors
    if _unit(axes[0]) not in ("", "1") and not _LENGTH.fullmatch(_unit(axes[0])):
        warnings.append(f"the axes have the unit {_unit(axes[0])}, which is not known: they are taken as metres")
    x, y = (small(axis) for axis in axes)
    farthest, step = max(np.abs(x).max(), np.abs(y).max()), abs(x[1] - x[0])
    if farthest < _EQUATOR_M < farthest * factors[0]:
        warnings.append(f"the axes have the unit {_unit(axes[0])}, but their values are metres, and are read so")
        return [1.0, 1.0]
    if factors[0] == 1 and step < finest_m and 1000 * farthest < _EQUATOR_M / 4:
        if not _unit(axes[0]):
            warnings.append(f"the axes have no unit, and are taken as km, since they step by only {step:.3g}")
            return [1000.0, 1000.0]
        warnings.append(f"the axes step by only {step:.3g} {_unit(axes[0])}: check that they are not in km")
    return factors


def _unit(axis: Any) -> str:
    """An axis's unit, which may stand in brackets in its long name."""
    tags = lower_keys(axis.attrs)
    bracketed = re.search(r"[(\[](k?m)[)\]]", str(tags.get("long_name")))
    return str(tags.get("units") or tags.get("unit") or (bracketed[1] if bracketed else "")).strip().lower()
