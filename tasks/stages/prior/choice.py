"""Choosing a scene's prior from its source: a file, a folder of files, or a service."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from floeline.algorithms._arrays import Mask
from floeline.config._models import PriorSettings
from floeline.tasks.errors import InputError, MissingError, one_line
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io import access, sources, urls, web
from floeline.tasks.io.dates import time_in_name
from floeline.tasks.io.download import download
from floeline.tasks.io.scratch import scratch
from floeline.tasks.readers.concentration import read_concentration
from floeline.tasks.readers.concentration.services import Service
from floeline.tasks.stages.prior.placing import Placed, never_ice, place
from floeline.tasks.store.datasets import key_of

_ENDINGS = (".nc", ".nc4", ".cdf", ".h5", ".he5", ".hdf5", ".tif", ".tiff", ".nc.gz", ".tif.gz")


@dataclass(frozen=True)
class Choice:
    """One file on a scene's lattice, or the reason why there is none."""

    status: str
    """`used`, or else `missing`, `unreadable`, `unreachable`, `too_old`, `no_overlap`, `no_position` or `no_date`."""
    reason: str | None = None
    file: str | None = None
    content: str | None = None
    """The file's fingerprint."""
    day: datetime.date | None = None
    age_days: int | None = None
    """The scene's day less the grid's."""
    placed: Placed | None = None
    """Of a daily grid."""
    never_ice: Mask | None = None
    """Of a climatology."""
    passed_over: tuple[str, ...] = ()
    """The faults of files that would have been a better choice."""
    warnings: tuple[str, ...] = ()
    """What in the file speaks against the way it was read."""
    signs: int = 0
    """How many things in the file say that it holds concentration."""
    tried: tuple[str, ...] = ()
    """The mark of each of a service's grids that was looked at."""


@dataclass(frozen=True)
class Offer:
    """A file that a source holds."""

    url: str
    day: datetime.date | None
    """From its name."""
    stamp: str
    """Differs once the file has changed."""

    def days_from(self, day: datetime.date | None) -> float:
        """A file with no date in its name must be opened to tell, so it ranks just after those of the day itself."""
        return abs((day - self.day).days) if day and self.day else 0.5


def hemisphere_of(grid: Grid) -> str | None:
    return None if not grid.located else "north" if grid.middle[1] >= 0 else "south"


def choose(source: str, settings: PriorSettings, lattice: Grid, day: datetime.date | None) -> Choice:
    """Choose the grid that is nearest to a scene's day. No fault of the source is raised: the choice tells of it."""
    if not (hemisphere := hemisphere_of(lattice)):
        return Choice("no_position", "the scene has no georeferencing")
    if addresses := settings.addresses(source):
        return _from_service(Service(source, addresses), hemisphere, lattice, day, settings.max_age_days)
    try:
        if not is_folder(source):
            return _from_file(source, lattice, day, settings.max_age_days)
        return _from_folder(source, lattice, day, settings.max_age_days)
    except (InputError, OSError) as error:
        return _failed(error)


def is_folder(source: str) -> bool:
    """A web server is not asked about a grid's address, since it may answer with a page."""
    if access.is_web(source) and ("?" in source or source.lower().endswith(_ENDINGS)):
        return False
    return access.is_folder(source) and not source.lower().endswith(".zarr")


def offers(source: str) -> list[Offer]:
    """List the grids in a folder, at any depth, or the one file. None is opened."""
    if not is_folder(source):
        file = urls.details_of(source)
        stamps = {source: f"{file.size} {file.version}"}
    elif access.is_web(source):  # Its listing gives names alone.
        stamps = dict.fromkeys(access.files_under(source).values(), "")
    else:
        stamps = {urls.join(source, name): f"{file.size} {file.version}" for name, file in urls.details(source).items()}
    found = []
    for url, stamp in sorted(stamps.items()):
        name = access.name_of(url)
        if url == source or (name.lower().endswith(_ENDINGS) and not name.startswith(".")):
            time = time_in_name(name) or time_in_name(url.removeprefix(source).replace("/", "-"))
            found.append(Offer(url, time.date() if time else None, key_of(url, stamp)[:12]))
    return found


