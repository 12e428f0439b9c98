"""What each scene saw, as cells of a kilometre that belong to no one grid. A day keeps them, and is merged from them.

So a day needs a scene's folder only once. When that is gone, it can still take in a scene or change its grid.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from floeline.algorithms._arrays import Window
from floeline.tasks.geo.grid import Grid
from floeline.tasks.products.cells import CELL_M
from floeline.tasks.series import cells
from floeline.tasks.series.cells import CELL, CellArray, Status
from floeline.tasks.series.day_record import Place
from floeline.tasks.series.windows import overlap, within

_OF_SCENE, _OF_DAY = ".npz", ".day.npz"
_FIELDS = CELL.names or ()


@dataclass(frozen=True)
class Observation:
    """The cells of one scene, or of several that only a day's ice.nc still held. They stay compressed until used."""

    places: dict[str, Place]
    crs: str
    box: list[int]
    """The left and top edges on the map, the width and the height, all in cells."""
    provenance: dict[str, str]
    content: bytes = field(default=b"", repr=False)
    """The file, in NumPy's format, with an array for each field of the cells and the rest as JSON."""

    @classmethod
    def of(cls, seen: CellArray, grid: Grid, places: Mapping[str, Place], made: Mapping[str, str]) -> "Observation":
        assert grid.crs is not None
        return cls(dict(places), grid.crs, _box(grid), dict(made))._holding(seen)

    @classmethod
    def parse(cls, content: bytes) -> "Observation | None":
        """The observation in a file, unless that is damaged."""
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if archive.testzip() is not None:
                    return None
                about = json.loads(archive.read("about.json"))
            places = {name: Place(**place) for name, place in about["places"].items()}
            return cls(places, about["crs"], about["box"], about["provenance"], content)
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, NotImplementedError, ValueError):
            return None

    @property
    def is_salvaged(self) -> bool:
        """Whether it was taken from an ice.nc, which does not say which of its scenes saw what."""
        return not all(place.key for place in self.places.values())

    @property
    def file(self) -> str:
        return min(self.places) + (_OF_DAY if self.is_salvaged else _OF_SCENE)

    def cells(self) -> CellArray:
        seen = np.zeros((self.box[3], self.box[2]), CELL)
        with np.load(io.BytesIO(self.content)) as arrays:
            for name in _FIELDS:
                seen[name] = arrays[name]
        return seen

    def window_in(self, grid: Grid) -> Window:
        """Its rows and columns in a daily grid, which they may reach beyond."""
        return self._window_from(_box(grid))

    def without(self, others: Sequence["Observation"]) -> "Observation":
        """What is left of a salvaged observation when some of its scenes have their own."""
        seen = self.cells()
        whole = slice(0, self.box[3]), slice(0, self.box[2])
        for other in others:
            window = other._window_from(self.box)
            if other.crs == self.crs and (shared := overlap(whole, window)):
                ours, theirs = seen[shared], other.cells()[within(shared, window)]
                same = cells.is_observed(theirs) & (theirs["seconds"] == ours["seconds"])
                ours[same] = cells.unobserved(np.array(Status.NOT_OBSERVED, np.uint8))
        named = {name for other in others for name in other.places}
        return replace(self, places={k: place for k, place in self.places.items() if k not in named})._holding(seen)

    def _window_from(self, box: Sequence[int]) -> Window:
        row, column = box[1] - self.box[1], self.box[0] - box[0]
        return slice(row, row + self.box[3]), slice(column, column + self.box[2])

    def _holding(self, seen: CellArray) -> "Observation":
        file, about = io.BytesIO(), {name: value for name, value in asdict(self).items() if name != "content"}
        np.savez_compressed(file, allow_pickle=False, **{name: seen[name] for name in _FIELDS})
        with zipfile.ZipFile(file, "a") as archive:
            archive.writestr(zipfile.ZipInfo("about.json"), json.dumps(about), zipfile.ZIP_DEFLATED)
        return replace(self, content=file.getvalue())


def scene_of(file: str) -> str | None:
    """The scene, or the first of the scenes, that a file of observations is named after."""
    return file.removesuffix(_OF_DAY).removesuffix(_OF_SCENE) if file.endswith(_OF_SCENE) else None


def _box(grid: Grid) -> list[int]:
    return [round(grid.transform[2] / CELL_M), round(grid.transform[5] / CELL_M), grid.shape[1], grid.shape[0]]
