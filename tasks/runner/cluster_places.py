"""Counting the connections to a host across all the machines of a Dask cluster, at its scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

from floeline.tasks.io import connections


@contextmanager
def shared_with_cluster() -> Iterator[None]:
    """Make the requests in this block, which runs in a worker's task, take turns with those of all other workers."""
    from distributed import get_worker

    outer = connections.across_machines.set(partial(_place, get_worker()))
    try:
        yield
    finally:
        connections.across_machines.reset(outer)


@contextmanager
def _place(worker: Any, name: str, count: int) -> Iterator[None]:
    """The scheduler frees the places of a worker that has died."""
    semaphore = _semaphore(worker, name, count)
    semaphore.acquire()
    try:
        yield
    finally:
        with suppress(OSError):
            semaphore.release()


@cache
def _semaphore(worker: Any, name: str, count: int) -> Any:
    from distributed import Semaphore

    return Semaphore(count, f"floeline {count} of {name}", scheduler_rpc=worker.scheduler, loop=worker.loop)
