"""Reading and writing the records, one in each scene's folder. No other module writes one.

Nothing else keeps count, so deleting Prefect's state or the stage store changes nothing, and deleting a scene's folder
has that scene done again.
"""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from floeline.config import SettingsError
from floeline.tasks.compute.threads import READERS, map_threads
from floeline.tasks.io import urls
from floeline.tasks.products import output
from floeline.tasks.products.first_records import from_flat
from floeline.tasks.products.record import Delivery, Failure, Input, Recipe, Record, Sighting
from floeline.tasks.store.checksums import damaged

FORMAT_VERSION = 2


def records(out: str) -> list[Record]:
    """Read the records of all scenes that have a map or have failed."""
    folders = [name for name, is_folder in urls.entries(out).items() if is_folder]
    found = map_threads(lambda name: record_of(out, name), folders, READERS)
    return [record for record in found if record and record.status]


def record_of(out: str, name: str) -> Record | None:
    """Read a folder's record. One that is damaged counts as missing, so its scene is done again."""
    url = urls.join(out, name, output.RECORD)
    stored = urls.read_json(url)
    try:
        if "format_version" not in stored:
            summary = urls.read_json(urls.join(out, name, output.SUMMARY)) if stored.get("status") == "ok" else {}
            return from_flat(name, stored, summary)
        if stored.pop("format_version") > FORMAT_VERSION:
            raise SettingsError(f"{url} was written by a newer Floeline, which this output needs")
        return _parsed(stored | {"name": name})
    except (AttributeError, KeyError, TypeError):
        return None


def _parsed(stored: dict[str, Any]) -> Record:
    if delivery := stored["delivery"]:
        inputs = {role: Input(**used) for role, used in delivery["recipe"]["inputs"].items()}
        stored["delivery"] = Delivery(**delivery | {"recipe": Recipe(**delivery["recipe"] | {"inputs": inputs})})
    if failure := stored["failure"]:
        stored["failure"] = Failure(**failure)
    return Record(**stored)


def is_whole(out: str, record: Record) -> bool:
    """Whether it has a map with no file missing, cut short or overwritten. One that has grown is a user's edit."""
    if record.delivery is None or record.delivery.being_replaced:
        return False
    folder, sizes, checksums = urls.join(out, record.name), record.delivery.files, record.delivery.checksums
    found = urls.details(folder)
    if any(name not in found or found[name].size < size for name, size in sizes.items()):
        return False
    delivered = min((found[name].modified for name in (output.SUMMARY, output.RECORD) if name in found), default=0)
    same_size = {name: found[name] for name in checksums if found[name].size == sizes[name]}
    return not damaged(
        folder, {name: file for name, file in same_size.items() if file.modified >= delivered}, checksums
    )


def save(out: str, record: Record) -> None:
    """Write a record as it is, which is right for a folder that has none."""
    urls.write_json(urls.join(out, record.name, output.RECORD), {"format_version": FORMAT_VERSION} | asdict(record))


def _change(out: str, name: str, scene: str, change: Callable[[Record], Record]) -> Record:
    """Change a record as it is now, since another run may have written it after the caller read it."""
    earlier = record_of(out, name)
    record = change(earlier or Record(name, scene))
    if record != earlier:
        save(out, record)
    return record


def note(out: str, name: str, sighting: Sighting, moved: bool = False) -> Record:
    """Add what a batch has learnt of a scene that needs no work, and its new address if it has `moved`."""

    def change(record: Record) -> Record:
        return replace(record.sighted(sighting), scene=sighting.scene if moved else record.scene)

    return _change(out, name, sighting.scene, change)


def note_day(out: str, record: Record, day: str) -> Record:
    """Put a scene with no date into a day's mosaic."""
    return _change(out, record.name, record.scene, lambda record: replace(record, day=day))


def note_replacing(out: str, record: Record) -> None:
    """Say that a map's files are about to be overwritten. It keeps its day meanwhile, and is redone after a kill."""
    if record.delivery:
        save(out, replace(record, delivery=replace(record.delivery, being_replaced=True)))


def note_delivery(out: str, name: str, sighting: Sighting, delivery: Delivery, hemisphere: str | None) -> None:
    def change(record: Record) -> Record:
        if sighting.content not in (None, record.content):
            record = replace(record, stamps={}, region=None)
        record = replace(record, scene=sighting.scene, time=None, seen={}, hemisphere=hemisphere)
        return replace(record.sighted(sighting), delivery=delivery, failure=None)

    _change(out, name, sighting.scene, change)
    urls.remove_file(urls.join(out, name, output.ATTEMPT))


def note_failure(out: str, name: str, sighting: Sighting, failure: Failure) -> None:
    """Record a failed attempt. All that is known of a map that was delivered before stays as it is."""

    def change(record: Record) -> Record:
        if record.delivery:
            return replace(record, failure=failure)
        return Record(
            name, sighting.scene, sighting.content, time=sighting.time, region=sighting.region, failure=failure
        )

    _change(out, name, sighting.scene, change)


def forget_failure(out: str, name: str) -> None:
    """Drop a failure whose cause is gone. A folder that never had a map loses its record and summary with it."""
    if (record := record_of(out, name)) is None:
        return
    if record.delivery:
        save(out, replace(record, failure=None))
    for file in (output.ATTEMPT,) if record.delivery else (output.SUMMARY, output.RECORD):
        urls.remove_file(urls.join(out, name, file))
    if not urls.entries(urls.join(out, name)):
        urls.remove(urls.join(out, name))