def _from_service(
    service: Service, hemisphere: str, lattice: Grid, day: datetime.date | None, most_days: int
) -> Choice:
    if day is None:
        return Choice("no_date", "the scene has no date")
    choices, marks = [], []
    for kept in service.grids(day, hemisphere, most_days):
        marks.append(kept.mark)
        choices.append(_from_file(str(kept.path), lattice, day, most_days, kept.day))
        if choices[-1].status == "used":
            faults = [*service.faults, *(str(choice.reason) for choice in choices[:-1])]
            return replace(choices[-1], passed_over=tuple(faults[:1]), tried=tuple(marks))
    if choices and not service.faults:
        return replace(choices[0], tried=tuple(marks))
    if service.faults:
        status, fault = ("unreadable", service.faults[0]) if service.online else ("unreachable", service.faults[-1])
        return Choice(status, fault, tried=tuple(marks))
    return Choice("missing", f"{service.name} has no grid of {day} or of the {most_days} days before")


def _from_folder(folder: str, lattice: Grid, day: datetime.date | None, most_days: int) -> Choice:
    """Of the nearest day's grids that say that they hold concentration, the one that covers most of the scene.

    A climatology is the last resort.
    """
    found = sorted(offers(folder), key=lambda offer: offer.days_from(day))
    if not found:
        return Choice("missing", f"{web.shown(folder)} holds no concentration file")
    if day is None and len(found) > 1:
        return Choice("no_date", "the scene has no date by which to choose from the folder")
    tried: list[Choice] = []
    for offer in found:
        ages = [_rank(choice)[1] for choice in tried if choice.placed]
        if tried and offer.days_from(day) > min([most_days + 0.5, *ages]):
            break
        choice = _from_file(offer.url, lattice, day, most_days, offer.day)
        if len(found) > 1 and choice.placed and choice.day is None:
            choice = Choice("no_date", f"{access.name_of(offer.url)} has no date; put one in its name")
        tried.append(choice)
    best = min(tried, key=_rank)
    faults = [str(choice.reason) for choice in tried if choice.status in ("unreadable", "unreachable")]
    return replace(best, passed_over=tuple(faults[:1]) if best.status == "used" and best.age_days != 0 else ())


def _rank(choice: Choice) -> tuple[int, float, bool, bool, float, bool, int]:
    """A sort key. Of two days that are equally near, the earlier comes first, as it would in a daily run."""
    kind = 0 if choice.placed else 1 if choice.status == "used" else 2
    age = choice.age_days or 0
    coverage = choice.placed.coverage if choice.placed else 0
    return kind, abs(age), not choice.signs, bool(choice.warnings), -coverage, age < 0, -choice.signs


def _from_file(
    url: str, lattice: Grid, day: datetime.date | None, most_days: int, named: datetime.date | None = None
) -> Choice:
    name = access.name_of(url)
    try:
        with _local(url) as path:
            found = read_concentration(path, day, south=hemisphere_of(lattice) == "south")
            choice = Choice("used", file=web.shown(url), content=sources.fingerprint(path), warnings=found.warnings)
            if found.month is not None:
                if day is None:
                    return Choice("no_date", "the scene has no date by which to choose the climatology's month")
                never = never_ice(path, lattice, day)
                if never is None:
                    return Choice("no_overlap", f"{name} misses the scene, or its month")
                return replace(choice, never_ice=never)
    except (InputError, OSError) as error:
        return _failed(error)
    its_day = found.day or named
    age = (day - its_day).days if day and its_day else None
    choice = replace(choice, day=its_day, age_days=age)
    if age is not None and abs(age) > most_days:
        when = f"{abs(age)} days {'before' if age > 0 else 'after'} the scene"
        return replace(choice, status="too_old", reason=f"{name} is of {when}, and prior.max_age_days is {most_days}")
    placed = place(found, lattice)
    if not placed.coverage:
        return replace(choice, status="no_overlap", reason=f"{name} misses the scene, or is empty there")
    return replace(choice, placed=placed, signs=found.signs)


@contextmanager
def _local(url: str) -> Iterator[Path]:
    """A web server's file is asked for patiently, and with no sidecars."""
    if not access.is_web(url):
        with sources.fetched(url) as path:
            yield path
        return
    with scratch() as folder:
        download(url, path := access.place(folder, access.name_of(url), web.shown(url)))
        yield path


def _failed(error: Exception) -> Choice:
    reason = one_line(error)
    if not isinstance(error, InputError):
        return Choice("unreachable", reason)
    return Choice("missing" if isinstance(error, MissingError) else "unreadable", reason)
