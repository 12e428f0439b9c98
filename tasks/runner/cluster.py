"""Running a whole stage on a Dask cluster's worker, so that its pixels never pass through this process."""

import atexit
import logging
import os
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from floeline.config import SettingsError
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import portable
from floeline.tasks.io import urls
from floeline.tasks.log import say
from floeline.tasks.runner.cluster_places import shared_with_cluster

if TYPE_CHECKING:
    from distributed import Client

    from floeline.tasks.pipeline.request import Request

Result = TypeVar("Result")
_CONNECT_S = 20
_clients: dict[str, "Client"] = {}
_CONNECTING = threading.Lock()


def run_on(scheduler: str | None, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function on the cluster at this address, or here if there is none. Dask replaces a worker that is lost."""
    cancelling.check()
    if scheduler is None:
        return function(*arguments)
    key = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
    # Dask would take dataclasses among the arguments apart, and look for its own keys in them.
    future = _client(scheduler).submit(partial(_on_worker, function, *arguments), key=key)
    try:
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        while not ended.wait(cancelling.POLL_S):
            cancelling.check()
        if future.cancelled() or future.status == "lost":
            raise ConnectionError(f"the Dask cluster at {scheduler} was lost")
        result: Result = future.result()
        return result
    finally:
        future.release()


def _on_worker(function: Callable[..., Result], *arguments: Any) -> Result:
    try:
        with shared_with_cluster():
            return function(*arguments)
    except Exception as error:
        sent = portable(error)
    raise sent  # Outside the handler, or it would have the original as its context.


def check(request: "Request") -> None:
    """Refuse an address at which no scheduler answers, and local folders that its workers do not share."""
    if (scheduler := request.scheduler) is None:
        return
    try:
        client = _client(scheduler)
    except (OSError, ValueError) as error:
        raise SettingsError(f"no Dask scheduler answers at {scheduler} ({' '.join(str(error).split())})") from None
    if not slots(scheduler):
        say(f"the Dask cluster at {scheduler} has no workers yet; waiting for one", logging.WARNING)
    for folder in (request.out, request.store.url):
        if urls.is_remote(folder):
            continue
        probe = urls.join(folder, f".{uuid.uuid4().hex}.probe")
        urls.write(probe, b"")
        try:
            answers = client.run(os.path.exists, probe, on_error="ignore")
        finally:
            urls.remove(probe)
        if blind := [worker for worker, sees in answers.items() if not sees]:
            raise SettingsError(f"the worker {blind[0]} cannot see {folder}: use a shared disk, or a URL such as s3://")


def slots(scheduler: str) -> int:
    """How many stages the cluster can run at once."""
    return sum(_client(scheduler).nthreads().values())


def disconnect(scheduler: str) -> None:
    with _CONNECTING:
        client = _clients.pop(scheduler, None)
    if client is not None:
        with suppress(OSError):
            client.close(timeout=5)


def _client(scheduler: str) -> "Client":
    """The client that all scenes share. A new one is made if the scheduler was lost."""
    from distributed import Client

    with _CONNECTING:
        if scheduler not in _clients or _clients[scheduler].status == "closed":
            # Whatever Dask would log, with tracebacks, reaches the caller as an exception too.
            if not logging.getLogger("floeline").propagate:
                for name in ("distributed", "tornado", "asyncio"):
                    logging.getLogger(name).setLevel(logging.CRITICAL + 1)
            _clients[scheduler] = Client(scheduler, set_as_default=False, timeout=_CONNECT_S)
            atexit.register(disconnect, scheduler)
        return _clients[scheduler]
