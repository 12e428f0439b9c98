"""The days or months along a NetCDF grid's leading dimension."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np

from floeline.tasks.readers.scenes.datasets import small
from floeline.tasks.readers.scenes.tags import lower_keys

_SECONDS = {"nanosec": 1e-9, "microsec": 1e-6, "millisec": 1e-3, "sec": 1, "min": 60, "hour": 3600, "hr": 3600}
_SECONDS |= {"day": 86_400}
_SINCE = re.compile(rf"\s*({'|'.join(_SECONDS)})[a-z]* since (\d+)[-/](\d+)[-/](\d+)(?:[ t]+(\d+):(\d+))?")
_MIXED, _NO_LEAP = ("", "standard", "gregorian"), ("noleap", "365_day")
_COMMON_YEAR = 2001


def months_of(dataset: Any, image: Any) -> list[int]:
    if "month" not in dataset.variables or not set(dataset["month"].dims) <= set(image.dims):
        return []
    months = np.ravel(small(dataset["month"]))
    return months.astype(int).tolist() if np.isin(months, range(1, 13)).all() else []


def days_of(dataset: Any, image: Any) -> list[datetime.date]:
    """The days of the time axis, whatever its name. A forecast's start is not its time."""
    for name, axis in dataset.variables.items():
        tags = {key: str(value).lower() for key, value in lower_keys(axis.attrs).items()}
        is_time = str(name).lower() in ("time", "t", "valid_time") or tags.get("standard_name") == "time"
        is_time |= axis.dims == (name,) and not re.search("ref|init", f"{name} {tags.get('standard_name')}")
        if is_time and axis.ndim <= 1 and set(axis.dims) <= set(image.dims[:-2]):
            with suppress(ValueError, OverflowError, TypeError):
                values = np.ravel(small(dataset[name]))
                return [_day(value, tags.get("units", ""), tags.get("calendar", "")) for value in values]
    return []


def _day(value: float, units: str, calendar: str) -> datetime.date:
    """Raises ValueError for a number that gives no day. NSIDC counts from 1601, beyond NumPy's usual range."""
    if units.startswith("day as %y%m%d"):
        return datetime.date.fromisoformat(str(int(value)))
    if not (since := _SINCE.match(units)) or calendar not in (*_MIXED, *_NO_LEAP, "proleptic_gregorian"):
        raise ValueError(units)
    year, month, day, hour, minute = (int(part or 0) for part in since.groups()[1:])
    days = round(value * _SECONDS[since[1]] + 3600 * hour + 60 * minute) // 86_400
    if calendar in _NO_LEAP:
        new_year = datetime.date(_COMMON_YEAR, 1, 1)
        years, days = divmod((datetime.date(_COMMON_YEAR, month, day) - new_year).days + days, 365)
        return (new_year + datetime.timedelta(days)).replace(year=year + years)
    if calendar in _MIXED and year == 1:  # That calendar is Julian before 1582, and began two days before Python's.
        days -= 2
    return datetime.date(year, month, day) + datetime.timedelta(days)
