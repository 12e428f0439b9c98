"""Putting a scene's files into its folder of the output.

Delivery is done on every run, cached or not: it is cheap, it restores files that were deleted, and the summary, the
report and the STAC item tell of this run and this name, which no stage's key covers.
"""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from floeline.tasks.io import urls
from floeline.tasks.job import Job
from floeline.tasks.pipeline.recipe import recipe_of, refuse_poorer
from floeline.tasks.pipeline.summary import Summary
from floeline.tasks.products import ledger, output
from floeline.tasks.products.record import RESULTS, Delivery, Failure, Record, Sighting
from floeline.tasks.products.status import now
from floeline.tasks.store.checksums import checksums
from floeline.tasks.store.datasets import key_of

_CLAIMING = threading.Lock()


def claim_folder(
    out: str,
    scene: str,
    name: str | None = None,
    sighting: Sighting | None = None,
    content: Callable[[], str | None] = lambda: None,
) -> str:
    """Reserve the scene's output folder and return its name. The name gets a suffix if another scene has taken it.

    A STAC item gives its `name`. If that is an acquisition's, the folder is the same for all of its items. `content`
    is called for the scene's fingerprint only if the name is taken.
    """
    from floeline.tasks.readers.catalogue.item import acquisition_in
    from floeline.tasks.readers.scenes import scene_name

    shared = name is not None and acquisition_in(name) == name
    name, sighting = name or scene_name(scene), sighting or Sighting(scene)
    time = datetime.fromisoformat(sighting.time) if sighting.time else None

    def is_own(owner: Record) -> bool:
        if owner.scene == scene:
            return owner.delivery is None or owner.may_be_of(time)
        same_content = owner.content is not None and owner.content == content()
        if owner.delivery:
            return same_content
        # A folder with no map passes to its namesake once its own file is gone, as it is when an archive has moved.
        return (same_content or owner.failure is not None) and not is_still_there(owner.scene)

    with _CLAIMING:
        owner = ledger.record_of(out, name)
        if name.lower() in output.RESERVED or not (owner is None or shared or is_own(owner)):
            taken = [one for one in urls.entries(out) if re.fullmatch(rf"{re.escape(name)}-[0-9a-f]{{8}}", one)]
            namesakes = {one: record for one in taken if (record := ledger.record_of(out, one))}
            owner = next(filter(is_own, namesakes.values()), None)
            plain, dated = (f"{name}-{key[:8]}" for key in (key_of(scene), key_of(scene, sighting.time)))
            name = owner.name if owner else dated if plain in namesakes else plain
        if owner is None:
            ledger.save(out, Record(name, scene, sighting.content))
    return name


def is_still_there(url: str) -> bool:
    """Whether a recorded scene's file exists. One on a server that this run cannot ask is taken to."""
    with suppress(Exception):
        return urls.exists(url)
    return True


def deliver(job: Job, summary: Summary, out: str, sighting: Sighting | None = None) -> Summary:
    """Write the products, if the run got that far, and then the summary, which is returned with its `files`."""
    name, folder = summary["name"], urls.join(out, summary["name"])
    earlier = ledger.record_of(out, name) or Record(name, job.scene)
    if "publish" not in job.done:
        return _write_summary(summary, folder, {"summary": earlier.error_file})
    sighting, recipe = sighting or Sighting(job.scene), recipe_of(job, summary)
    if sighting.content in (None, earlier.content) and ledger.is_whole(out, earlier):
        refuse_poorer(recipe, earlier.recipe)
    ledger.note_replacing(out, earlier)
    # Only a batch gives a stamp, and every batch ends by writing the index.
    names = _products(job, summary, folder, sighting.stamp is not None or urls.exists(urls.join(out, output.INDEX)))
    # Products left by a run with other settings would be mistaken for this run's.
    for stale in set(earlier.files) - set(names.values()):
        urls.remove(urls.join(folder, urls.basename(stale)))
    summary = _write_summary(summary, folder, names)
    files = {name: file for name, file in urls.details(folder).items() if name in names.values()}
    values = (summary["validation"] or {}) | summary
    delivery = Delivery(
        recipe,
        {name: files[name].size for name in names.values()},
        checksums(folder, {name: file for name, file in files.items() if name.endswith(".tif")}),
        job.done["classify"].key,
        {key: values.get(key) for key in RESULTS},
        now(),
    )
    # What could not be reached has not been weighed, so the next batch offers it again.
    missed = {role for role, used in recipe.inputs.items() if used.unreachable}
    seen = {role: stamps for role, stamps in sighting.seen.items() if role not in missed}
    prior = summary["prior"] or {}
    if "tried" in prior:  # Only the stage knows which of a service's grids it has looked at.
        seen["prior"] = prior["tried"]
    sighting = replace(sighting, time=summary["time"], seen=seen)
    ledger.note_delivery(out, name, sighting, delivery, prior.get("hemisphere"))
    return summary


def deliver_failure(summary: Summary, out: str, sighting: Sighting, attempt: str | None) -> Summary:
    """Write a failed run's summary and record it. An earlier map stays as it is, with its own summary."""
    name = summary["name"]
    earlier = ledger.record_of(out, name) or Record(name, sighting.scene)
    summary = _write_summary(summary, urls.join(out, name), {"summary": earlier.error_file})
    failure = Failure(summary["error"], now(), sighting.stamp, attempt)
    ledger.note_failure(out, name, replace(sighting, time=sighting.time or summary["time"]), failure)
    return summary


def _write_summary(summary: Summary, folder: str, names: dict[str, str]) -> Summary:
    summary = summary | {"files": {role: urls.join(folder, name) for role, name in names.items()}}
    urls.write_json(summary["files"]["summary"], summary)
    return summary


def _products(job: Job, summary: Summary, folder: str, indexed: bool) -> dict[str, str]:
    from floeline.tasks.products.stac import stac_item
    from floeline.tasks.report import render

    published = job.done["publish"]
    for name in published.attrs["files"].values():
        urls.write(urls.join(folder, name), published.attachment(name))
    names = published.attrs["files"] | {"report": output.REPORT, "summary": output.SUMMARY}
    time = summary["time"] and datetime.fromisoformat(summary["time"])
    if item := stac_item(job, summary["name"], time, names, summary["review_reasons"]):
        names["stac"] = output.STAC_ITEM
        urls.write_json(urls.join(folder, names["stac"]), item)
    urls.write(urls.join(folder, names["report"]), render(job, summary | {"files": names}, indexed).encode())
    return dict(names)
