"""The scales and codes in which providers store concentration, told from a file's units and values."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Floats, Mask
from floeline.tasks.errors import InputError
from floeline.tasks.readers.charts.codes import CONCENTRATIONS
from floeline.tasks.readers.concentration.model import Cell

_NSIDC_CODES = {251: Cell.POLE_HOLE, 252: Cell.LAKE, 253: Cell.COAST, 254: Cell.LAND, 255: Cell.MISSING}
_AMSR_CODES = {110: Cell.MISSING, 120: Cell.LAND}
_TOPS = {"%": 100, "percent": 100, "percentage": 100, "tenths": 10, "tenth": 10, "1/10": 10}
_PER_MILLE = ("permille", "per mille", "\N{PER MILLE SIGN}", "1e-3", "0.001")
_INDEX_NAME = re.compile(r"[NS]_\d{6,8}_concentration_v\d", re.IGNORECASE)
_USUAL_FILLS = (999, 9999, 32767, 65535)
_MOST_CODES = 6
"""More different values than this above a scale's top are data on a longer scale."""
_OVERSHOOT = 1.05
"""Resampling and rounding leave values a little over the top of the scale."""
_PACK_ICE = 0.8
"""Values that reach this and stop at 1 are fractions, whatever their unit."""
_ICE_EDGE = 0.15
_MOST_CLASSES = 25


@dataclass(frozen=True)
class Scale:
    """The scale of values to which the file's own factor and offset have been applied."""

    top: float
    """The value of unbroken ice."""
    codes: Mapping[float, Cell]
    """What values above the top stand for."""
    stated: bool = False
    """Whether the file's units, codes or name show that it holds concentration."""
    against: str = ""
    """The file's unit, if the values have overruled it."""

    def percent(self, values: NDArray[Any]) -> Floats:
        """The values in percent, and NaN for those off the scale."""
        # Whole numbers just over the top are codes, not overshoot.
        over = (values <= self.top * _OVERSHOOT) & (values != np.floor(values)) & ~_near(values, self.codes)
        on_scale = (values >= -self.top / 200) & ((values <= self.top) | over)
        return (np.where(on_scale, values, np.nan) * (100 / self.top)).clip(0, 100).astype(np.float32)

    def cells(self, values: NDArray[Any]) -> Codes:
        """The `Cell` of each code, and `Cell.SEA` for any other value."""
        cells = np.zeros(values.shape, np.uint8)
        for code, cell in self.codes.items():
            cells[_near(values, [code])] = cell
        return cells

    def checked(self, values: NDArray[Any], name: str) -> tuple[str, ...]:
        """Refuse a file whose different `values` are hardly on this scale, or give the warnings that they call for."""
        if self.against:
            return (f"{name} has the unit {self.against}, but its values run from 0 to {self.top:g}, and are read so",)
        percent = np.nan_to_num(self.percent(values))
        highest, whole = percent.max(initial=0), not (percent % 1).any()
        if doubt := self._doubt(values, highest):
            return (f"{name} {doubt}",)
        if self.top != 100 or highest < _ICE_EDGE:
            return ()
        if not self.stated and whole and highest <= 10:
            raise InputError(
                f"{name} holds only whole numbers up to 10: classes or tenths, but not percent. If they are a"
                " concentration, give the band the unit tenths or %"
            )
        if highest <= (_MOST_CLASSES if not self.stated else 10 if whole else 1):
            return (
                f"{name} is read as percent, but stops at {highest:.2g}, so it shows open water: check its unit, since"
                " it may hold fractions, tenths, classes or another quantity",
            )
        return ()

    def _doubt(self, values: NDArray[Any], highest_percent: float) -> str | None:
        """What suggests that the values are on another scale, or are codes."""
        numbers = values[self.cells(values) == Cell.SEA]
        off = numbers[(numbers > self.top * _OVERSHOOT) & ~np.isin(numbers, _USUAL_FILLS)]
        if len(off) and not highest_percent:
            return f"shows no ice, and its value {off[0]:g} is taken for no data: check its unit and its scale factor"
        if self.top > 100 and not self.stated and len(numbers) == len(values):
            return f"has values up to {numbers.max():g}, and no unit that fits them: {self.top:g} is taken for 100%"
        if self.top == 1 and _PACK_ICE <= highest_percent <= _OVERSHOOT:
            return "stops at 1%, so it shows open water: check that its scale factor was not applied twice"
        present = {f"{value:02g}" for value in numbers[numbers >= 0]}
        if self.top == 100 and not self.stated and present <= {*CONCENTRATIONS} and present & {"91", "92"}:
            return "is read as percent, but holds only numbers that are SIGRID-3 codes, in which 92 is 100% and 98 is 0"
        return None


def _near(values: NDArray[Any], codes: Iterable[float]) -> Mask:
    """Whether each value is one of the codes, which may have been rounded to single precision."""
    return np.isin(values.astype(np.float32).round(3), np.array(list(codes), np.float32).round(3))


def scale_of(values: NDArray[Any], whole: bool, units: str, name: str) -> Scale:
    """Tell a file's scale from the different values that occur in it, less its own fill and flags.

    `whole` says that they are stored as integers, and so cannot be fractions.
    """
    units = units.strip().lower()
    values = values[(values >= 0) & (values <= 10_000) & (values != 9999)]

    def coded(factor: float) -> dict[float, Cell]:
        return {code * factor: cell for code, cell in _NSIDC_CODES.items()}

    percent = Scale(100, coded(1) | _AMSR_CODES, stated=_TOPS.get(units) == 100)
    # NSIDC's codes pass through the factor of 0.01 or 0.004 when a program unpacks its files.
    fraction = Scale(1, {**coded(0.01), **coded(0.004), **percent.codes})
    plain, highest = values[~_near(values, percent.codes)], values[~_near(values, fraction.codes)].max(initial=0)
    if units in _TOPS and not whole and _PACK_ICE <= highest <= _OVERSHOOT:
        return replace(fraction, stated=True, against=units)
    if _TOPS.get(units) == 10:
        beyond = ((plain >= 20) & (plain <= 100) & (plain != 99)).any()
        return replace(percent, stated=True, against=units) if beyond else Scale(10, {}, stated=True)
    if units in _PER_MILLE and highest > _OVERSHOOT:
        return Scale(1000, coded(10), stated=True)
    if percent.stated and ((plain > 100 * _OVERSHOOT).sum() <= _MOST_CODES and not _near(values, coded(10)).any()):
        return percent
    # NSIDC's Sea Ice Index has tenths of a percent.
    index_codes, index_name = _near(values, coded(10)), bool(_INDEX_NAME.match(name))
    if (index_codes.any() or index_name) and (values[~index_codes] <= 1000).all():
        return Scale(1000, coded(10), stated=whole or index_name)
    if not whole and highest <= _OVERSHOOT:
        return fraction
    high = plain[plain > 100 * _OVERSHOOT]
    # A few high values are codes if they fit in a byte, or if the others run up to exactly 100.
    if len(high) > _MOST_CODES or (((high > 255) & (high != 999)).any() and 100 not in plain):
        top = next(top for top in (250, 1000, 10_000) if high.max() <= top)
        return Scale(top, coded(1) if top == 250 else {})
    return percent
