"""The daily flow: every scene in an inbox that is not yet done, then the daily product and the index."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from filelock import Timeout
from prefect import flow
from prefect.runtime import flow_run
from prefect.states import Completed, State

from floeline.config import load_settings
from floeline.flows._batches import final_state, run_plan, sum_up
from floeline.flows._runs import cancellable, run_as
from floeline.tasks.batch.catalogue import Catalogue
from floeline.tasks.batch.plan import plan
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.selection import Selection
from floeline.tasks.batch.table import Batch
from floeline.tasks.compute import cancelling, environment
from floeline.tasks.store.datasets import key_of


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
) -> State[Any]:
    """Map what is new in an inbox. A file is taken once it has lain unchanged for `settle` seconds.

    The other parameters are as for the backfill flow. A `catalogue`, in place of the inbox, is searched from
    `look_back` days before the run's own, by default 5.
    """
    settings = load_settings(preset, overrides=overrides or {})
    selection = Selection.checked(bbox=bbox, region=region, shrink=shrink)
    chosen = {
        "selection": selection,
        "limit": limit,
        "retry_failed": retry_failed,
        "max_size": max_size,
        "catalogue": Catalogue.checked(catalogue, mode, polarisation),
        "look_back": look_back,
    }
    batch = BatchRequest.checked(inbox, charts, out, settings, scheduler, False, prior, settle=settle, **chosen)
    return cancellable(lambda: _daily(batch))


def run_daily(batch: BatchRequest) -> State[Any]:
    """Make a run of the daily flow."""
    return run_as(daily_flow, lambda: _daily(batch), **batch.daily_parameters)


def _daily(batch: BatchRequest) -> State[Any]:
    out, batch = batch.request.out, batch.on(_scheduled().date())
    with turn(out) as taken:
        if not taken:
            return Completed(name="Skipped", message="Another run is waiting to do the same.", data=Batch([], {}))
        planned = plan(batch)
        rows = run_plan(planned, batch, "daily-progress")
        files = sum_up(planned, batch, rows, _scheduled().date().isoformat())
    return final_state("daily", Batch(rows, files))


@contextmanager
def turn(out: str) -> Iterator[bool]:
    """Wait until no other daily run works on this output. Gives False at once if another is waiting already.

    The locks end with their process, so a killed run leaves none.
    """
    waiting, working = (environment.lock(f"daily-{key_of(out)}-{role}") for role in ("waiting", "working"))
    try:
        waiting.acquire(blocking=False)
    except Timeout:
        yield False
        return
    try:
        with cancelling.holding(working):
            waiting.release()
            yield True
    finally:
        waiting.release()
