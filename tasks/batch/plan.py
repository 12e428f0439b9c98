"""Which of a batch's scenes need work, and with which inputs. Planning writes no output and reads no pixels."""

import logging
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from floeline.tasks.batch.arrivals import Arrival, find_charts, find_scenes, still_arriving
from floeline.tasks.batch.look import Look
from floeline.tasks.batch.offers import Offers
from floeline.tasks.batch.pairing import Charts
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.table import Batch, Row, tally
from floeline.tasks.compute.threads import READERS, map_threads
from floeline.tasks.errors import retrying
from floeline.tasks.io import urls
from floeline.tasks.io.dates import time_in_name
from floeline.tasks.log import say
from floeline.tasks.pipeline.deliver import is_still_there
from floeline.tasks.pipeline.recipe import settings_key
from floeline.tasks.pipeline.table import VERSIONS
from floeline.tasks.products import ledger
from floeline.tasks.products.record import Record, Sighting, attempt_key
from floeline.tasks.readers.catalogue.item import acquisition_in
from floeline.tasks.readers.scenes import scene_name

_SENTINEL_1 = re.compile(r"S1[A-Z]_\w\w_GRD\w_\w{4}_\d{8}T\d{6}_")
"""Such a name gives the true time, so years of products outside the dates need not be opened."""


@dataclass(frozen=True)
class Work:
    """A scene that is to be run, unless its content proves to be done."""

    scene: Arrival
    sighting: Sighting
    record: Record | None
    """The record that has a map of this very file."""
    inputs: dict[str, str | None]
    attempt: str
    note: str | None

    @property
    def row(self) -> Row:
        url, item = self.scene.url, self.scene.item
        name = self.record.name if self.record else item.name if item else scene_name(url)
        return Row(url, "planned", name, self.sighting.time, chart=self.inputs["chart"], note=self.note)


@dataclass(frozen=True)
class Done:
    """A scene that needs no work, with what its record has yet to be told."""

    row: Row
    sighting: Sighting | None = None
    """What spares the next run a look."""
    moved: bool = False
    recovered: Sequence[str] = ()
    """The folders that list a failure of this file, which is in order again."""

    def tell(self, out: str) -> Row:
        if self.sighting and self.row.name:
            retrying(ledger.note, out, self.row.name, self.sighting, self.moved)
        for name in self.recovered:
            retrying(ledger.forget_failure, out, name)
        return self.row


class Planner:
    """Decides for one scene at a time. Threads may share it."""

    def __init__(self, batch: BatchRequest, records: Sequence[Record], offers: Offers, listed: set[str]) -> None:
        self.records, self._batch, self._offers, self._listed = records, batch, offers, listed
        self._settings = settings_key(batch.request.settings)
        self._by_url = _by_url(records)
        mapped = sorted((record for record in records if record.delivery), key=lambda record: -len(record.name))
        self._acquisitions = {acquisition_in(record.name): record for record in mapped}

    def mapped(self, scene: Arrival) -> Record | None:
        """The record with a map of this very file or, for an item, of its acquisition from any source."""
        if scene.item and acquisition_in(scene.item.name) and (record := self._acquisitions.get(scene.item.name)):
            return record
        return next((one for one in self.at(scene.url) if one.stamps.get(scene.url) == scene.stamp), None)

    def at(self, url: str) -> Sequence[Record]:
        """The records that name a URL."""
        return self._by_url.get(url, ())

    def consider(self, scene: Arrival) -> Work | Done | None:
        """What is to become of a scene, or None if it is outside the selection."""
        selection, name = self._batch.selection, "" if scene.item else urls.basename(scene.url)
        if _SENTINEL_1.match(name) and not selection.has_time(time_in_name(name)):
            return None
        record = self.mapped(scene)
        known = record or self._failed_on(scene)
        look = Look(scene, known.time if known else None)
        if not scene.item and not selection.has_time(look.time):
            return None
        region, note = selection.region_key, selection.doubt(look.time, placed=True)
        if region and not (known and known.region == region):
            if not scene.item and not selection.has_place(look.grid):
                return None
            region, note = region if look.grid else None, selection.doubt(look.time, look.grid is not None)
        decided = self.decide(look, record, region, note)
        if isinstance(decided, Work) and note:
            say(f"{scene_name(scene.url)}: warning: {note}", logging.WARNING)
        return decided

    def decide(self, look: Look, record: Record | None, region: str | None, note: str | None) -> Work | Done:
        """Decide for a scene in the selection. `record` is the one with a map of its content, if any has."""
        scene, batch = look.scene, self._batch
        earlier = record or self.replaced(look)
        weighed = self._offers.weigh(look, earlier)
        time = look.time.isoformat() if look.time else None
        sighting = Sighting(scene.url, scene.stamp, record.content if record else None, time, region, weighed.seen)
        reasons = [stamp for stamps in weighed.better.values() for stamp in stamps] if record else []
        if record and batch.redo_outdated and record.is_outdated(VERSIONS):
            reasons.append("outdated")
        if record and not (reasons or self._needs_repeat(record)):
            return self._done(scene, record, sighting, note)
        attempt = attempt_key((record and record.content) or scene.stamp, self._settings, reasons)
        failed = record or self._failed_on(scene)
        if failed and failed.failure and failed.failure.attempt == attempt and not batch.retry_failed:
            return Done(Row.of(failed, batch.request.out, scene.url, note=note, error=failed.error))
        inputs = self._offers.inputs(look, earlier, weighed)
        return Work(scene, sighting, record, inputs, attempt, note)

    def replaced(self, look: Look) -> Record | None:
        """The record with a map of an earlier version of this file. A file of another time is another scene."""
        own = (record for record in self.at(look.scene.url) if record.scene == look.scene.url and record.delivery)
        return next((record for record in own if record.may_be_of(look.time)), None)

    def failures_at(self, url: str) -> list[str]:
        """The folders that list a batch's failure of the file at this URL."""
        return [one.name for one in self.at(url) if one.scene == url and one.failure and one.failure.stamp]

    def _needs_repeat(self, record: Record) -> bool:
        retried = record.failure is not None and self._batch.retry_failed
        return retried or record.settings != self._settings or not ledger.is_whole(self._batch.request.out, record)

    def _failed_on(self, scene: Arrival) -> Record | None:
        return next((one for one in self.at(scene.url) if one.failure and one.failure.stamp == scene.stamp), None)

    def _done(self, scene: Arrival, record: Record, sighting: Sighting, note: str | None) -> Done:
        recovered = self.failures_at(scene.url)
        if record.name in recovered:
            record = replace(record, failure=None)
        if scene.item:
            moved = record.name == scene.item.name and record.scene != scene.url
        else:
            moved = record.scene not in self._listed and not is_still_there(record.scene)
        row = Row.of(
            replace(record, scene=scene.url) if moved else record, self._batch.request.out, scene.url, note=note
        )
        return Done(row, sighting if moved or record.sighted(sighting) != record else None, moved, recovered)


