"""Dates and times, as file names and metadata spell them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime

from floeline.tasks.io.typed import plain

_YEARS = range(1960, 2100)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_CLOCK = r"(?:[T_ -]?(?P<hour>\d\d)[-:_.h]?(?P<minute>\d\d)(?:[-:_.m]?(?P<second>\d\d))?|T(?P<whole_hour>\d\d))?"

# Spellings in one group can be mistaken for each other. The first group that matches decides.
# In RADARSAT's names, the numbers after OK, PK and DK are keys of the order.
_SPELLINGS = [
    [re.compile(rf"(?<!\d)(?<!_[OPD]K){spelling}(?!\d)", re.IGNORECASE) for spelling in group]
    for group in (
        [
            rf"(?P<year>\d{{4}})(?P<mark>[-_.]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d){_CLOCK}",
            r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?P<whole_hour>\d\d)",
        ],
        [
            rf"(?P<day>\d\d?)[-_ ]?{_MONTH_NAME}[-_ ]?(?P<year>\d{{4}}){_CLOCK}",
            rf"(?P<year>\d{{4}})[-_ ]?{_MONTH_NAME}[-_ ]?(?P<day>\d\d?)",
        ],
        # The Canadian Ice Service and Planeta put the day first.
        [r"(?P<day>\d\d)(?P<month>\d\d)(?P<year>\d{4})"],
        [
            r"(?P<day>\d\d)(?P<mark>[-_.])(?P<month>\d\d)(?P=mark)(?P<year>\d{4})",
            r"(?P<month>\d\d)(?P<mark>[-_])(?P<day>\d\d)(?P=mark)(?P<year>\d{4})",
        ],
        # Six digits are a date only after a word that a service is known to put before one.
        [r"(?<![a-z])(?:full|forecast|arctic|antarc(?:tic)?)_?(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)"],
        [r"(?:nic_autoc|(?<![a-z])(?:ims|masie_\w+_))(?P<year>\d{4})(?P<day_of_year>\d{3})"],
    )
]


_LOOSE_ISO = re.compile(
    r"(?P<year>\d{4})[-/](?:(?P<month>\d\d?)[-/](?P<day>\d\d?)|(?P<day_of_year>\d{3}))"
    r"(?:[T ]+(?P<hour>\d\d?)(?P<rest>:[\d:.]+) ?(?:Z|UTC|GMT)?(?P<zone>[-+]\d\d(:?\d\d)?)?)?"
)


def time_in_name(name: str) -> datetime | None:
    """The first date in a file's name, with its time of day if given, as UTC. None if absent or ambiguous."""
    for group in _SPELLINGS:
        readings = [reading for spelling in group for reading in _readings(spelling, name)]
        if readings:
            first = min(position for position, _ in readings)
            times = {time for position, time in readings if position == first}
            return times.pop() if len(times) == 1 else None
    return None


def time_in_text(text: object) -> datetime | None:
    """A time from metadata, as UTC: ISO 8601, also with slashes or no leading zeros, or as a name may spell it."""
    try:
        time = datetime.fromisoformat(_as_iso(str(text).strip()))
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return time_in_name(str(text))


def _as_iso(text: str) -> str:
    if not (match := _LOOSE_ISO.fullmatch(text)):
        return text
    parts = {name: part for name, part in match.groupdict().items() if part}
    clock = f"{parts.get('hour', '0'):0>2}{parts.get('rest', '')}{parts.get('zone', '')}"
    return f"{_day(int(parts['year']), parts).date()}T{clock}"


def typed_day(text: str) -> date:
    """A whole day as people type one, with the year first or the month by name. Raises ValueError for anything else."""
    text = re.sub(r"(?i)[T ](00:?00(:?00)?|23:?59(:?59)?)(\.\d+)? ?(Z|UTC|\+00:?00)?$", "", plain(text))
    text = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b|(?<=sep)t\b", "", text)
    for layout in ("%Y %m %d", "%d %B %Y", "%d %b %Y", "%B %d %Y", "%b %d %Y"):
        with suppress(ValueError):
            return datetime.strptime(re.sub(r"[-/.,_ ]+", " ", text), layout).replace(tzinfo=UTC).date()
    return date.fromisoformat(text)


def most_exact(stated: datetime | None, named: datetime | None) -> datetime | None:
    """Return the stated time, or the one from a name if none is stated, or only its day."""
    if stated and named and stated == named.replace(hour=0, minute=0, second=0):
        return named
    return stated or named


def _readings(spelling: re.Pattern[str], name: str) -> Iterator[tuple[int, datetime]]:
    for match in spelling.finditer(name):
        parts = match.groupdict()
        year = int(parts["year"])
        if len(parts["year"]) == 2:
            year += 1900 if year >= 70 else 2000
        try:
            time = _day(year, parts)
        except ValueError:
            continue
        hour = int(parts.get("hour") or parts.get("whole_hour") or 0)
        minute, second = int(parts.get("minute") or 0), int(parts.get("second") or 0)
        if hour < 24 and minute < 60 and second < 60:
            time = time.replace(hour=hour, minute=minute, second=second)
        elif not re.search(r"\D", match[0]):
            continue  # one long number, such as an order's
        if time.year == year and year in _YEARS:
            yield match.start(), time


def _day(year: int, parts: dict[str, str]) -> datetime:
    if "day_of_year" in parts:
        return datetime.strptime(f"{year} {parts['day_of_year']}", "%Y %j").replace(tzinfo=UTC)
    month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"].lower()) + 1
    return datetime(year, month, int(parts["day"]), tzinfo=UTC)
