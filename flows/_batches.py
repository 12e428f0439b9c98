"""What the flows of many scenes share: working through a plan on a Dask cluster, and keeping the ledger."""

import logging
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from dataclasses import replace
from typing import Any

from prefect.states import Completed, State

from floeline.flows._announce import Progress, announce_table
from floeline.flows._scene import run_scene
from floeline.tasks.batch.plan import Plan, Work, is_better, order
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.table import Batch, Row, tally
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import CredentialsError, is_input_error, is_refusal, one_line, refusal, retrying
from floeline.tasks.io import urls
from floeline.tasks.log import say
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import Outcome
from floeline.tasks.pipeline.table import STAGES
from floeline.tasks.products.ledger import Record, record_of, result_of, settings_key
from floeline.tasks.runner import cluster, on_worker
from floeline.tasks.runner.local_cluster import local_cluster, most_workers
from floeline.tasks.series.update import update_products
from floeline.tasks.store.leases import lease
from floeline.tasks.store.prune import prune, size_in_bytes

_SHOWN_ROWS = 200


@contextmanager
def on_cluster(request: Request, total: int, limit: int | None) -> Iterator[tuple[Request, ThreadPoolExecutor]]:
    """Give the request for each of `total` scenes, and the threads that hand them to the cluster, `limit` at a time.

    With no scheduler in the request, a cluster is started here.
    """
    with ExitStack() as stack:
        workers = min(most_workers(request.settings), total, limit or total)
        scheduler = request.scheduler or stack.enter_context(local_cluster(workers))
        # One more than the cluster can run, so that no worker idles while Prefect is told of a stage.
        limit = min(limit or cluster.slots(scheduler) + 1, total)
        say(f"{total} to do, {limit} at a time, on the Dask cluster at {scheduler}")
        # The cluster's cores are shared out among scenes already.
        each = replace(request, scheduler=scheduler).computing(workers=request.settings.compute.workers or 1)
        pool = ThreadPoolExecutor(limit)
        # If the caller leaves early, the scenes under way are stopped and the rest are dropped.
        stack.callback(pool.shutdown, cancel_futures=True)
        stack.callback(stack.enter_context(cancelling.scope()).set)
        yield each, pool


def run_plan(plan: Plan, batch: BatchRequest, progress_key: str) -> list[Row]:
    """Do a plan's work, several scenes at once, and give all its rows."""
    request, rows, total = batch.request, list(plan.rows), len(plan.work)
    cluster.check(request)
    for record in plan.revised:
        retrying(record.save, request.out)
    next_pruning = _hold_size(batch)
    if not total:
        return sorted(rows, key=order)
    with on_cluster(request, total, batch.limit) as (each, pool):
        assert each.scheduler is not None
        keeper, progress, failed = _Bookkeeper(plan, each, batch.folder), Progress(progress_key, total), 0
        futures = [pool.submit(copy_context().run, keeper.do, work) for work in plan.work]
        for done, future in enumerate(as_completed(futures), 1):
            rows.append(row := future.result())
            failed += row.status == "failed"
            progress.show(done, failed)
            outcome = row.note if row.status == "duplicate" else row.status
            say(f"[{done} of {total}] {urls.basename(row.scene)}: {outcome}")
            if row.status == "failed":
                cluster.slots(each.scheduler)  # Raises if the cluster is gone, where all the rest would fail.
            if done == total or time.monotonic() >= next_pruning:
                next_pruning = _hold_size(batch)
    return sorted(rows, key=order)


def _hold_size(batch: BatchRequest) -> float:
    """Prune the store to its size, and give the time to do so again. A large one takes long to list, so less often."""
    started = time.monotonic()
    if batch.max_size is not None:
        try:
            prune(batch.request.store.url, STAGES, None, size_in_bytes(batch.max_size))
        except OSError as error:
            say(f"warning: the store could not be pruned: {error}", logging.WARNING)
    return started + 5 * (time.monotonic() - started)


def sum_up(plan: Plan, batch: BatchRequest, rows: list[Row], today: str | None = None) -> dict[str, str]:
    """Update the mosaics, the daily product and the index, and give their URLs by role."""
    names, notices = {row.name for row in rows}, sorted(plan.chart_problems.values())
    return retrying(
        update_products, batch.request.out, batch.selection.region, names, today, notices, batch.selection.shrink
    )


def final_state(kind: str, batch: Batch) -> State[Any]:
    """Announce what a batch did, and give its state. Failed scenes do not fail the batch, but its state names them."""
    shown = sorted((row for row in batch.rows if row.new or row.status == "failed"), key=lambda row: row.status)
    if any(row.new for row in shown):
        cells = [(row.name, row.status, row.time, _remark(row)) for row in shown[:_SHOWN_ROWS]]
        announce_table(f"{kind}-scenes", tally(batch.rows), ("Scene", "Status", "Time", "Remark"), cells)
    say(tally(batch.rows))
    failed = any(row.new and row.status == "failed" for row in shown)
    return Completed(name="ScenesFailed" if failed else "Completed", message=tally(batch.rows), data=batch)


