"""A day's maps on one grid. It is made from the published files, and from itself where those are gone."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
import shapely

from floeline.algorithms._arrays import Codes
from floeline.tasks.compute import cancelling
from floeline.tasks.compute.threads import READERS, map_threads
from floeline.tasks.errors import InputError
from floeline.tasks.geo.geocode import geocode, north_up
from floeline.tasks.geo.grid import NORTH, SOUTH, Grid
from floeline.tasks.io import urls
from floeline.tasks.io.scratch import scratch
from floeline.tasks.log import say
from floeline.tasks.products import ledger, output
from floeline.tasks.products.colours import SURFACE_COLOURS
from floeline.tasks.products.geotiffs import NO_DATA, Raster, preview, write_cogs
from floeline.tasks.products.record import Record
from floeline.tasks.series import published
from floeline.tasks.series.days import Days
from floeline.tasks.store.datasets import key_of

_LONGEST_SIDE = 8192
_PREVIEW_PIXELS = 640
_STEMS = ("mosaic", "mosaic-south")

Mosaics = dict[str, dict[str, list[str]]]
"""The scenes in each mosaic, by its date and the stem of its files."""


@dataclass(frozen=True)
class _Sheet:
    """A GeoTIFF of surface codes: a scene's, or a copy of an earlier mosaic."""

    folder: str
    file: str
    scenes: tuple[str, ...]


def dated(out: str, records: Sequence[Record], names: Collection[str | None], today: str | None) -> list[Record]:
    """The records, in which a named scene with no date belongs to the `today` of the first run that has one."""
    found = []
    for record in records:
        if record.status == "ok" and record.time is None and record.day is None and record.name in names and today:
            record = ledger.note_day(out, record, today)
        found.append(record)
    return found


def update_mosaics(out: str, records: Sequence[Record], days: Days) -> tuple[Mosaics, dict[str, str]]:
    """Bring the mosaic of each day, in UTC, up to date. Gives them, and by name why any scene could not be read."""
    maps = {record.name: record for record in records if record.status == "ok"}
    scenes: dict[str, list[Record]] = {
        date: [] for date, files in days.sizes.items() if output.MOSAIC_CONTENTS in files
    }
    for record in maps.values():
        if day := record.time or record.day:
            scenes.setdefault(day[:10], []).append(record)
    found: Mosaics = {}
    damaged: dict[str, str] = {}
    for mosaic in map_threads(lambda date: _Mosaic(out, date, days), sorted(scenes), READERS):
        cancelling.check()
        damaged |= mosaic.update(scenes[mosaic.date], maps.keys())
        found[mosaic.date] = mosaic.shown
    return found, damaged


class _Mosaic:
    """A day's mosaics, one for each hemisphere, as mosaic.json describes them."""

    def __init__(self, out: str, date: str, days: Days) -> None:
        self._out, self.date, self._days = out, date, days
        self._folder = urls.join(out, output.DAYS, date)
        self._copies = urls.join(output.DAYS, date, output.DAY_CELLS)
        self._stored = urls.read_json(urls.join(self._folder, output.MOSAIC_CONTENTS))
        self.shown: dict[str, list[str]] = self._stored.get("mosaics", {})
        self._copied: dict[str, list[str]] = self._stored.get("copies", {})
        """The scenes in each copy of an earlier mosaic, by the copy's name."""
        if not self.shown and date in days.days:
            present = [stem for stem in _STEMS if f"{stem}.tif" in days.sizes[date]]
            self.shown = dict.fromkeys(present, days.days[date].archived)

    def update(self, records: Sequence[Record], all_maps: Collection[str]) -> dict[str, str]:
        """Make the mosaics unless they have these scenes already."""
        records = sorted(records, key=lambda record: (not record.needs_review, record.time or "", record.name))
        listed = {name for names in self.shown.values() for name in names}
        staying = self._staying(listed.difference(all_maps), listed)
        whole = all(f"{stem}.{end}" in self._days.sizes[self.date] for stem in self.shown for end in ("tif", "png"))
        settled = listed <= staying | {record.name for record in records}
        earlier: dict[str, str] = self._stored.get("damaged", {})
        if whole and settled and (not records or self._stored.get("key") == self._key(records, earlier)):
            return earlier if records else {}

        faults: dict[_Sheet, InputError] = {}
        while True:
            unread = {sheet.folder for sheet in faults}
            copies = self._copies_of(staying | listed & unread)
            sheets = [_Sheet(record.name, output.SURFACE, (record.name,)) for record in records]
            doubtful = sum(bool(record.needs_review) for record in records)
            sheets[doubtful:doubtful] = [_Sheet(self._copies, file, tuple(names)) for file, names in copies.items()]
            count = len(faults)
            painted = _painted(self._out, [sheet for sheet in sheets if sheet not in faults], faults)
            if len(faults) == count:
                break
        damaged = {sheet.folder: str(error) for sheet, error in faults.items() if sheet.folder != self._copies}
        withheld = [sheet for sheet, error in faults.items() if isinstance(error, published.WithheldError)]
        if all(sheet.folder != self._copies for sheet in withheld):
            self._save(painted, copies, damaged, None if withheld else self._key(records, damaged))
        return damaged

    def _staying(self, unmapped: set[str], listed: set[str]) -> set[str]:
        """Which of the mosaics' scenes stay although they have no map now. They are those that stay in the day."""
        day, folders = self._days.days.get(self.date), self._days.folders
        if listed.isdisjoint(folders):
            return unmapped
        copied = {name for names in self._copied.values() for name in names}
        return unmapped & {*folders, *copied, *(day.places if day else ())}

    def _copies_of(self, needed: set[str]) -> dict[str, list[str]]:
        """Copies of earlier mosaics that hold these scenes. The present ones are copied if no older copy will do."""
        copies = {file: names for file, names in self._copied.items() if not needed.isdisjoint(names)}
        found = urls.entries(urls.join(self._out, self._copies)) if needed else {}
        if needed.issubset(name for file, names in copies.items() if file in found for name in names):
            return copies
        for stem, names in self.shown.items():
            if not needed.isdisjoint(names):
                file = f"{stem}-{key_of(names)}.tif"
                with suppress(FileNotFoundError):
                    # After a kill the copy is there already, and the mosaic may have moved on.
                    if file not in found:
                        content = urls.read(urls.join(self._folder, f"{stem}.tif"))
                        urls.write(urls.join(self._out, self._copies, file), content)
                    copies = {other: held for other, held in copies.items() if not set(held) <= set(names)}
                    copies[file] = names
        return copies

    def _key(self, records: Sequence[Record], damaged: Collection[str]) -> str:
        """A damaged scene is tried again when its files change. Older records have no `map_key`."""
        scenes = [(record.name, record.content, record.settings) for record in records]
        maps = [record.map_key for record in records if record.map_key]
        return key_of(scenes, *maps, *(published.stamp(self._out, name) for name in sorted(damaged)))

    def _save(
        self,
        painted: Sequence[tuple[Grid, Codes, list[str]]],
        copies: Mapping[str, list[str]],
        damaged: Mapping[str, str],
        key: str | None,
    ) -> None:
        mosaics = {}
        for stem, (grid, codes, names) in zip(_STEMS, painted, strict=False):
            with scratch() as local:
                raster = Raster(local / "mosaic.tif", "surface", colours=SURFACE_COLOURS)
                write_cogs([raster], grid, lambda window, codes=codes: [codes[window]])  # type: ignore[misc]
                urls.write(urls.join(self._folder, f"{stem}.tif"), raster.path)
                urls.write(urls.join(self._folder, f"{stem}.png"), preview(raster.path.read_bytes(), _PREVIEW_PIXELS))
            mosaics[stem] = names
        for stem in set(_STEMS).intersection(self.shown).difference(mosaics):
            for ending in (".tif", ".png"):
                urls.remove(urls.join(self._folder, stem + ending))
        contents = {"day": self.date, "key": key, "mosaics": mosaics, "damaged": damaged, "copies": copies}
        urls.write_json(urls.join(self._folder, output.MOSAIC_CONTENTS), contents)
        for file in self._copied.keys() - copies.keys():
            urls.remove(urls.join(self._out, self._copies, urls.basename(file)))
        self.shown = mosaics
        if mosaics:
            say(f"made the mosaic of {self.date}")


