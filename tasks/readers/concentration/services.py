"""The radiometer services' daily grids, which are kept in Floeline's own folder."""

import datetime
import fnmatch
import hashlib
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from floeline.tasks.compute.environment import home
from floeline.tasks.errors import InputError, MissingError, UnavailableError, one_line
from floeline.tasks.io import access, connections, stamps, urls, web
from floeline.tasks.io.download import download
from floeline.tasks.io.scratch import scratch
from floeline.tasks.readers.concentration.read import read_concentration
from floeline.tasks.store.datasets import key_of

_LISTING_BYTES = 20_000_000
_SETTLED_DAYS = 5
"""NSIDC makes its last five days anew each day, as late swaths come in."""
_STAMP = ".stamp"
"""The file in a day's folder that tells the state of the server's file when it was last fetched."""


class Kept(NamedTuple):
    """A service's grid of one day, in Floeline's own folder."""

    path: Path
    day: datetime.date
    mark: str
    """A short hash of its values, which a file that is merely made anew keeps."""

    @property
    def is_settled(self) -> bool:
        """Whether it was fetched, or found unchanged, after the last day on which its service may make it anew."""
        return _days_since(self.day, self.path.stat().st_mtime) > _SETTLED_DAYS


@dataclass
class Service:
    """One service, as one scene or one plan asks it. Once it proves to be out of reach, only kept files are given."""

    name: str
    addresses: Sequence[str]
    """Templates, as in the settings. The first that has a day's file is taken."""
    online: bool = True
    faults: list[str] = field(default_factory=list)
    """Why files were not had, other than that they do not exist."""
    _listings: dict[str, set[str]] = field(default_factory=dict)
    _days: dict[tuple[datetime.date, str], Kept | None] = field(default_factory=dict)

    def grids(self, day: datetime.date, hemisphere: str, most_days: int) -> Iterator[Kept]:
        """Give the grids of a day and of the days before it. Each is fetched in its turn."""
        for earlier in (day - datetime.timedelta(age) for age in range(most_days + 1)):
            if (earlier, hemisphere) not in self._days:
                self._days[earlier, hemisphere] = self._of_day(earlier, hemisphere)
            if kept := self._days[earlier, hemisphere]:
                yield kept

    @property
    def _folder(self) -> Path:
        """Another address may hold another product under the same name. Another revision is the same product."""
        addresses = [address.replace("r*.nc", "r00.nc") for address in self.addresses]
        return home() / "priors" / f"{self.name}-{key_of(addresses)[:8]}"

    def _of_day(self, day: datetime.date, hemisphere: str) -> Kept | None:
        parts = {"date": f"{day:%Y%m%d}", "year": f"{day:%Y}", "month": f"{day:%m}", "day": f"{day:%d}"}
        wanted = [address.format(**parts, hemisphere=hemisphere, h=hemisphere[0]) for address in self.addresses]
        folder = self._folder / hemisphere / day.isoformat()
        kept = _kept(folder, day)
        if not self.online or (kept and kept.is_settled):
            return kept
        faults = len(self.faults)
        try:
            with _turn(self._folder), web.briefly():
                kept = self._fetched(wanted, folder, day)
        except OSError as error:
            self.faults.append(one_line(error))
            # One file may be withheld while the others are not.
            self.online = isinstance(error, PermissionError)
        if kept:
            del self.faults[faults:]
        return kept

    def _fetched(self, wanted: Sequence[str], folder: Path, day: datetime.date) -> Kept | None:
        """The server's file of a day, or else the one that is kept."""
        kept = _kept(folder, day)
        if kept and kept.is_settled:  # Another worker has just fetched it.
            return kept
        for pattern in wanted:
            try:
                if url := self._matching(pattern):
                    return _keep(url, folder, day, kept)
            except MissingError:
                pass
            except InputError as error:
                self.faults.append(str(error))
        return kept

    def _matching(self, pattern: str) -> str | None:
        """The address itself or, if its file's name has a `*`, the match in its folder with the highest revision."""
        folder, _, name = pattern.rpartition("/")
        if "*" not in name:
            return pattern
        if folder not in self._listings:
            self._listings[folder] = set()
            self._listings[folder] = _names_in(folder)
        found = fnmatch.filter(self._listings[folder], name)
        return f"{folder}/{max(found, key=_revision)}" if found else None


def _revision(name: str) -> tuple[int, str]:
    """A sort key. In NSIDC's names the sensor stands before the revision."""
    found = re.search(r"_v\d+r(\d+)", name)
    return int(found[1]) if found else 0, name


def _names_in(folder: str) -> set[str]:
    if not access.is_web(folder):
        return set(access.names_in(folder))
    page = web.get_bytes(f"{folder}/", _LISTING_BYTES).decode(errors="replace")
    return set(re.findall(r"""(?i)href=["']?(?:[^"'>\s]*/)?([\w.-]+)""", page))


def _days_since(day: datetime.date, moment: float) -> int:
    return (datetime.datetime.fromtimestamp(moment, datetime.UTC).date() - day).days


def _keep(url: str, folder: Path, day: datetime.date, kept: Kept | None) -> Kept:
    """Download a file unless the kept one is known to be the same, and keep it if it reads as a grid of that day."""
    stamp = _stamp(url) if kept or _days_since(day, time.time()) <= _SETTLED_DAYS else None
    if kept and stamp and urls.read_json(str(folder / _STAMP)) == {"stamp": stamp}:
        kept.path.touch()
        return kept
    with scratch() as temporary:
        path = access.place(temporary, access.name_of(url), web.shown(url))
        download(url, path)
        fresh = _read(path, day, folder)
        # A file that is made anew with the same values must not have its scenes named again.
        if kept and kept.mark == fresh.mark:
            kept.path.touch()
        else:
            kept = fresh._replace(path=folder / path.name)
            urls.write(str(kept.path), path)
    urls.write_json(str(folder / _STAMP), {"stamp": stamp})
    return kept


def _stamp(url: str) -> str | None:
    """A text that is sure to change with the server's file, if the server gives one."""
    if (details := access.details_of(url)) is None:
        return None
    stamp = stamps.stamp_of({"": (url, details)})
    return stamp.text if time.time() >= stamp.sure_from else None


def _read(path: Path, day: datetime.date, folder: Path) -> Kept:
    """Read a file for a day's folder, which lies in that of its hemisphere."""
    grid = read_concentration(path, day, south=folder.parent.name == "south")
    if grid.day not in (None, day):
        raise InputError(f"{path.name} holds the grid of {grid.day}, not of {day}")
    return Kept(path, day, hashlib.sha256(grid.percent.tobytes() + grid.cells.tobytes()).hexdigest()[:12])


def _kept(folder: Path, day: datetime.date) -> Kept | None:
    """The day's newest file that has not been damaged since it was kept."""
    for path in sorted(folder.glob("[!.]*"), key=lambda path: path.stat().st_mtime_ns, reverse=True):
        with suppress(InputError):
            return _read(path, day, folder)
    return None


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Let one worker at a time ask a service. If the server fails it, those that waited here do not ask again."""
    folder.mkdir(parents=True, exist_ok=True)
    failure, since = folder / ".failed", time.time()
    with connections.place(folder.name, 1):
        if failure.exists() and failure.stat().st_mtime > since:
            raise UnavailableError(failure.read_text("utf-8"))
        try:
            yield
        except UnavailableError as error:
            failure.write_text(str(error), "utf-8")
            raise