def _remark(row: Row) -> str | None:
    return row.error or (" ".join(["Needs review.", *row.review_reasons]) if row.needs_review else row.note)


class _Bookkeeper:
    """Runs scenes from several threads, each content only once, and records them in the ledger."""

    def __init__(self, plan: Plan, request: Request, folder: str | None) -> None:
        self._request, self._folder, self._priors = request, folder, plan.priors
        settings = settings_key(request.settings)
        self._done: dict[str | None, str] = {
            record.content: record.name
            for record in plan.records
            if record.content and record.status == "ok" and record.settings == settings
        }
        self._position = {work.scene.url: position for position, work in enumerate(plan.work)}
        self._turn = 0
        self._turns = threading.Condition()
        self._last: dict[str, threading.Event] = {}

    def do(self, work: Work) -> Row:
        ended, request = threading.Event(), self._request.given(chart=work.chart.url if work.chart else None)
        try:
            with lease(request.store.url):
                content, ahead = self._content(work, request)
                if earlier := self._queue_up(work, content, ended):
                    while not earlier.wait(0.2):
                        cancelling.check()
                request = replace(request, ahead=ahead.get)
                return self._as_copy(work, content) or self._as_new(work, content, request)
        finally:
            ended.set()

    def _content(self, work: Work, request: Request) -> tuple[str | None, dict[str, Outcome]]:
        if work.scene.item:
            return None, {}  # The plan has each acquisition once, and hashing would download it.
        try:
            return retrying(cluster.run_on, request.scheduler, on_worker.identify, request.job(work.scene.url))
        except Exception as error:
            self._stop_if_locked_out(error, work.scene.url)
            return None, {}  # The scene's own run will meet the fault again, and report it.

    def _stop_if_locked_out(self, error: BaseException, url: str) -> None:
        """End the batch if a server refuses the whole run. One file that it withholds fails only its own scene."""
        if is_input_error(error):
            return
        refused = refusal(url, error) if is_refusal(error) else None
        if not isinstance(refused, CredentialsError):
            try:
                # S3 gives its reason only for some requests, and a listing is one of them.
                urls.entries(self._folder or self._request.out)
                urls.entries(self._request.out)
                return
            except Exception as second:
                if not is_refusal(second):
                    return
                error = second
        raise CredentialsError(f"the batch was stopped: {one_line(error)}")

    def _queue_up(self, work: Work, content: str | None, ended: threading.Event) -> threading.Event | None:
        """What to wait for if an earlier scene has this content. The plan's order decides, not who was hashed first."""
        with self._turns:
            while not self._turns.wait_for(lambda: self._turn == self._position[work.scene.url], 0.2):
                cancelling.check()
            self._turn += 1
            self._turns.notify_all()
            if content is None:
                return None
            earlier, self._last[content] = self._last.get(content), ended
            return earlier

    def _as_copy(self, work: Work, content: str | None) -> Row | None:
        """The row of a scene whose content is done: under another name, or under its own before it was touched."""
        out, url = self._request.out, work.scene.url
        record = retrying(record_of, out, self._done[content]) if content in self._done else None
        if record is None or record.content != content or not retrying(record.is_whole, out):
            return None
        outdated = is_better(work.chart, record) or self._priors.is_outdated(record)
        if outdated and (record.scene == url or not urls.exists(record.scene)):
            return None
        retrying(replace(record, stamps=record.stamps | {url: work.scene.stamp}).save, out)
        return Row.of(record, out, url, note=work.note)

    def _as_new(self, work: Work, content: str | None, request: Request) -> Row:
        out, url, chart = self._request.out, work.scene.url, work.chart
        summary, error = run_scene(url, request, work.scene.item)
        if error is not None:
            self._stop_if_locked_out(error, url)
        stands = error is None or is_input_error(error)
        record = Record(summary["name"], url, **result_of(summary))
        if stands and (delivered := retrying(record_of, out, record.name)) and delivered.status == record.status:
            record = replace(
                delivered,
                time=delivered.time or work.row.time,
                stamps={url: work.scene.stamp},
                content=content,
                chart_stamp=chart.stamp if chart else None,
                chart_days=chart.days if chart else None,
                charts_seen=work.charts_seen,
                priors_seen=work.priors_seen,
                region=work.region,
            )
            retrying(record.save, out)
            if content and record.status == "ok":
                self._done[content] = record.name
        return Row.of(record, out, url, new=True, note=work.note)
