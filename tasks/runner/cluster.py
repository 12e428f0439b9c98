"""Running a whole stage on a Dask cluster's worker, so that its pixels never pass through this process."""

import atexit
import logging
import os
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from floeline.config import SettingsError
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import StuckError, portable
from floeline.tasks.io import urls
from floeline.tasks.log import say
from floeline.tasks.runner.cluster_places import shared_with_cluster

if TYPE_CHECKING:
    from distributed import Client

    from floeline.tasks.pipeline.request import Request
    from floeline.tasks.pipeline.stages import AnyJob

Result = TypeVar("Result")
_CONNECT_S = 20
_LOOK_S = 2
"""The time between two looks at whether the cluster has workers."""
_SHARE = "use a shared disk, or a URL such as s3://"
_clients: dict[str, "Client"] = {}
_CONNECTING = threading.Lock()


def run_on(request: "Request", function: Callable[..., Result], job: "AnyJob", *arguments: Any) -> Result:
    """Call a function with a job on the request's cluster, or here if it has none. Dask replaces a lost worker."""
    cancelling.check()
    if (scheduler := request.scheduler) is None:
        return function(job, *arguments)
    key = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
    shared = _present([request.out, *job.paths])
    # Dask would take dataclasses among the arguments apart, and look for its own keys in them.
    future = _client(scheduler).submit(partial(_on_worker, shared, function, job, *arguments), key=key)
    try:
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        next_look = time.monotonic() + _LOOK_S

        def look() -> None:
            nonlocal next_look
            if time.monotonic() >= next_look:
                slots(request)
                next_look = time.monotonic() + _LOOK_S

        cancelling.wait(ended, look)
        if future.cancelled() or future.status == "lost":
            raise ConnectionError(f"the Dask cluster at {scheduler} was lost")
        result: Result = future.result()
        return result
    finally:
        future.release()


def _on_worker(shared: Sequence[str], function: Callable[..., Result], *arguments: Any) -> Result:
    """A worker may have joined after the check. It must not take a file that it cannot see for one that is missing."""
    try:
        if unseen := _unseen(shared):
            raise OSError(f"a Dask worker cannot see {unseen[0]}: {_SHARE}")
        with shared_with_cluster():
            return function(*arguments)
    except Exception as error:
        sent = portable(error)
    raise sent  # Outside the handler, or it would have the original as its context.


def _present(places: Iterable[str | None]) -> list[str]:
    """The local files and folders among some places. An empty folder is left out, as it may be a bare mount point."""
    found = []
    for place in places:
        if place and not urls.is_remote(place):
            with suppress(OSError):
                if os.path.isfile(place):  # noqa: PTH113
                    found.append(place)
                else:
                    with os.scandir(place) as entries:
                        found += [place] if any(not entry.name.startswith(".") for entry in entries) else []
    return found


def _unseen(places: Sequence[str]) -> list[str]:
    return sorted(set(places) - set(_present(places)))


def check(request: "Request", *inputs: str | None) -> None:
    """Refuse an address at which no scheduler answers, and local files and folders that its workers do not share.

    `inputs` are what the workers will read besides the files that the request names.
    """
    if (scheduler := request.scheduler) is None:
        return
    try:
        _client(scheduler)
    except (OSError, ValueError) as error:
        raise SettingsError(f"no Dask scheduler answers at {scheduler} ({' '.join(str(error).split())})") from None
    slots(request)
    folders = [folder for folder in (request.out, request.store.url) if not urls.is_remote(folder)]
    probes = {urls.join(folder, f".{uuid.uuid4().hex}.probe"): folder for folder in folders}
    try:
        for probe in probes:
            urls.write(probe, b"")
        places = _present([*probes, *inputs, *request.job(request.out).paths[1:]])
        answers = _on_all(request, _unseen, places)
    finally:
        for probe in probes:
            urls.remove(probe)
    for worker, unseen in answers.items():
        if unseen:
            raise SettingsError(f"the worker {worker} cannot see {probes.get(unseen[0], unseen[0])}: {_SHARE}")


def provide_encoder(request: "Request") -> None:
    """Fetch the encoder before the scenes need it, and send it to the workers that lack it."""
    from floeline.tasks.stages.name import model

    if (file := model.encoder_file(request.settings)) and request.scheduler and file == model.kept_file():
        lacking = [worker for worker, has in _on_all(request, model.is_kept).items() if not has]
        if lacking:
            _on_all(request, model.keep, file.read_bytes(), workers=lacking)


def _on_all(request: "Request", function: Callable[..., Result], *arguments: Any, **named: Any) -> dict[str, Result]:
    """Call a function on the workers, and give the results by worker. One that is lost meanwhile is left out."""
    assert request.scheduler is not None
    patience_s = request.settings.compute.patience_s
    try:
        client = _client(request.scheduler)
        return dict(client.run(function, *arguments, on_error="ignore", callback_timeout=max(patience_s, 60), **named))
    except TimeoutError:
        raise StuckError(f"a worker of the Dask cluster at {request.scheduler} does not answer") from None


def slots(request: "Request") -> int:
    """How many stages the cluster can run at once. With no worker, it waits `compute.patience_s` for one."""
    assert request.scheduler is not None
    scheduler, patience_s = request.scheduler, request.settings.compute.patience_s
    deadline, warned = time.monotonic() + patience_s, False
    while True:
        lack = "has had no worker"
        try:
            if threads := sum(_client(scheduler).nthreads(callback_timeout=max(patience_s, _CONNECT_S)).values()):
                return int(threads)
        except Exception:  # What a client raises while it has no scheduler depends on how far it has reconnected.
            lack = "has not answered"
        if time.monotonic() >= deadline:
            raise StuckError(f"the Dask cluster at {scheduler} {lack} for {patience_s:g} s")
        if not warned:
            say(f"the Dask cluster at {scheduler} has no workers; waiting {patience_s:g} s for one", logging.WARNING)
        warned = True
        cancelling.sleep(min(_LOOK_S, patience_s))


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
