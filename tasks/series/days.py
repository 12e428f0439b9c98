"""Keeping the days' folders in step with the published scenes.

A day's files follow from its observations and the grid alone. Its record has a key of those, and is written last.
"""

import logging
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import shapely

from floeline.tasks.compute import cancelling
from floeline.tasks.compute.threads import READERS, map_threads
from floeline.tasks.errors import InputError
from floeline.tasks.io import urls
from floeline.tasks.io.scratch import scratch
from floeline.tasks.log import say
from floeline.tasks.pipeline.table import VERSIONS
from floeline.tasks.products import output, provenance
from floeline.tasks.products.record import Record
from floeline.tasks.series import published
from floeline.tasks.series.day_record import Day, DayFiles, Place, read_day
from floeline.tasks.series.day_sources import DaySources, digest
from floeline.tasks.series.grids import SUFFIXES, DailyGrid
from floeline.tasks.series.observations import Observation, scene_of
from floeline.tasks.store.datasets import key_of

_VERSION = 1
"""Raise it when every day must be made again."""
_OUR_FILES = {output.named(name, suffix) for name in output.DAY_FILES for suffix in SUFFIXES}
_LOST = "its folder is gone, and the day's own copy of it is damaged"


class Days:
    """The days of an output. Making this reads their records, and finds where the new scenes lie. It writes nothing."""

    def __init__(self, out: str, records: Sequence[Record]) -> None:
        self._out = out
        self._maps = {record.name: record for record in records if record.status == "ok"}
        self._scenes: dict[str, dict[str, Record]] = defaultdict(dict)
        for name, record in sorted(self._maps.items()):
            if is_ice_map(record) and record.time:
                self._scenes[published.time_of(record).date().isoformat()][name] = record
        self.folders = {name for name, is_folder in urls.entries(out).items() if is_folder}
        """The names of the output's folders, among which are those of all scenes that are not gone."""
        self.sizes: dict[str, dict[str, int]] = defaultdict(dict)
        """The sizes of the files that each day's folder had at the start."""
        for path, size in urls.sizes(urls.join(out, output.DAYS)).items():
            date, _, name = path.partition("/")
            if published.is_date(date):
                self.sizes[date][name] = size
        dates = sorted({*self._scenes, *self.sizes})
        self._stored = dict(zip(dates, map_threads(lambda date: read_day(out, date), dates, READERS), strict=True))
        self._had: dict[str, set[str]] = {}
        """The scenes whose cells each day holds, in its observations or only in its files."""
        surveyed = map_threads(self._surveyed, dates, READERS)
        self.days = {day.date: day for day in surveyed if day.places or day.leaving or day.damaged or day.key}

    def outlines(self) -> dict[str, list[shapely.Polygon]]:
        """The outlines of all scenes, by projection."""
        found = defaultdict(list)
        for day in self.days.values():
            for place in day.places.values():
                if place.crs:
                    found[place.crs].append(place.outline)
        return found

    def held(self) -> dict[str, list[Place]]:
        """The places of the scenes that have been merged into each day."""
        return {
            date: [place for name, place in day.places.items() if name in self._had[date]]
            for date, day in self.days.items()
        }

    def update(self, grids: Mapping[str, DailyGrid]) -> None:
        for date, day in self.days.items():
            cancelling.check()
            stored = self._stored[date] or Day(date)
            # An ice.nc must not go on calling a scene outdated that was made again, even if to the same map.
            whole = self._is_whole(day) and not any(
                set(files.outdated) - set(day.outdated) for files in day.products.values()
            )
            if day.leaving or day.key != _key(day.places, grids) or not whole:
                self._make(day, grids, whole)
                continue
            day = self.days[date] = self._with_readouts(day, grids)
            if day != stored:
                day.save(self._out)
                _warn(day, stored, (), self._had[date])

    def products(self, crs: str) -> dict[str, DayFiles]:
        """The files on one projection's grid, by date and in order."""
        return {date: day.products[crs] for date, day in self.days.items() if crs in day.products}

    def netcdf(self, date: str, daily: DailyGrid) -> bytes:
        return urls.read(urls.join(self._out, output.DAYS, date, output.named(output.DAY_NETCDF, daily.suffix)))

    def verify(self, date: str, crs: str, grids: Mapping[str, DailyGrid]) -> None:
        """Make a day again if its ice.nc is not the file that was written."""
        day = self.days[date]
        if crs in day.products and digest(self.netcdf(date, grids[crs])) != day.products[crs].digest:
            self._make(day, grids, whole=False)

    def _surveyed(self, date: str) -> Day:
        """A day's record, with the scenes that it should have now."""
        stored = self._stored[date] or Day(date)
        places, archived = dict(stored.places), set(stored.archived)
        files = (name.partition("/") for name in self.sizes[date])
        observed = {name for folder, _, file in files if folder == output.DAY_CELLS and (name := scene_of(file))}
        had = stored.merged | archived | observed.intersection(places)
        if self.sizes[date] and (stored.key is None or not observed.issubset(places)):
            # The record is lost or unfinished, or the user has put observations back: the files tell what the day has.
            sources = DaySources(self._out, stored)
            found = {name: place for seen in sources.merged for name, place in seen.places.items()} | sources.places
            archived |= found.keys() - places.keys() - set(stored.leaving)
            places, had = found | places, had | found.keys()
        had -= set(stored.leaving) - self._scenes[date].keys()

        # Deleting all of a day's folders saves space. Deleting some of them takes those scenes out.
        gone, contents = had - self.folders, {record.content for record in self._scenes[date].values()} - {None}
        leaving = gone - archived if had & self.folders else set()
        leaving |= {name for name in gone if name in places and places[name].content in contents}
        leaving |= (had & self._maps.keys() | set(stored.leaving)) - self._scenes[date].keys()
        places = {name: place for name, place in places.items() if name in had - leaving or name in self._scenes[date]}
        self._had[date] = had | leaving

        damaged = {name: cause for name, cause in stored.damaged.items() if name in gone - leaving}
        for name, record in self._scenes[date].items():
            try:
                places[name] = self._placed(record, places.get(name))
            except InputError as error:
                damaged[name] = str(error)
        places = dict(sorted(places.items()))
        day = replace(stored, places=places, damaged=damaged, archived=sorted(gone - leaving), leaving=sorted(leaving))
        return replace(day, outdated=[name for name in places if self._is_outdated(name, stored)])

    def _is_outdated(self, name: str, stored: Day) -> bool:
        return self._maps[name].is_outdated(VERSIONS) if name in self._maps else name in stored.outdated

    def _placed(self, record: Record, known: Place | None) -> Place:
        key = key_of(record.time, record.content, record.settings, record.map_key, record.needs_review)
        if known and known.key == key:
            return replace(known, content=record.content)
        if found := published.place_of(self._out, record.name):
            return Place(key, found[0], shapely.to_wkt(found[1], rounding_precision=0), record.content)
        return Place(key, content=record.content)

    def _is_whole(self, day: Day) -> bool:
        found = self.sizes[day.date]
        return all(found.get(name) == size for files in day.products.values() for name, size in files.sizes.items())

    def _make(self, day: Day, grids: Mapping[str, DailyGrid], whole: bool) -> None:
        """Bring a day's observations up to date, and only then replace the files that are made of them."""
        stored = self._stored[day.date] or Day(day.date)
        if (day.places.keys(), day.archived, day.leaving) != (stored.places.keys(), stored.archived, stored.leaving):
            # Who stays and who leaves is decided by the folders as they are now, and must outlast a kill.
            replace(day, places=stored.places | day.places, key=None).save(self._out)
        sources, damaged = self._gathered(day, grids)
        places = dict(sorted((day.places | sources.places).items()))
        made = replace(day, places=places, key=_key(sources.places, grids), damaged=damaged, leaving=[])
        made = replace(made, archived=sorted(sources.places.keys() - self.folders | set(day.archived)))
        if made.key != day.key or day.leaving or not whole:
            # Files that are half old and half new must not count as done.
            replace(made, key=None, products={}, leaving=day.leaving).save(self._out)
            made = replace(made, products=self._write(day, sources.observations, grids))
            if _LOST not in damaged.values():
                self._remove_others(day.date, [name for files in made.products.values() for name in files.sizes])
            if made.products:
                say(f"made the daily product of {day.date}")
        if made != stored or made.key != day.key or not whole:
            made.save(self._out)
        self.days[day.date] = self._stored[day.date] = made
        self._had[day.date] = set(sources.places)
        _warn(made, stored, day.leaving, sources.places)

    def _gathered(self, day: Day, grids: Mapping[str, DailyGrid]) -> tuple[DaySources, dict[str, str]]:
        """The observations that a day should have, and by name why any scene could not be read."""
        stored = self._stored[day.date] or Day(day.date)
        sources, had = DaySources(self._out, stored), self._had[day.date]
        wanted = had | {name for crs, daily in grids.items() for name in _inside(day.places, crs, daily)}
        scenes = {
            name: (record, day.places[name])
            for name, record in self._scenes[day.date].items()
            if name in wanted and name not in day.damaged and day.places[name].crs
        }
        damaged = {name: cause for name, cause in day.damaged.items() if name in self._scenes[day.date]}
        damaged |= sources.observe(scenes)
        sources.salvage(had, stored.places)
        sources.set_aside(day.leaving)
        damaged |= {name: _LOST for name in day.archived if name not in sources.places}
        return sources, dict(sorted(damaged.items()))

    def _write(
        self, day: Day, observations: Sequence[Observation], grids: Mapping[str, DailyGrid]
    ) -> dict[str, DayFiles]:
        from floeline.tasks.series.day_map import merged, write_files
        from floeline.tasks.series.readout import readout

        date, products = day.date, {}
        for crs, daily in grids.items():
            if not (inside := [seen for seen in observations if _inside(seen.places, crs, daily)]):
                continue
            day_map = merged(daily, inside)
            names = sorted({name for seen in inside for name in _inside(seen.places, crs, daily)})
            made = provenance.combined(seen.provenance for seen in inside)
            outdated = [name for name in names if name in day.outdated]
            marks = {"outdated_scenes": "\n".join(outdated)} if outdated else {}
            with scratch() as local:
                write_files(local, day_map, date, names, made | marks)
                (local / output.DAY_READOUT).write_bytes(readout(day_map, inside, self._seconds(date)))
                files = {output.named(name, daily.suffix): local / name for name in output.DAY_FILES}
                for name, path in files.items():
                    urls.write(urls.join(self._out, output.DAYS, date, name), path)
                products[crs] = DayFiles(
                    daily.key,
                    names,
                    day_map.areas(),
                    day_map.box,
                    {name: path.stat().st_size for name, path in files.items()},
                    digest((local / output.DAY_NETCDF).read_bytes()),
                    made,
                    outdated,
                )
        return products

    def _seconds(self, date: str) -> dict[str, int]:
        return {name: published.seconds_of(record) for name, record in self._scenes[date].items()}

    def _with_readouts(self, day: Day, grids: Mapping[str, DailyGrid]) -> Day:
        """Give a day of an earlier release the readout that it lacks. That needs only its ice.nc."""
        names = {crs: output.named(output.DAY_READOUT, grids[crs].suffix) for crs in day.products}
        if all(name in day.products[crs].sizes for crs, name in names.items()):
            return day
        from floeline.tasks.series.day_map import merged
        from floeline.tasks.series.readout import readout

        products = dict(day.products)
        for seen in DaySources(self._out, day).merged:
            if files := products.get(seen.crs):
                content = readout(merged(grids[seen.crs], [seen]), [seen], self._seconds(day.date))
                urls.write(urls.join(self._out, output.DAYS, day.date, names[seen.crs]), content)
                products[seen.crs] = replace(files, sizes=files.sizes | {names[seen.crs]: len(content)})
        return replace(day, products=products)

    def _remove_others(self, date: str, kept: Collection[str]) -> None:
        """Remove the files of a grid that the day no longer has, which would pass for current ones."""
        folder = urls.join(self._out, output.DAYS, date)
        for name in _OUR_FILES.intersection(urls.entries(folder)).difference(kept):
            urls.remove(urls.join(folder, name))


