"""Getting this process a Prefect server: the one in PREFECT_API_URL, one of ours that is running, or a new one.

Prefect's own temporary server is not used: it gives up on a slow first start, and prints tracebacks when it stops.
"""

import atexit
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from uuid import UUID

import psutil

from floeline.config import SettingsError
from floeline.flows._server import registry
from floeline.tasks.compute import cancelling, environment

_START_S = 300
_LEAVE_S = 10
_LOCK = threading.RLock()
_server: registry.Server | None = None
_client: Path | None = None
"""The file that counts this process among the server's clients."""
_ready = False
_last_task_run: UUID | None = None


def start(full: bool = False, port: int | None = None, preferred: int | None = None) -> None:
    """Find or launch the server without waiting for it, so that imports can go on meanwhile.

    `full` asks for the UI and the scheduler too, and `port` for a fixed address. Without one, a new server takes the
    `preferred` port if that is free.
    """
    global _server, _client, _ready
    with _LOCK:
        environment.prepare()
        given = _given_url()
        if _server is not None:
            if not _ready or (_client is not None and _client.exists() and _server.living("server")):
                return
            # It has died. On the same port, its successor also serves the runs that are under way.
            given, full, preferred, _ready = None, full or _server.full, _server.port, False
            atexit.unregister(_leave)
        elif given and not registry.has_served():
            return
        with registry.lock():
            if given:
                # One of our own must count this process among its clients, or it would end with the others.
                _server = next((s for s in registry.running() if given.rstrip("/") == f"{s.address}/api"), None)
                if _server is None:
                    return
            else:
                suitable = (s for s in registry.running() if s.full >= full and port in (None, s.port))
                _server = next(suitable, None) or _launch(registry.Server(_free_port(port, preferred), full))
            atexit.register(_leave, _server, _client := _server.enter("client"))
        bypass = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]))
        os.environ.update(PREFECT_API_URL=f"{_server.address}/api", no_proxy=bypass, NO_PROXY=bypass)
        if "prefect" in sys.modules:
            from prefect.context import refresh_global_settings_context

            refresh_global_settings_context()


def connect() -> str:
    """Wait until the server answers, and give the address of its API."""
    global _ready
    with _LOCK:
        start()
        if not _ready:
            if _server is None:
                _check_given()
            else:
                _wait_for(_server)
            _ready = True
            registry.close_abandoned_runs()
        return str(_given_url())


def is_ours() -> bool:
    return _server is not None


def expect(task_run: UUID) -> None:
    """Note a task run that the server must have recorded before it is left."""
    global _last_task_run
    _last_task_run = task_run


def _free_port(port: int | None, preferred: int | None = None) -> int:
    if port is None and preferred and preferred not in (server.port for server in registry.running()):
        with suppress(SettingsError):
            return _free_port(preferred)
    try:
        with socket.create_server(("127.0.0.1", port or 0)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise SettingsError(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None


def _launch(server: registry.Server) -> registry.Server:
    command = [sys.executable, "-P", "-m", "floeline.flows._server.server_main", str(server.port)]
    with (environment.home() / "server.log").open("a" if registry.running() else "w") as log:
        # In a session of its own, so that Ctrl-C leaves it up long enough to record the interrupted run.
        process = subprocess.Popen(
            [*command, "full" if server.full else "api"],
            env=environment.for_server(),
            cwd=environment.home(),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    threading.Thread(target=process.wait, daemon=True).start()
    server.enter("server", process.pid)
    return server


def _answers(server: registry.Server) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", server.port), 1):
        return True
    return False


def _wait_for(server: registry.Server) -> None:
    deadline = time.monotonic() + _START_S
    while time.monotonic() < deadline and server.living("server"):
        if _answers(server):
            return
        cancelling.sleep(0.05)
    raise SettingsError(f"Floeline's Prefect server did not start; see {environment.home() / 'server.log'}")


def _leave(server: registry.Server, record: Path) -> None:
    """Disconnect from the server, at exit. If nobody else is using it, wait for it to end."""
    # A task that was left behind will never be recorded as ended.
    deadline = time.monotonic() + (1.5 if cancelling.ever_stopped.is_set() else _LEAVE_S)
    # Task runs reach the database through a queue in the server, so the last of ours must be through first.
    if _last_task_run is not None and len(server.living("client")) == 1:
        import httpx

        with suppress(httpx.HTTPError), httpx.Client(trust_env=False, verify=False) as client:
            while time.monotonic() < deadline:
                answer = client.get(f"{server.address}/api/task_runs/{_last_task_run}")
                if answer.is_success and answer.json()["state_type"] not in ("PENDING", "RUNNING", "SCHEDULED"):
                    break
                time.sleep(0.05)
    ending = server.living("server")
    record.unlink(missing_ok=True)
    deadline = time.monotonic() + _LEAVE_S
    for process in ending:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and not server.living("client"):
                if time.monotonic() > deadline:
                    process.kill()
                time.sleep(0.02)


def _given_url() -> str | None:
    if "prefect" in sys.modules:
        from prefect.settings import get_current_settings

        if url := get_current_settings().api.url:
            return url
    return os.environ.get("PREFECT_API_URL") or None


def _check_given() -> None:
    from prefect import get_client
    from prefect.context import refresh_global_settings_context

    refresh_global_settings_context()
    try:
        with get_client(sync_client=True) as client:
            error = client.api_healthcheck()
    except Exception as raised:
        error = raised
    if error is not None:
        cause = " ".join(str(error).split())
        raise SettingsError(f"no Prefect server answers at PREFECT_API_URL={_given_url()} ({cause})")
