"""What the flows of many scenes share: the one loop that hands scenes to a Dask cluster, and the course of a batch."""

import logging
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, suppress
from contextvars import copy_context
from dataclasses import replace
from typing import Any, TypeVar

from prefect.states import Completed, State

from floeline.flows._announce import Progress, announce_table
from floeline.flows._scene import run_errand
from floeline.tasks.batch.bookkeeper import Bookkeeper
from floeline.tasks.batch.plan import BatchPlan, order, plan
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.table import Batch, Row, as_csv, tally
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import one_line, retrying
from floeline.tasks.io import urls
from floeline.tasks.log import say
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import Outcome
from floeline.tasks.pipeline.table import STAGES, VERSIONS
from floeline.tasks.products import output
from floeline.tasks.products.status import Run, note_run, now, status
from floeline.tasks.report.index import restate_run
from floeline.tasks.runner import cluster, on_worker
from floeline.tasks.runner.local_cluster import local_cluster, most_workers
from floeline.tasks.series.update import update_products
from floeline.tasks.store import locks
from floeline.tasks.store.prune import prune, size_in_bytes

Item = TypeVar("Item")
Result = TypeVar("Result")
_SHOWN_ROWS = 200


def each_on_cluster(
    kind: str,
    items: Sequence[Item],
    do: Callable[[Item, Request], Result],
    describe: Callable[[Item, Result], tuple[str, bool]],
    request: Request,
    limit: int | None,
) -> Generator[Result, None, None]:
    """Do the items in order, `limit` at a time, and give each result as it comes. Close it to stop those under way.

    With no scheduler in the request, a cluster is started here. `describe` gives a result's line for the log, and
    whether it is a failure.
    """
    if not (total := len(items)):
        return
    with ExitStack() as stack:
        cluster.provide_encoder(request)
        workers = min(most_workers(request.settings), total, limit or total)
        scheduler = request.scheduler or stack.enter_context(local_cluster(workers))
        # The cluster's cores are shared out among scenes already.
        each = replace(request, scheduler=scheduler).computing(workers=request.settings.compute.workers or 1)
        # One more than the cluster can run, so that no worker idles while Prefect is told of a stage.
        limit = min(limit or cluster.slots(each) + 1, total)
        say(f"{total} to do, {limit} at a time, on the Dask cluster at {scheduler}")
        pool = ThreadPoolExecutor(limit)
        stack.callback(pool.shutdown, cancel_futures=True)
        stack.callback(stack.enter_context(cancelling.scope()).set)
        progress, failures = Progress(f"{kind}-progress", total), 0
        futures = {pool.submit(copy_context().run, do, item, each): item for item in items}
        for done, future in enumerate(as_completed(futures), 1):
            line, failed = describe(futures[future], result := future.result())
            failures += failed
            progress.show(done, failures)
            say(f"[{done} of {total}] {line}")
            yield result
            if failed:
                cluster.slots(each)  # Raises if the cluster is gone, where all the rest would fail.


def run_batch(kind: str, batch: BatchRequest, table: str | None = None, today: str | None = None) -> State[Any]:
    """Plan a batch, do its work, and update its `table` and all that is made from its maps.

    Failed scenes do not fail the batch, but its state names them. A batch that cannot go on raises, once the scenes
    that it has mapped are in their days.
    """
    out, run = batch.request.out, Run(kind, now())
    retrying(note_run, out, run)
    try:
        planned = plan(batch)
        rows: list[Row] = []
        try:
            _work(kind, planned, batch, rows)
        except Exception as error:
            with suppress(Exception):  # The output itself may be what failed.
                _sum_up(planned, batch, rows, today, run.ending("failed", one_line(error)))
            raise
        rows.sort(key=order)
        files = {"table": urls.join(out, table)} if table else {}
        if table:
            retrying(urls.write, files["table"], as_csv(rows))
        run = run.ending("completed", tally(rows))
        files |= _sum_up(planned, batch, rows, today, run)
        retrying(note_run, out, run)
    except BaseException as error:
        note_end(out, run, error)
        raise
    return _final_state(kind, Batch(rows, files))


def note_end(out: str, run: Run, error: BaseException) -> None:
    """Record that a run was cancelled or has failed, if the output can still be written."""
    with suppress(Exception):
        stopped = isinstance(error, cancelling.Stopped)
        note_run(out, run.ending("cancelled") if stopped else run.ending("failed", one_line(error)))
        restate_run(out, status(out, [], VERSIONS))


def _work(kind: str, planned: BatchPlan, batch: BatchRequest, rows: list[Row]) -> None:
    """Work through a plan, and add each scene's row as it ends."""
    request = batch.request
    rows += [done.tell(request.out) for done in planned.done]
    cluster.check(request, batch.folder, batch.charts)
    next_pruning = _hold_size(batch)
    keeper = Bookkeeper(planned, batch, _identify, run_errand)
    with closing(each_on_cluster(kind, planned.work, keeper.do, _describe, request, batch.limit)) as results:
        for done, row in enumerate(results, 1):
            rows.append(row)
            if done == len(planned.work) or time.monotonic() >= next_pruning:
                next_pruning = _hold_size(batch)


def _identify(scene: str, request: Request) -> tuple[str, Mapping[str, Outcome]]:
    return cluster.run_on(request, on_worker.identify, request.job(scene))


def _describe(_: object, row: Row) -> tuple[str, bool]:
    return (
        f"{urls.basename(row.scene)}: {row.note if row.status == 'duplicate' else row.status}",
        row.status == "failed",
    )


def _hold_size(batch: BatchRequest) -> float:
    """Prune the store to its size, and give the time to do so again. A large one takes long to list, so less often."""
    started = time.monotonic()
    if batch.max_size is not None:
        try:
            prune(batch.request.store.url, STAGES, None, size_in_bytes(batch.max_size))
        except OSError as error:
            say(f"warning: the store could not be pruned: {error}", logging.WARNING)
    return started + 5 * (time.monotonic() - started)


def _sum_up(planned: BatchPlan, batch: BatchRequest, rows: list[Row], today: str | None, run: Run) -> dict[str, str]:
    """Update the mosaics, the daily product and the index, and give their URLs by role."""
    out, names, notices = batch.request.out, {row.name for row in rows}, sorted(planned.chart_problems.values())
    # A backfill and a daily run may share an output.
    with locks.holding(locks.lock_at(urls.join(out, output.LOCKS, "series"))):
        return retrying(
            update_products, out, batch.selection.region, names, today, notices, batch.selection.shrink, run
        )


def _final_state(kind: str, batch: Batch) -> State[Any]:
    shown = sorted((row for row in batch.rows if row.new or row.status == "failed"), key=lambda row: row.status)
    if any(row.new for row in shown):
        cells = [(row.name, row.status, row.time, _remark(row)) for row in shown[:_SHOWN_ROWS]]
        announce_table(f"{kind}-scenes", tally(batch.rows), ("Scene", "Status", "Time", "Remark"), cells)
    say(tally(batch.rows))
    failed = any(row.new and row.status == "failed" for row in shown)
    return Completed(name="ScenesFailed" if failed else "Completed", message=tally(batch.rows), data=batch)


def _remark(row: Row) -> str | None:
    return row.error or (" ".join(["Needs review.", *row.review_reasons]) if row.needs_review else row.note)
