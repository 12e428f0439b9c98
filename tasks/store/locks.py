"""Locks that lie with the data that they guard, so that they hold between homes, users and machines."""

import random
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout

from floeline.tasks.compute import cancelling, processes
from floeline.tasks.io import urls

RENEW_S = 30.0
STALE_S = 300.0
"""A ticket that has not been renewed for so long has lost its holder."""


class Lock(Protocol):
    def take(self) -> bool:
        """Take the lock if it is free, and tell whether it was."""

    def release(self) -> None:
        """Release the lock, if this object holds it."""


def lock_at(url: str) -> Lock:
    """The lock at a path or URL. It ends with the process that holds it."""
    return _Tickets(url) if urls.is_remote(url) else _OnDisk(url)


@contextmanager
def holding(lock: Lock) -> Iterator[None]:
    """Hold a lock for the block. The wait for it ends if the work is stopped."""
    longest_s = cancelling.POLL_S
    while not lock.take():
        cancelling.sleep(random.uniform(0, longest_s))
        longest_s = min(2 * longest_s, 5)
    try:
        yield
    finally:
        lock.release()


class _OnDisk:
    def __init__(self, path: str) -> None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(f"{path}.lock", thread_local=False)

    def take(self) -> bool:
        with suppress(Timeout):
            self._lock.acquire(blocking=False)
        return self._lock.is_locked

    def release(self) -> None:
        self._lock.release(force=True)


class _Tickets:
    """A lock on a server. Each taker writes a ticket and then lists them, so of two at least one sees the other.

    The times are the server's own, so machines' clocks need not agree.
    """

    def __init__(self, folder: str) -> None:
        self._folder, self._name = folder, f"{uuid.uuid4().hex}.json"
        self._released = threading.Event()
        self._renewer: threading.Thread | None = None

    def take(self) -> bool:
        self._write()
        try:
            tickets = {name: file for name, file in urls.details(self._folder).items() if name.endswith(".json")}
            now = tickets.pop(self._name).modified
            if not any(self._is_held(name, now - file.modified) for name, file in tickets.items()):
                self._released.clear()
                self._renewer = threading.Thread(target=self._renew, daemon=True)
                self._renewer.start()
        finally:
            if self._renewer is None:
                urls.remove_file(urls.join(self._folder, self._name))
        return self._renewer is not None

    def release(self) -> None:
        if self._renewer is not None:
            self._released.set()
            self._renewer.join()
            self._renewer = None
            with suppress(OSError):  # It goes stale.
                urls.remove_file(urls.join(self._folder, self._name))

    def _write(self) -> None:
        holder = {"machine": processes.machine(), "process": processes.identity()}
        urls.write_json(urls.join(self._folder, self._name), holder)

    def _renew(self) -> None:
        while not self._released.wait(RENEW_S):
            with suppress(Exception):
                self._write()

    def _is_held(self, name: str, age_s: float) -> bool:
        holder = urls.read_json(url := urls.join(self._folder, name))
        if holder.get("machine") == processes.machine():
            held = age_s < STALE_S and processes.living(holder["process"]) is not None
        else:
            held = bool(holder) and age_s < STALE_S
        if not held:
            with suppress(OSError):
                urls.remove_file(url)
        return held
