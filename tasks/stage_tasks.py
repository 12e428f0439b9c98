"""One Prefect task a stage. The stage store decides what is cached, not Prefect."""

import logging
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext
from prefect.states import Completed, State

from floeline.tasks.faults import is_passing
from floeline.tasks.job import STAGES, Job
from floeline.tasks.log import say
from floeline.tasks.runtime import cluster, server
from floeline.tasks.stages import run_stage

RETRY_DELAYS_S: list[float] = [2, 8, 30]


def _stage_task(stage: str) -> Task[..., Any]:
    @task(
        name=stage,
        task_run_name=stage,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=RETRY_DELAYS_S,
        retry_condition_fn=lambda task, task_run, state: is_passing(state.data),
    )
    def run(job: Job, name: str, scheduler: str | None) -> State[Any]:
        if context := TaskRunContext.get():
            server.expect(context.task_run.id)
        outcome = cluster.run_on(scheduler, run_stage, stage, job)
        position = f"[{STAGES.index(stage) + 1}/{len(STAGES)}]"
        say(f"{name}: {position} {stage} {outcome.status} in {outcome.seconds:.1f} s")
        attrs = outcome.datasets[stage].attrs
        for note in attrs["notes"]:
            say(f"{name}:       {note}")
        for warning in attrs["warnings"]:
            say(f"{name}: warning: {warning}", logging.WARNING)
        return Completed(name="Cached" if outcome.status == "cached" else "Completed", data=outcome)

    return run


STAGE_TASKS = {stage: _stage_task(stage) for stage in STAGES}
