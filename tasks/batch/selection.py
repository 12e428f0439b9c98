"""The dates and the region that a batch is limited to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

from floeline.config import SettingsError
from floeline.tasks.geo.grid import Grid
from floeline.tasks.geo.region import Region, box_from
from floeline.tasks.io import urls
from floeline.tasks.io.dates import typed_day
from floeline.tasks.readers.region import region_from
from floeline.tasks.store.datasets import key_of


@dataclass(frozen=True)
class Selection:
    start: date | None = None
    end: date | None = None
    """The last day, which is included. Days are those of UTC."""
    region: Region | None = None
    bbox: tuple[float, ...] | None = None
    region_file: str | None = None
    """The region as the user gave it is either this file or `bbox`."""
    shrink: bool = False
    """Whether the region may cut scenes out of the output's days."""

    @classmethod
    def checked(
        cls,
        start: date | str | None = None,
        end: date | str | None = None,
        bbox: Sequence[float] | str | None = None,
        region: str | None = None,
        shrink: bool = False,
    ) -> "Selection":
        """Check the options of these names, and raise SettingsError if they are wrong."""
        first, last = _date("start", start), _date("end", end)
        if first and last and first > last:
            raise SettingsError(f"the start, {first}, is after the end, {last}")
        box, file = None if bbox is None else box_from(bbox), None if region is None else urls.absolute(region)
        if shrink and box is None and file is None:
            raise SettingsError("--shrink goes with --bbox or --region")
        return cls(first, last, region_from(box, file), box, file, shrink)

    @property
    def place(self) -> dict[str, Any]:
        """The flows' parameters that give this region."""
        return {"bbox": self.bbox and list(self.bbox), "region": self.region_file, "shrink": self.shrink}

    @cached_property
    def region_key(self) -> str | None:
        return key_of(self.region.shape.wkb_hex) if self.region else None

    def has_time(self, time: datetime | None) -> bool:
        """Whether a time is within the dates. An unknown time is."""
        return time is None or (self.start or date.min) <= time.date() <= (self.end or date.max)

    def has_place(self, grid: Grid | None) -> bool:
        """Whether a scene touches the region. One with no place does."""
        return self.region is None or grid is None or self.region.touches(grid)

    def doubt(self, time: datetime | None, placed: bool) -> str | None:
        """A note for a scene that is taken only because its date or place is unknown."""
        needed = {"date": time is None and (self.start or self.end), "place": not placed and self.region}
        unknown = [what for what, missing in needed.items() if missing]
        return f"taken although its {' and '.join(unknown)} cannot be told" if unknown else None


def _date(role: str, given: date | str | None) -> date | None:
    try:
        return typed_day(given) if isinstance(given, str) else given
    except ValueError:
        raise SettingsError(f"the {role} must be a date such as 2024-03-01, not {given!r}") from None
