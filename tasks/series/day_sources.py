"""The observations in a day's folder: making them from scenes, salvaging them, and setting them aside."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from floeline.tasks.compute.threads import COPIERS, READERS, map_threads
from floeline.tasks.errors import InputError
from floeline.tasks.io import gdal, urls
from floeline.tasks.products import output
from floeline.tasks.products.record import Record
from floeline.tasks.series import published, salvage
from floeline.tasks.series.day_record import Day, Place
from floeline.tasks.series.grids import SUFFIXES, grid_round
from floeline.tasks.series.observations import Observation, scene_of


class DaySources:
    """Making this reads a day's observations. `stored` is the day's record as it was found."""

    def __init__(self, out: str, stored: Day) -> None:
        self._out, self._stored = out, stored
        self._folder = urls.join(out, output.DAYS, stored.date)
        files = [file for file in urls.entries(self._url()) if scene_of(file)]
        found = map_threads(lambda file: Observation.parse(urls.read(self._url(file))), files, READERS)
        self._held = {file: seen for file, seen in zip(files, found, strict=True) if seen}

    @property
    def observations(self) -> list[Observation]:
        return sorted(self._held.values(), key=lambda seen: seen.file)

    @property
    def places(self) -> dict[str, Place]:
        """The scenes that the observations are of."""
        return {name: place for seen in self.observations for name, place in seen.places.items()}

    @cached_property
    def merged(self) -> list[Observation]:
        """The day as its files have it now, in each hemisphere. The series stands in for a damaged ice.nc."""
        found, date = {}, self._stored.date
        digests = {files.digest for files in self._stored.products.values()}
        for suffix in SUFFIXES:
            with suppress(FileNotFoundError):
                content = urls.read(urls.join(self._folder, output.named(output.DAY_NETCDF, suffix)))
                if (not digests or digest(content) in digests) and (seen := salvage.from_netcdf(content, date)):
                    found[seen.crs] = seen
        for crs, files in self._stored.products.items():
            for suffix in SUFFIXES:
                cube = urls.join(self._out, output.named(output.SERIES_CUBE, suffix))
                if crs not in found and (seen := salvage.from_cube(cube, date, files.scenes, crs)):
                    found[crs] = seen
        return list(found.values())

    def observe(self, scenes: Mapping[str, tuple[Record, Place]]) -> dict[str, str]:
        """Read those of these scenes whose maps are new to the day, and give by name why any could not be read."""
        held, damaged = self.places, {}

        def read(name: str) -> None:
            record, place = scenes[name]
            assert place.crs is not None
            grid = grid_round(place.crs, place.outline)
            try:
                seen, made = published.cells_of(self._out, record, grid), published.provenance_of(self._out, name)
            except InputError as error:
                damaged[name] = str(error)
            else:
                self._hold(Observation.of(seen, grid, {name: place}, made))

        new = [name for name, (_, place) in scenes.items() if name not in held or held[name].key != place.key]
        with gdal.configured(GDAL_CACHEMAX=gdal.CACHE_BYTES):
            map_threads(read, new, COPIERS)
        return damaged

    def salvage(self, names: Collection[str], places: Mapping[str, Place]) -> None:
        """Take from the day's files what they alone hold of these scenes. `places` has their outlines, if known."""
        own = [seen for seen in self.observations if not seen.is_salvaged]
        for file, seen in list(self._held.items()):
            if seen.is_salvaged and (returned := _of_same_scenes(seen, own)):
                if (rest := seen.without(returned)).places:
                    self._hold(rest)
                if not rest.places or rest.file != file:
                    self._drop(file)
        if missing := set(names).difference(self.places):
            for seen in self.merged:
                if not missing.isdisjoint(seen.places):
                    known = {name: replace(places.get(name, place), key="") for name, place in seen.places.items()}
                    self._hold(replace(seen, places=known).without(_of_same_scenes(seen, self.observations)))

    def set_aside(self, names: Collection[str]) -> None:
        """Move these scenes' observations to where the day no longer reads them."""
        for file, seen in list(self._held.items()):
            if set(seen.places).issubset(names):
                urls.write(urls.join(self._folder, output.REMOVED_CELLS, file), seen.content)
                self._drop(file)

    def _hold(self, seen: Observation) -> None:
        urls.write(self._url(seen.file), seen.content)
        self._held[seen.file] = seen

    def _drop(self, file: str) -> None:
        urls.remove_file(self._url(file))
        self._held.pop(file, None)

    def _url(self, *file: str) -> str:
        return urls.join(self._folder, output.DAY_CELLS, *file)


def _of_same_scenes(seen: Observation, others: Sequence[Observation]) -> list[Observation]:
    return [other for other in others if not other.places.keys().isdisjoint(seen.places)]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
