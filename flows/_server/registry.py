"""Which of Floeline's own Prefect servers are running, which processes use each, and which flow runs are under way.

All are empty files under FLOELINE_HOME that are named after a process, so one that was killed needs no cleaning.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import UUID

import psutil
from filelock import FileLock

from floeline.tasks.compute import environment, processes


def _folder() -> Path:
    """This machine's part of the home. A process's id and a loopback port mean nothing on another that shares it."""
    return environment.home() / "machines" / hashlib.sha256(processes.machine().encode()).hexdigest()[:16]


def has_served() -> bool:
    """Whether this machine has ever started a server from this home."""
    return (_folder() / "servers").is_dir()


@dataclass(frozen=True)
class Server:
    port: int
    full: bool
    """Whether it has the UI and the scheduler, and not only the API."""

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    @property
    def folder(self) -> Path:
        return _folder() / "servers" / f"{'full' if self.full else 'api'}-{self.port}"

    def enter(self, role: str, pid: int | None = None) -> Path:
        """Record a process, this one by default, as the "server" or as a "client"."""
        record = self.folder / f"{role}-{processes.identity(pid)}"
        record.parent.mkdir(parents=True, exist_ok=True)
        record.touch()
        return record

    def living(self, role: str) -> list[psutil.Process]:
        found, records = [], []
        with suppress(FileNotFoundError):  # A server that is ending may remove its folder just as it is listed.
            records = list(self.folder.glob(f"{role}-*"))
        for record in records:
            if process := processes.living(record.name.partition("-")[2]):
                found.append(process)
            else:
                record.unlink(missing_ok=True)
        return found

    def forget(self) -> None:
        for record in self.folder.glob("*"):
            record.unlink(missing_ok=True)
        if self.folder.is_dir():
            self.folder.rmdir()


def lock() -> FileLock:
    """The lock to hold while joining, starting or retiring a server, so that none retires under a new client."""
    return environment.lock("servers")


def running() -> list[Server]:
    """The living servers, full ones first. Call it with the lock held."""
    servers = []
    for folder in sorted(_folder().glob("servers/*-*"), reverse=True):
        kind, port = folder.name.split("-")
        server = Server(int(port), kind == "full")
        if server.living("server"):
            servers.append(server)
        else:
            server.forget()
    return servers


def close_abandoned_runs() -> None:
    """Mark as crashed the runs whose process was killed, which the UI would show as running for ever."""
    for record in _folder().glob("runs/* *"):
        process, run_id = record.name.split(" ")
        if processes.living(process) is None:
            from prefect import get_client
            from prefect.exceptions import PrefectException
            from prefect.states import Crashed

            with suppress(PrefectException), get_client(sync_client=True) as client:
                state = client.read_flow_run(UUID(run_id)).state
                if state is not None and not state.is_final():
                    client.set_flow_run_state(UUID(run_id), Crashed(message="Its process was killed."), force=True)
            record.unlink(missing_ok=True)


@contextmanager
def recorded(run_id: UUID) -> Iterator[None]:
    """Leave a note of a run for as long as it lasts."""
    record = _folder() / "runs" / f"{processes.identity()} {run_id}"
    with suppress(OSError):  # A work pool's container may have no home to write to.
        record.parent.mkdir(parents=True, exist_ok=True)
        record.touch()
    try:
        yield
    finally:
        with suppress(OSError):
            record.unlink()
