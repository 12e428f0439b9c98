"""What a cluster's worker runs for a scene. It is apart from the tasks, so that workers never import Prefect."""

import threading
from collections.abc import Collection
from contextlib import suppress
from typing import TYPE_CHECKING

from numba.core import event

from floeline.tasks.compute import environment
from floeline.tasks.io import urls
from floeline.tasks.io.sources import keeping_downloads
from floeline.tasks.job import Job
from floeline.tasks.pipeline.running import Outcome, run_stage
from floeline.tasks.pipeline.stages import AnyJob, Table
from floeline.tasks.pipeline.table import STAGES
from floeline.tasks.store.leases import lease

if TYPE_CHECKING:
    from floeline.tasks.evaluation.assessment import Assessment
    from floeline.tasks.evaluation.labelled import LabelledScene

_REGISTERED = threading.Lock()
"""Taken by the first registration and never released. Two listeners in one process would wait for each other."""


def run_leased(job: AnyJob, stage: str, later: Collection[str], table: Table) -> Outcome:
    """Run a stage under a lease of its own, since a worker may outlive its driver and the driver's lease."""
    share_compiler_lock()
    with lease(job.store.url, [stored.key for stored in job.done.values()]):
        return run_stage(stage, job, later, table)


def identify(job: Job) -> tuple[str, dict[str, Outcome]]:
    """Give a scene's fingerprint. One that had to be downloaded for it is ingested too, while its copy is here."""
    from floeline.tasks.readers.scenes import scene_fingerprint

    with keeping_downloads() as downloaded:
        content = scene_fingerprint(job.scene)
        if downloaded and urls.is_remote(job.scene):
            with suppress(Exception):  # The scene's own run will meet the fault again, and report it.
                return content, {"ingest": run_leased(job, "ingest", STAGES.needed(job), STAGES)}
    return content, {}


def assess(job: Job, scene: "LabelledScene") -> "Assessment | None":
    """Map and score a labelled scene."""
    from floeline.tasks.evaluation import assessment

    share_compiler_lock()
    return assessment.assess(scene, job)


class _CompilerLock(event.Listener):
    """Numba holds its compiler lock from looking in the cache to saving there. This widens that lock to the machine."""

    def __init__(self) -> None:
        self._lock = environment.lock("compiler", for_each_thread=True)

    def on_start(self, _: event.Event) -> None:
        with suppress(OSError):
            self._lock.acquire()

    def on_end(self, _: event.Event) -> None:
        self._lock.release()


def share_compiler_lock() -> None:
    """Make a machine's workers take turns at Numba, so that one compiles a kernel and the others load it."""
    # With no home to write to, each worker compiles for itself.
    with suppress(OSError):
        if _REGISTERED.acquire(blocking=False):
            event.register("numba:compiler_lock", _CompilerLock())
