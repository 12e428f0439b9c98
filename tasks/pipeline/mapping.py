"""One scene from end to end: its folder, its stages, and the delivery of its map or of its failure."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from floeline.tasks.compute import cancelling
from floeline.tasks.errors import CredentialsError, StuckError, is_input_error, one_line, retrying
from floeline.tasks.io.scratch import naming_full_disks
from floeline.tasks.job import Job
from floeline.tasks.log import say
from floeline.tasks.pipeline.deliver import claim_folder, deliver, deliver_failure
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import Outcome, RunStage, each_stage, run_stage
from floeline.tasks.pipeline.summary import Summary, summarise
from floeline.tasks.products.geotiffs import preview
from floeline.tasks.products.record import Sighting
from floeline.tasks.readers.catalogue.item import Item, item_at
from floeline.tasks.readers.scenes import scene_fingerprint, scene_name

_PREVIEW_PIXELS = 480


@dataclass(frozen=True)
class Errand:
    """A scene to map, with all that a batch has found out about it already."""

    sighting: Sighting
    name: str | None = None
    """The folder that the scene has."""
    item: Item | None = None
    attempt: str | None = None
    """The `attempt_key` to record, should the scene fail for good."""
    ahead: Mapping[str, Outcome] = field(default_factory=dict)
    """The stages that were run while the scene was hashed."""


@dataclass(frozen=True)
class Mapped:
    summary: Summary
    picture: bytes | None = None
    """A small picture of the map, if one was published."""
    error: BaseException | None = None


class Runner:
    """Runs a scene's work in this process. The flows have one that makes Prefect tasks of it, perhaps on a cluster."""

    def stages(self, name: str) -> RunStage:
        """The function that runs each stage of the scene with this name."""
        return run_stage

    def call(self, function: Callable[..., Any], job: Job, *arguments: Any) -> Any:
        """Call a function that reads the job's files, in the place where its stages run."""
        return function(job, *arguments)


def map_scene(errand: Errand, request: Request, runner: Runner) -> Mapped:
    """Map a scene and deliver it. Any fault but a `StuckError` ends in the result, and is not raised."""
    sighting, name = errand.sighting, errand.name
    job = replace(request.job(sighting.scene), known_time=sighting.time if name else None)
    outcomes: dict[str, Outcome] = {}
    try:
        job = replace(job, item=errand.item or retrying(item_at, job.scene))
        name = name or retrying(_claim, job, sighting, request.out, runner)
        for stage, outcome, after in each_stage(job, request.until, runner.stages(name)):
            outcomes[stage], job = outcome, after
        if job.item is None:
            sighting = replace(sighting, content=outcomes["ingest"].key_parts[0])
        mapped: Mapped = retrying(runner.call, _finish, job, name, outcomes, request.out, sighting)
    except Exception as error:
        cancelling.check()  # A library may turn Stopped into an error, which is then no fault of the scene's.
        if isinstance(error, StuckError):
            raise
        summary = summarise(job, name or scene_name(job.scene), outcomes, one_line(error))
        say(f"{summary['name']}: failed: {summary['error']}", logging.ERROR)
        if name is not None and not isinstance(error, CredentialsError):
            with suppress(Exception):  # The output may be what failed; the caller still gets the summary.
                attempt = errand.attempt if is_input_error(error) else None
                summary = deliver_failure(summary, request.out, sighting, attempt)
        return Mapped(summary, error=error)
    stored = {warning for dataset in job.done.values() for warning in dataset.attrs["warnings"]}
    for warning in mapped.summary["warnings"]:
        if warning not in stored:
            say(f"{name}: warning: {warning}", logging.WARNING)
    return mapped


def _claim(job: Job, sighting: Sighting, out: str, runner: Runner) -> str:
    def content() -> str | None:
        if sighting.stamp or job.item:
            return sighting.content
        with suppress(Exception):  # The first stage will meet the fault again, and report it.
            return str(runner.call(_fingerprint, job))
        return None

    return claim_folder(out, job.scene, job.item.name if job.item else None, sighting, content)


def _fingerprint(job: Job) -> str:
    return scene_fingerprint(job.scene)


def _finish(job: Job, name: str, outcomes: dict[str, Outcome], out: str, sighting: Sighting) -> Mapped:
    with naming_full_disks(out):
        summary = deliver(job, summarise(job, name, outcomes), out, sighting)
    if "publish" not in job.done:
        return Mapped(summary)
    published = job.done["publish"]
    return Mapped(summary, preview(published.attachment(published.attrs["files"]["surface"]), _PREVIEW_PIXELS))
