"""Running stages: the one loop over a table, and for each stage its key, the look in the store, and the work."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from floeline.tasks.io.scratch import naming_full_disks
from floeline.tasks.io.sources import keeping_downloads
from floeline.tasks.pipeline.stages import AnyJob, Table
from floeline.tasks.pipeline.table import STAGES
from floeline.tasks.store.datasets import Stored, key_of

SomeJob = TypeVar("SomeJob", bound=AnyJob)


@dataclass(frozen=True)
class Outcome:
    status: Literal["computed", "cached"]
    seconds: float
    dataset: Stored
    facts: Mapping[str, Any] = field(default_factory=dict)
    """What the builder says of this run, and does not store."""
    key_parts: Any = None


@keeping_downloads()
def run_stage(stage: str, job: AnyJob, later: Collection[str] = (), table: Table = STAGES) -> Outcome:
    """Bring one stage up to date, in this process.

    Before any work is done, the optional inputs of the `later` stages are tried, so that a bad one wastes none.
    """
    started = time.perf_counter()
    job = job.seeing(table.inputs_of(stage, job))
    builder, facts = table.builder(stage, job)
    upstream = "+".join(job.done[name].key for name in table.direct_inputs(stage, job)) or None
    parts = builder.key_parts(job)
    key = key_of(stage, table[stage].version, upstream, parts)
    if found := job.store.find(stage, key):
        return Outcome("cached", time.perf_counter() - started, found, facts, parts)
    with naming_full_disks(job.store.url), job.store.write(stage, key, job.settings.compute) as writer:
        if table.try_inputs:
            table.try_inputs(job, later)
        builder.build(job, writer)
        if builder.key_parts(job) != parts:
            raise OSError(f"an input of {stage} changed while it was being read")
    return Outcome("computed", time.perf_counter() - started, writer.so_far(), facts, parts)


RunStage = Callable[[str, Any, Collection[str], Table], Outcome]
"""`run_stage`, or a function that has it called elsewhere, such as in a Prefect task."""


def each_stage(
    job: SomeJob, until: str | None = None, run: RunStage = run_stage, table: Table = STAGES
) -> Iterator[tuple[str, Outcome, SomeJob]]:
    """Run a job's stages in turn. After each, give its name, its outcome and the job with its dataset."""
    stages, tried = table.needed(job, until), False
    for position, stage in enumerate(stages, 1):
        outcome = run(stage, job, [] if tried else stages[position:], table)
        tried = tried or outcome.status == "computed"
        job = job.after({stage: outcome.dataset})
        yield stage, outcome, job


def run_stages(job: SomeJob, until: str | None = None, table: Table = STAGES) -> SomeJob:
    """Run the stages in this process, and give the job with their datasets."""
    return job.after({stage: outcome.dataset for stage, outcome, _ in each_stage(job, until, table=table)})