def _by_url(records: Sequence[Record]) -> Mapping[str, list[Record]]:
    found = defaultdict(list)
    for record in records:
        for url in {record.scene, *record.stamps}:
            found[url].append(record)
    return dict(found)


@dataclass(frozen=True)
class BatchPlan:
    work: list[Work]
    """The oldest first."""
    done: list[Done]
    planner: Planner
    chart_problems: dict[str, str]


def plan(batch: BatchRequest, dry_run: bool = False) -> BatchPlan:
    """Decide what a batch has to do. In an inbox, files that are still being copied are left for a later run."""
    folder, charts, request = batch.folder, batch.charts, batch.request
    own = request.not_scenes
    records = retrying(ledger.records, request.out)
    if batch.catalogue:
        mapped = {name for record in records if record.delivery and (name := acquisition_in(record.name))}
        items = batch.catalogue.search(batch.selection, mapped)
        scenes = [Arrival(item.url, item.fingerprint, 0, item) for item in items]
    else:
        scenes = retrying(find_scenes, folder, [*own, charts or folder], _by_url(records))
    chart_files = retrying(find_charts, charts, [*own, folder or charts]) if charts else []
    arriving: set[str] = set()
    if batch.settle is not None:
        met = {stamp for one in records for stamp in (*one.stamps.values(), one.failure and one.failure.stamp)}
        unseen = [one for one in scenes if not one.item and one.stamp not in met]
        arriving = still_arriving([*unseen, *chart_files], batch.settle)
    library = Charts([chart for chart in chart_files if chart.url not in arriving])
    offers = Offers(request, library if charts else None, online=not dry_run)
    planner = Planner(batch, records, offers, {scene.url for scene in scenes})

    def consider(scene: Arrival) -> Work | Done | None:
        if scene.url in arriving:
            return Done(Row(scene.url, "waiting", note="it is still being copied"))
        return planner.consider(scene)

    found = map_threads(consider, scenes, READERS)
    work = sorted((one for one in found if isinstance(one, Work)), key=lambda one: order(one.row))
    return BatchPlan(work, [one for one in found if isinstance(one, Done)], planner, library.problems)


def preview(batch: BatchRequest) -> Batch:
    """The result of a dry run, in which the scenes that need work have the status `planned`."""
    planned = plan(batch, dry_run=True)
    rows = sorted([done.row for done in planned.done] + [work.row for work in planned.work], key=order)
    say(tally(rows))
    return Batch(rows, {})


def order(row: Row) -> tuple[bool, str, int, str]:
    """A sort key: by time, the undated last, and then the shortest name first, since a copy's is usually longer."""
    return row.time is None, row.time or "", len(row.scene), row.scene