def is_ice_map(record: Record) -> bool:
    """A map of dark spots says nothing of ice, and has no concentration."""
    return record.status == "ok" and output.CONCENTRATION in record.files


def _key(places: Mapping[str, Place], grids: Mapping[str, DailyGrid]) -> str:
    """Hash what a day's files follow from. The empty part keeps the keys that earlier releases gave."""
    inside = [(daily.key, name) for crs, daily in grids.items() for name in sorted(_inside(places, crs, daily))]
    return key_of(_VERSION, [(grid, name, places[name].key) for grid, name in inside], {})


def _inside(places: Mapping[str, Place], crs: str, daily: DailyGrid) -> list[str]:
    return [name for name, place in places.items() if place.crs == crs and daily.reaches(place.outline)]


def _warn(day: Day, before: Day, leaving: Collection[str], held: Collection[str]) -> None:
    for name, cause in day.damaged.items():
        if before.damaged.get(name) != cause:
            outcome = "its day keeps what it had of it" if name in held else "it is left out of the daily product"
            say(f"{name}: warning: {outcome}, since {cause}", logging.WARNING)
    for name in leaving:
        if name not in held:
            folder = urls.join(output.DAYS, day.date, output.REMOVED_CELLS)
            say(f"{name}: warning: it is taken out of {day.date}; its cells are kept in {folder}", logging.WARNING)
