"""Choosing a scene's chart: of those that cover it, the nearest in time."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time
from functools import lru_cache

from floeline.tasks.batch.arrivals import Arrival
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io import access
from floeline.tasks.io.dates import time_in_name
from floeline.tasks.log import say
from floeline.tasks.readers.charts import Chart, coverage, read_chart

MOST_DAYS = 30
_ENOUGH = 0.5
"""A chart that covers this share of what the best one does is as good a choice."""
_KEPT_CHARTS = 16


@dataclass(frozen=True)
class Pair:
    url: str
    stamp: str
    days: int
    """Between the chart and the scene, whichever is first."""


class Charts:
    """The charts of one run. Threads may share it. A chart is read only when a scene of about its date asks."""

    def __init__(self, arrivals: Sequence[Arrival]) -> None:
        self.problems: dict[str, str] = {}
        """Why a chart is not used, by its URL."""
        self._read = lru_cache(_KEPT_CHARTS)(self._chart)
        self._lock = threading.Lock()
        self._dated = [(when, chart) for chart in arrivals if (when := self._time(chart.url))]

    def choose(self, when: datetime | None, grid: Grid | None) -> Pair | None:
        if grid is None:
            return None
        shares = {}
        for pair in self.near(when):
            with self._lock:
                chart = self._read(pair.url)
                shares[pair] = coverage(chart, grid) if chart else 0.0
            if shares[pair] >= _ENOUGH:
                return pair
        return next((pair for pair, share in shares.items() if share and share >= _ENOUGH * max(shares.values())), None)

    def near(self, when: datetime | None) -> list[Pair]:
        """The charts that a scene of this time may choose from, the nearest first."""
        if when is None:
            return []
        apart = [(abs((date.date() - when.date()).days), abs(date - when), chart) for date, chart in self._dated]
        near = sorted((entry for entry in apart if entry[0] <= MOST_DAYS), key=lambda entry: entry[:2])
        return [Pair(chart.url, chart.stamp, days) for days, _, chart in near]

    def _time(self, url: str) -> datetime | None:
        if named := time_in_name(access.name_of(url)):
            return named if named.time() != time() else named.replace(hour=12)
        chart = self._read(url)
        if chart is not None and chart.date is None:
            self._refuse(url, f"the chart {access.name_of(url)} has no date; put one in its name")
        return datetime.combine(chart.date, time(12), UTC) if chart and chart.date else None

    def _chart(self, url: str) -> Chart | None:
        try:
            return None if url in self.problems else read_chart(url)
        except InputError as error:
            self._refuse(url, str(error))
            return None

    def _refuse(self, url: str, why: str) -> None:
        self.problems[url] = why
        say(f"warning: {why}", logging.WARNING)
