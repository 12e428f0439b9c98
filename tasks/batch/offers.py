"""The inputs that a batch can offer a scene, and the one rule by which an offer is better than what a map has.

A file is better if it has not been weighed for that map before, is at least as near in time as the file that served,
and has other content. A file that goes away makes nothing better, so clearing old charts and priors undoes no map.
"""

import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Protocol

from floeline.config import Settings
from floeline.tasks.batch.arrivals import arrival
from floeline.tasks.batch.look import Look
from floeline.tasks.batch.pairing import Charts
from floeline.tasks.errors import InputError, retrying
from floeline.tasks.io import sources, urls
from floeline.tasks.pipeline.inputs import FILES
from floeline.tasks.pipeline.request import Request
from floeline.tasks.products.record import ENCODER, Input, Record
from floeline.tasks.readers.concentration.services import Service
from floeline.tasks.stages.prior.choice import Offer, offers
from floeline.tasks.store.datasets import key_of

_REVISED_DAYS = 30
"""For so long after a scene, the service's grid that it was named with is checked for a revision."""


@dataclass(frozen=True)
class Candidate:
    stamp: str
    """It changes when the file does."""
    url: str | None = None
    days: int | None = None
    """The days between it and the scene, if its name tells."""


class Source(Protocol):
    """Where the inputs of one role come from. Threads may share it."""

    def candidates(self, look: Look, record: Record | None) -> Sequence[Candidate]:
        """List what a scene might use. It is asked for every scene in every run, so it opens no file."""

    def choose(self, look: Look) -> str | None:
        """What the scene's run is to be given: one of the candidates, or a place in which its stage chooses."""


@dataclass(frozen=True)
class Weighed:
    """What a batch has to offer one scene."""

    seen: dict[str, list[str]]
    """By role, the stamps of the candidates that were looked at."""
    better: dict[str, list[str]]
    """By role, the stamps of those that are better than what the map has."""


class Offers:
    """A batch's sources, by role. A map keeps each input for which there is none."""

    def __init__(self, request: Request, charts: Charts | None, online: bool) -> None:
        self._sources: dict[str, Source] = {"chart": _ChartFolder(charts)} if charts else {}
        self._prior = request.inputs.prior
        settings = request.settings
        if settings.classify.method == "ice":
            self._sources[ENCODER] = _Encoder(settings, online)
            if self._prior and settings.prior.addresses(self._prior):
                self._sources["prior"] = _PriorService(self._prior, settings, online)
            elif self._prior:
                self._sources["prior"] = _PriorFiles(self._prior, settings)
        self._kept = cache(_KeptFile)

    def weigh(self, look: Look, record: Record | None) -> Weighed:
        """Weigh all candidates against the map in a record, if the scene has one."""
        weighed = Weighed({}, {})
        for role, source in self._sources_for(record).items():
            if candidates := source.candidates(look, record):
                weighed.seen[role] = [candidate.stamp for candidate in candidates]
                if record and (better := _better(role, source, candidates, look, record)):
                    weighed.better[role] = better
        return weighed

    def inputs(self, look: Look, record: Record | None, weighed: Weighed) -> dict[str, str | None]:
        """The fields of `Inputs` for a scene's run: what its map has, except where there is better."""
        had = record.recipe.inputs if record else {}
        chosen = {"prior": self._prior or (had["prior"].source if "prior" in had else None)}
        offered = self._sources_for(record)
        for role, file in FILES.items():
            if role in had and role not in weighed.better and (file.shapes_map or self._kept(had[role].source).found):
                chosen[role] = had[role].source
            else:
                chosen[role] = offered[role].choose(look) if role in offered else None
        return chosen

    def _sources_for(self, record: Record | None) -> dict[str, Source]:
        had = record.recipe.inputs if record else {}
        kept: dict[str, Source] = {role: self._kept(had[role].source) for role in FILES if role in had}
        return kept | self._sources


def _better(role: str, source: Source, candidates: Sequence[Candidate], look: Look, record: Record) -> list[str]:
    """The one rule. A source that the user names in place of the map's is taken whatever its files' dates."""
    had, seen = record.recipe.inputs.get(role), record.seen.get(role, [])
    most_days = had.days if had and (role in FILES or had.source == source.choose(look)) else None
    fresh = [one for one in candidates if one.stamp not in seen and (most_days is None or (one.days or 0) <= most_days)]
    if fresh and role in FILES:
        chosen = source.choose(look)
        fresh = [one for one in fresh if one.url == chosen]
    return [one.stamp for one in fresh if not (had and _has_served(one, had, bool(seen)))]


