"""Telling whether a scene that is done should be named again, because a nearer prior has arrived."""

import threading
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from floeline.tasks.errors import InputError
from floeline.tasks.pipeline.request import Request
from floeline.tasks.products.ledger import Record
from floeline.tasks.readers.concentration.services import Service
from floeline.tasks.stages.prior.choice import Offer, offers

_REVISED_DAYS = 30
"""For so long after a scene, the grid that it was named with is checked for a revision."""


class Priors:
    """The priors of one run. Threads may share it. Clearing old grids away does not undo the maps that they served."""

    def __init__(self, request: Request, download: bool) -> None:
        settings = request.settings.prior
        source = request.inputs.prior if request.settings.classify.method == "ice" else None
        self._source, self._most_days = source, settings.max_age_days
        self._offers: list[Offer] = []
        self._lock = threading.Lock()
        self._service = None
        if source and (addresses := settings.addresses(source)):
            self._service = Service(source, addresses, online=download)
        elif source:
            with suppress(InputError, OSError):  # Each scene's own run will meet the fault again, and report it.
                self._offers = offers(source)

    def on_offer(self, time: datetime | None, most_days: int | None = None) -> list[str]:
        """The stamps of the files that a scene of this time may choose from."""
        reach = (self._most_days if most_days is None else most_days) + 0.5
        day = time.date() if time else None
        return [one.stamp for one in self._offers if one.days_from(day) <= reach or one.url == self._source]

    def is_outdated(self, record: Record) -> bool:
        prior = record.prior or {}
        if prior.get("source") != self._source:
            return True
        if not prior.get("hemisphere"):
            return False
        time = datetime.fromisoformat(record.time) if record.time else None
        age = prior["age_days"] and abs(prior["age_days"])
        if self._service:
            return time is not None and self._has_untried(self._service, time.date(), prior)
        unseen = set(self.on_offer(time, age if prior["used"] else None)) - set(record.priors_seen)
        return bool(unseen or (prior["status"] == "unreachable" and self._offers))

    def _has_untried(self, service: Service, day: date, prior: dict[str, Any]) -> bool:
        """Whether the service has a grid that the scene has not met, and that is nearer than its own or revises it."""
        tried, reach = prior.get("tried", []), self._most_days
        if prior["used"]:
            may_be_revised = tried and (date.today() - day).days <= _REVISED_DAYS
            reach = prior["age_days"] if may_be_revised else prior["age_days"] - 1
        with self._lock:
            return any(kept.mark not in tried for kept in service.grids(day, prior["hemisphere"], reach))
