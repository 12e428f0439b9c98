"""A scene's time and place, which its header gives. The header is read only if the record cannot tell."""

from datetime import datetime

from floeline.tasks.batch.arrivals import Arrival
from floeline.tasks.errors import retrying
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io import urls
from floeline.tasks.io.dates import time_in_name
from floeline.tasks.readers.scenes import peek


class Look:
    def __init__(self, scene: Arrival, recorded_time: str | None = None) -> None:
        self.scene, self._recorded_time = scene, recorded_time
        self._read: tuple[datetime | None, Grid | None] | None = None

    @property
    def time(self) -> datetime | None:
        return datetime.fromisoformat(self._recorded_time) if self._recorded_time else self._header()[0]

    @property
    def grid(self) -> Grid | None:
        return self._header()[1]

    def _header(self) -> tuple[datetime | None, Grid | None]:
        item, url = self.scene.item, self.scene.url
        try:
            self._read = self._read or ((item.time, item.rough_grid()) if item else retrying(peek, url))
        except Exception:  # The scene's own run will meet the fault again, and report it.
            self._read = time_in_name(urls.basename(url)), None
        return self._read
