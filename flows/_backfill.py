"""The backfill flow: an archive's scenes within some dates and a region, then their table and the daily product."""

from datetime import date
from typing import Any

from prefect import flow
from prefect.runtime import flow_run
from prefect.states import State

from floeline.flows._batches import run_batch
from floeline.flows._runs import cancellable, run_as
from floeline.tasks.batch.request import BatchRequest


def _run_name() -> str:
    given = flow_run.parameters
    return f"backfill {given.get('start') or 'from the first'} to {given.get('end') or 'the last'}"


@flow(name="backfill", flow_run_name=_run_name, persist_result=False)
def backfill_flow(
    archive: str | None = None,
    out: str = "floeline-out",
    start: date | None = None,
    end: date | None = None,
    bbox: list[float] | None = None,
    charts: str | None = None,
    preset: str | None = None,
    overrides: dict[str, Any] | None = None,
    scheduler: str | None = None,
    limit: int | None = None,
    retry_failed: bool = False,
    region: str | None = None,
    max_size: str | None = None,
    prior: str | None = None,
    catalogue: str | None = None,
    mode: list[str] | None = None,
    polarisation: list[str] | None = None,
    shrink: bool = False,
    redo_outdated: bool = False,
) -> State[Any]:
    """Map an archive's scenes from `start` to `end`, both included, and make their daily product.

    The region is `bbox` (west, south, east, north) or the polygons in the file `region`. The stage store is held
    under `max_size`, such as "200GB". In place of the archive, `catalogue` is earth-search, planetary-computer, cdse
    or the URL of a STAC API, whose scenes can be chosen by `mode` and `polarisation`. Only with `shrink` may a new
    region cut scenes out of the output's days. With `redo_outdated`, maps from an older recipe are made again.
    """
    given = dict(locals())
    return cancellable(lambda: _backfill(BatchRequest.called(given)))


def run_backfill(batch: BatchRequest) -> State[Any]:
    """Make a run of the backfill flow."""
    shown = batch.parameters | {"start": batch.selection.start, "end": batch.selection.end}
    return run_as(backfill_flow, lambda: _backfill(batch), archive=batch.folder, **shown)


def _backfill(batch: BatchRequest) -> State[Any]:
    table = f"backfill_{batch.selection.start or 'first'}_{batch.selection.end or 'last'}.csv"
    return run_batch("backfill", batch, table=table)
