"""A concentration grid: as a file stores it, and as it is read."""

import datetime
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Floats, Mask
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import Grid

_MOST_CELLS = 100_000_000


class Cell(IntEnum):
    """What a cell is. Where a file says several things of one cell, the highest holds."""

    SEA = 0
    COAST = 1
    """Beside land, or flagged as coast or land spill-over. Radiometers see false ice there."""
    MISSING = 2
    LAKE = 3
    POLE_HOLE = 4
    """Never observed. Any value there is the provider's interpolation."""
    LAND = 5


@dataclass(frozen=True, eq=False)
class ConcentrationGrid:
    """One day's or month's ice concentration, with what each cell is."""

    name: str
    """The name of its file."""
    grid: Grid
    """Always georeferenced. The rows are in the file's order, which may run either way."""
    percent: Floats
    """From 0 to 100, and NaN where there is no value. A cell of `Cell.SEA` always has one, and land never."""
    cells: Codes
    """Values of `Cell`."""
    day: datetime.date | None
    """The day that the file states, or else its name. A climatology has none."""
    month: int | None = None
    """From 1 to 12, if the file is a monthly climatology."""
    variable: str = ""
    """The NetCDF variable that was read."""
    day_from_name: bool = False
    warnings: tuple[str, ...] = ()
    """What in the file speaks against this reading."""
    signs: int = 0
    """How many of the file's name, its unit or codes, and its variable's name say that it holds concentration."""


@dataclass(frozen=True, eq=False)
class StoredGrid:
    """One grid's numbers, and what its file says of them."""

    grid: Grid
    values: NDArray[Any]
    absent: Mask
    """Where the number is a fill value or a flag."""
    cells: Codes
    """Values of `Cell`, as far as the file's flags tell them."""
    packing: tuple[float, float]
    """Factor and offset."""
    units: str
    day: datetime.date | None = None
    month: int | None = None
    variable: str = ""
    warnings: tuple[str, ...] = ()


def check_size(name: str, height: int, width: int) -> None:
    """Refuse a grid that is too large to be read whole."""
    if not 0 < height * width <= _MOST_CELLS:
        raise InputError(f"{name} has {height:,} x {width:,} cells; a concentration grid has 1 to {_MOST_CELLS:,}")
