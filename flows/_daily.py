"""The daily flow: every scene in an inbox that is not yet done, then the daily product and the index."""

import random
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from prefect import flow
from prefect.runtime import flow_run
from prefect.states import Completed, State

from floeline.flows._batches import note_end, run_batch
from floeline.flows._runs import cancellable, run_as
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.table import Batch
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import retrying
from floeline.tasks.io import urls
from floeline.tasks.products import output
from floeline.tasks.products.status import Run, now
from floeline.tasks.store import locks


def _scheduled() -> datetime:
    """The time for which the run was scheduled. A run that starts late still belongs to that day."""
    time: datetime = flow_run.scheduled_start_time
    return time.astimezone(UTC)


@flow(name="daily", flow_run_name=lambda: f"daily {_scheduled():%Y-%m-%d %H:%M} UTC", persist_result=False)
def daily_flow(
    inbox: str | None = None,
    out: str = "floeline-out",
    charts: str | None = None,
    preset: str | None = None,
    overrides: dict[str, Any] | None = None,
    scheduler: str | None = None,
    limit: int | None = None,
    retry_failed: bool = False,
    settle: float = 10,
    bbox: list[float] | None = None,
    region: str | None = None,
    max_size: str | None = None,
    prior: str | None = None,
    catalogue: str | None = None,
    mode: list[str] | None = None,
    polarisation: list[str] | None = None,
    look_back: int | None = None,
    shrink: bool = False,
    redo_outdated: bool = False,
) -> State[Any]:
    """Map what is new in an inbox. A file is taken once it has lain unchanged for `settle` seconds.

    The other parameters are as for the backfill flow. A `catalogue`, in place of the inbox, is searched from
    `look_back` days before the run's own, by default 5.
    """
    given = dict(locals())
    return cancellable(lambda: _daily(_checked(given)))


def _checked(given: dict[str, Any]) -> BatchRequest:
    """Check a scheduled run's call. It may have gone wrong since the service began, as when the inbox is unmounted."""
    try:
        return BatchRequest.called(given)
    except Exception as error:
        with suppress(Exception):
            if urls.exists(urls.join(out := urls.absolute(given["out"]), output.RUNS)):
                note_end(out, Run("daily", now()), error)
        raise


def run_daily(batch: BatchRequest) -> State[Any]:
    """Make a run of the daily flow."""
    return run_as(daily_flow, lambda: _daily(batch), **batch.daily_parameters)


def _daily(batch: BatchRequest) -> State[Any]:
    day = _scheduled().date()
    with turn(batch.request.out) as taken:
        if not taken:
            return Completed(name="Skipped", message="Another run is waiting to do the same.", data=Batch([], {}))
        return run_batch("daily", batch.on(day), today=day.isoformat())


@contextmanager
def turn(out: str) -> Iterator[bool]:
    """Wait until no other daily run works on this output. Gives False at once if another is waiting already."""
    waiting, working = (locks.lock_at(urls.join(out, output.LOCKS, f"daily-{role}")) for role in ("waiting", "working"))
    # On a server, two runs that take a lock at the same moment both give way.
    for _ in range(3):
        if taken := retrying(waiting.take):
            break
        cancelling.sleep(random.random())
    if not taken:
        yield False
        return
    try:
        with locks.holding(working):
            waiting.release()
            yield True
    finally:
        waiting.release()