def _has_served(candidate: Candidate, had: Input, stamped: bool) -> bool:
    """Whether a file with an unknown stamp is the one that the map has. Only a batch records stamps."""
    if candidate.url is None or (candidate.url == had.file and stamped):
        return False
    if candidate.days is not None and had.days is not None and candidate.days < had.days:
        return False
    if had.content is None:
        return candidate.url == had.file
    with suppress(InputError, OSError):
        return sources.fingerprint(candidate.url) == had.content
    return False


class _KeptFile:
    """A file that a map was made with. It is a candidate again when it changes."""

    def __init__(self, url: str) -> None:
        self._url = url
        self.found: list[Candidate] = []
        with suppress(InputError, OSError):
            if urls.exists(url):
                self.found.append(Candidate(arrival(url).stamp, url))

    def candidates(self, look: Look, record: Record | None) -> Sequence[Candidate]:
        return self.found

    def choose(self, look: Look) -> str | None:
        return self._url if self.found else None


@dataclass(frozen=True)
class _ChartFolder:
    charts: Charts

    def candidates(self, look: Look, record: Record | None) -> Sequence[Candidate]:
        return [Candidate(pair.stamp, pair.url, pair.days) for pair in self.charts.near(look.time)]

    def choose(self, look: Look) -> str | None:
        pair = retrying(self.charts.choose, look.time, look.grid) if self.charts.near(look.time) else None
        return pair.url if pair else None


class _PriorFiles:
    """A concentration file, or a folder of them."""

    def __init__(self, source: str, settings: Settings) -> None:
        self._source, self._most_days = source, settings.prior.max_age_days
        self._offers: list[Offer] = []
        with suppress(InputError, OSError):  # Each scene's own run will meet the fault again, and report it.
            self._offers = offers(source)

    def candidates(self, look: Look, record: Record | None) -> Sequence[Candidate]:
        if record and "prior" in record.recipe.inputs and record.hemisphere is None:
            return []
        day = look.time.date() if look.time else None
        found = []
        for one in self._offers:
            days = abs((day - one.day).days) if day and one.day and one.url != self._source else None
            if (days or 0) <= self._most_days:
                found.append(Candidate(one.stamp, one.url, days))
        return found

    def choose(self, look: Look) -> str:
        return self._source


class _PriorService:
    """A service, which is asked for the days that are nearer than a map's, and for that day while it may be revised."""

    def __init__(self, name: str, settings: Settings, online: bool) -> None:
        self._name, self._most_days = name, settings.prior.max_age_days
        self._service = Service(name, settings.prior.addresses(name) or (), online=online)
        self._lock = threading.Lock()

    def candidates(self, look: Look, record: Record | None) -> Sequence[Candidate]:
        had = record.recipe.inputs.get("prior") if record else None
        if record is None or had is None or had.source != self._name:
            return [Candidate(key_of(self._name))]
        if look.time is None or record.hemisphere is None:
            return []
        day, most_days = look.time.date(), self._most_days
        if had.days is not None:
            may_be_revised = record.seen.get("prior") and (date.today() - day).days <= _REVISED_DAYS
            most_days = had.days if may_be_revised else had.days - 1
        with self._lock:
            grids = list(self._service.grids(day, record.hemisphere, most_days))
        return [Candidate(kept.mark, days=(day - kept.day).days) for kept in grids]

    def choose(self, look: Look) -> str:
        return self._name


class _Encoder:
    """The encoder, which is sought only for a map that had to do without it."""

    def __init__(self, settings: Settings, online: bool) -> None:
        self._settings, self._online = settings, online
        self._is_there, self._lock = cache(self._seek), threading.Lock()

    def candidates(self, look: Look, record: Record | None) -> Sequence[Candidate]:
        had = record.recipe.inputs.get(ENCODER) if record else None
        with self._lock:
            return [Candidate(ENCODER)] if had and had.unreachable and self._is_there() else []

    def _seek(self) -> bool:
        from floeline.tasks.stages.name.model import encoder_file

        return encoder_file(self._settings, self._online) is not None

    def choose(self, look: Look) -> str | None:
        return self._settings.classify.encoder