@contextmanager
def _noting(faults: dict[_Sheet, InputError], sheet: _Sheet) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults[sheet] = error


def _painted(
    out: str, sheets: Sequence[_Sheet], faults: dict[_Sheet, InputError]
) -> list[tuple[Grid, Codes, list[str]]]:
    """Each hemisphere's grid, codes and scenes, with later sheets on top. Sheets that cannot be read join `faults`."""
    hemispheres: dict[bool, dict[_Sheet, Grid]] = defaultdict(dict)
    for sheet in sheets:
        with _noting(faults, sheet), published.opened(out, sheet.folder, sheet.file) as surface:
            if surface.grid.crs:
                hemispheres[surface.grid.middle[1] < 0][sheet] = surface.grid
    painted = []
    for _, grids in sorted(hemispheres.items()):
        target = _common_grid(list(grids.values()))
        spacing, _, left, _, _, top = target.transform
        codes = np.full(target.shape, NO_DATA, np.uint8)
        for sheet, grid in grids.items():
            cancelling.check()
            part = north_up(grid, spacing, target.crs)
            row, column = round((top - part.transform[5]) / spacing), round((part.transform[2] - left) / spacing)
            with _noting(faults, sheet):
                layer = _geocoded(out, sheet, grid, part)
                under = codes[row : row + part.shape[0], column : column + part.shape[1]]
                np.copyto(under, layer, where=layer != NO_DATA)
        painted.append((target, codes, list(dict.fromkeys(name for sheet in grids for name in sheet.scenes))))
    return painted


def _common_grid(grids: Sequence[Grid]) -> Grid:
    """A grid round all scenes that is as fine as the finest of them, unless that would be too large."""
    projections = {grid.metric_crs for grid in grids}
    polar = SOUTH if grids[0].middle[1] < 0 else NORTH
    crs = projections.pop() if len(projections) == 1 else polar
    left, bottom, right, top = shapely.total_bounds([grid.outline(crs) for grid in grids])
    finest = min(grid.spacing_m or np.inf for grid in grids)
    spacing = float(f"{max(finest, max(right - left, top - bottom) / _LONGEST_SIDE):.2g}")
    parts = [north_up(grid, spacing, crs).outline() for grid in grids]
    left, bottom, right, top = map(float, shapely.total_bounds(parts))
    shape = round((top - bottom) / spacing), round((right - left) / spacing)
    return Grid(shape, crs, (spacing, 0.0, left, 0.0, -spacing, top))


def _geocoded(out: str, sheet: _Sheet, grid: Grid, part: Grid) -> Codes:
    block = int(np.clip(part.transform[0] // (grid.spacing_m or np.inf), 1, min(grid.shape)))
    coarse = grid.coarsen(block)
    rows, columns = (slice(0, size * block) for size in coarse.shape)
    with published.opened(out, sheet.folder, sheet.file) as surface:
        return geocode(surface.read((rows, columns), coarse.shape), coarse, part, NO_DATA)
