"""One Prefect task a stage. The stage store decides what is cached, not Prefect."""

import logging
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from uuid import UUID

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext
from prefect.exceptions import MissingContextError
from prefect.logging import get_run_logger
from prefect.states import Cancelled, Completed, State
from prefect.utilities.annotations import quote

from floeline.tasks.compute import cancelling
from floeline.tasks.errors import RETRY_DELAYS_S, is_transient, one_line
from floeline.tasks.job import Job
from floeline.tasks.log import listeners, say
from floeline.tasks.pipeline.mapping import Runner
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import Outcome, RunStage, run_stage
from floeline.tasks.pipeline.stages import AnyJob, Table
from floeline.tasks.runner import cluster
from floeline.tasks.runner.on_worker import run_leased


@dataclass(frozen=True)
class TaskRunner(Runner):
    """Runs one job's stages as tasks of the current flow run, each linked to the tasks of its inputs."""

    request: Request
    on_start: Callable[[UUID], None]
    """Called with the id of each task run."""
    ahead: Mapping[str, Outcome]
    """The task of a stage that has been run already only tells of it."""
    states: dict[str, State[Any]] = field(default_factory=dict)
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """Kept out of the states, where Prefect would search all their metadata for futures at every later task."""

    def call(self, function: Callable[..., Any], job: Job, *arguments: Any) -> Any:
        return cluster.run_on(self.request, function, job, *arguments)

    def stages(self, name: str) -> RunStage:
        def run(stage: str, job: AnyJob, later: Collection[str], table: Table) -> Outcome:
            inputs = [self.states[one] for one in table.direct_inputs(stage, job) if one in self.states]
            # Unquoted, Prefect would search every setting for futures.
            work = quote(lambda: self._in_task(name, stage, job, later, table))
            self.states[stage] = _stage_task(stage)(work, wait_for=inputs, return_state=True)
            if self.states[stage].is_cancelled():
                raise cancelling.Stopped
            self.states[stage].result()  # Raises what the stage failed with.
            return self.outcomes[stage]

        return run

    def _in_task(self, name: str, stage: str, job: AnyJob, later: Collection[str], table: Table) -> State[Any]:
        context, stages = TaskRunContext.get(), table.needed(job)
        assert context is not None
        self.on_start(context.task_run.id)
        position = f"[{stages.index(stage) + 1}/{len(stages)}]"
        try:
            if stage in self.ahead:
                outcome = self.ahead[stage]
            elif self.request.scheduler:
                outcome = cluster.run_on(self.request, run_leased, job, stage, later, table)
            else:
                cancelling.check()
                outcome = run_stage(stage, job, later, table)
            attrs = outcome.dataset.attrs
        except cancelling.Stopped:
            return Cancelled()
        except Exception as error:
            if is_transient(error) and context.task_run.run_count <= len(RETRY_DELAYS_S):
                say(f"{name}: {position} {stage} will be tried again: {one_line(error)}", logging.WARNING)
            raise
        say(f"{name}: {position} {stage} {outcome.status} in {outcome.seconds:.1f} s")
        for note in attrs["notes"]:
            say(f"{name}:       {note}")
        for warning in attrs["warnings"]:
            say(f"{name}: warning: {warning}", logging.WARNING)
        self.outcomes[stage] = outcome
        return Completed(name="Cached" if outcome.status == "cached" else "Completed", data=outcome.dataset.url)


@cache
def _stage_task(stage: str) -> Task[..., Any]:
    @task(
        name=stage,
        task_run_name=stage,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=RETRY_DELAYS_S,
        retry_condition_fn=lambda task, task_run, state: isinstance(state.data, Exception) and is_transient(state.data),
    )
    def run(work: Callable[[], State[Any]]) -> State[Any]:
        return work()

    return run


def _log_to_ui(level: int, message: str) -> None:
    with suppress(MissingContextError):
        get_run_logger().log(level, "%s", message)


listeners.append(_log_to_ui)
