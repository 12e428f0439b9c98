"""The record in a day's folder: which scenes the day has, and which files were made of them."""

from dataclasses import asdict, dataclass, field
from functools import cached_property

import shapely

from floeline.tasks.io import urls
from floeline.tasks.products import output


@dataclass(frozen=True)
class Place:
    """Where a scene lies. It is kept so that a run with nothing new opens no scene's files."""

    key: str
    """A key that changes when the scene's map does. It is empty if only the day's ice.nc told of the scene."""
    crs: str | None = None
    """The polar projection, or None if the scene is not georeferenced."""
    wkt: str = "POLYGON EMPTY"
    content: str | None = None
    """The hash of the scene's input, by which it is known if it comes back under another name."""

    @cached_property
    def outline(self) -> shapely.Polygon:
        return shapely.from_wkt(self.wkt)


@dataclass(frozen=True)
class DayFiles:
    """A day's files on one grid."""

    grid: str
    scenes: list[str]
    areas: dict[str, float]
    picture: list[int]
    """The left, top, width and height of the pictures, in cells."""
    sizes: dict[str, int]
    digest: str
    """The hash of ice.nc."""
    provenance: dict[str, str] = field(default_factory=dict)
    outdated: list[str] = field(default_factory=list)
    """The scenes that these files name as outdated."""


@dataclass(frozen=True)
class Day:
    date: str
    places: dict[str, Place] = field(default_factory=dict)
    key: str | None = None
    """A hash of all that the files follow from. It is None while they are being written."""
    products: dict[str, DayFiles] = field(default_factory=dict)
    """The day's files, by projection."""
    damaged: dict[str, str] = field(default_factory=dict)
    """Why each damaged scene could not be read, by its name."""
    archived: list[str] = field(default_factory=list)
    """The scenes that stay in the day although their folders are gone."""
    leaving: list[str] = field(default_factory=list)
    """The scenes that are being taken out of the day, and may still be in its files."""
    outdated: list[str] = field(default_factory=list)
    """The scenes whose maps an older recipe made. One whose folder is gone stays as it was last found."""

    @property
    def merged(self) -> set[str]:
        """The scenes that the day's files were made from."""
        return {name for files in self.products.values() for name in files.scenes}

    def save(self, out: str) -> None:
        urls.write_json(urls.join(out, output.DAYS, self.date, output.RECORD), asdict(self))


def read_day(out: str, date: str) -> Day | None:
    """A day's record, unless it is missing or damaged."""
    stored = urls.read_json(urls.join(out, output.DAYS, date, output.RECORD))
    try:
        places = {name: Place(**place) for name, place in stored["places"].items()}
        products = {crs: DayFiles(**files) for crs, files in stored["products"].items()}
        # A release that did not list the outdated scenes made only maps that are outdated now.
        lists = [stored.get("archived", ()), stored.get("leaving", ()), stored.get("outdated", places)]
        return Day(date, places, stored["key"], products, dict(stored["damaged"]), *map(list, lists))
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
