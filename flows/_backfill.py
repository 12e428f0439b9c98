"""The backfill flow: an archive's scenes within some dates and a region, then their table and the daily product."""

from datetime import date
from typing import Any

from prefect import flow
from prefect.runtime import flow_run
from prefect.states import State

from floeline.config import load_settings
from floeline.flows._batches import final_state, run_plan, sum_up
from floeline.flows._runs import cancellable, run_as
from floeline.tasks.batch.catalogue import Catalogue
from floeline.tasks.batch.plan import plan
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.selection import Selection
from floeline.tasks.batch.table import Batch, as_csv
from floeline.tasks.errors import retrying
from floeline.tasks.io import urls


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
) -> State[Any]:
    """Map an archive's scenes from `start` to `end`, both included, and make their daily product.

    The region is `bbox` (west, south, east, north) or the polygons in the file `region`. The stage store is held
    under `max_size`, such as "200GB". In place of the archive, `catalogue` is earth-search, planetary-computer, cdse
    or the URL of a STAC API, whose scenes can be chosen by `mode` and `polarisation`. Only with `shrink` may a new
    region cut scenes out of the output's days.
    """
    settings = load_settings(preset, overrides=overrides or {})
    selection = Selection.checked(start, end, bbox, region, shrink)
    chosen = {
        "selection": selection,
        "limit": limit,
        "retry_failed": retry_failed,
        "max_size": max_size,
        "catalogue": Catalogue.checked(catalogue, mode, polarisation),
    }
    batch = BatchRequest.checked(archive, charts, out, settings, scheduler, False, prior, **chosen)
    return cancellable(lambda: _backfill(batch))


def run_backfill(batch: BatchRequest) -> State[Any]:
    """Make a run of the backfill flow."""
    shown = batch.parameters | {"start": batch.selection.start, "end": batch.selection.end}
    return run_as(backfill_flow, lambda: _backfill(batch), archive=batch.folder, **shown)


def _backfill(batch: BatchRequest) -> State[Any]:
    out, planned = batch.request.out, plan(batch)
    rows = run_plan(planned, batch, "backfill-progress")
    table = urls.join(out, f"backfill_{batch.selection.start or 'first'}_{batch.selection.end or 'last'}.csv")
    retrying(urls.write, table, as_csv(rows))
    return final_state("backfill", Batch(rows, {"table": table} | sum_up(planned, batch, rows)))
