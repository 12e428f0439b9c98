"""A cap on the connections to each host, shared by a user's processes and by the workers of a cluster."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from floeline.tasks.compute import cancelling, environment
from floeline.tasks.errors import UnavailableError

USUAL = 4
"""What the Copernicus Data Space allows an ordinary account, and few other hosts mind."""
_UNCAPPED = (".amazonaws.com", ".blob.core.windows.net", "storage.googleapis.com")
_ONE_ACCOUNT = tuple(f"{name}.dataspace.copernicus.eu" for name in ("download", "eodata", "zipper"))
_POLL_S = 0.05

across_machines: ContextVar[Callable[[str, int], AbstractContextManager[object]] | None] = ContextVar(
    "across machines", default=None
)
"""On a cluster's worker, what holds one of so many places of a name among all its workers."""
_held: ContextVar[frozenset[str]] = ContextVar("places held", default=frozenset())


@contextmanager
def connection_to(url: str) -> Iterator[None]:
    """Wait until one more connection to a URL's host is allowed, and count as one for the block."""
    with ExitStack() as stack:
        if host := _capped_host(url):
            stack.enter_context(place(host, most()))
        yield


@contextmanager
def place(name: str, count: int) -> Iterator[None]:
    """Hold one of `count` places. A process that dies frees its own, and a block inside another shares its place."""
    with ExitStack() as stack:
        if name not in _held.get():
            if shared := across_machines.get():
                stack.enter_context(shared(name, count))
            if lock := _free_lock(name, count):
                stack.callback(lock.release)
            stack.callback(_held.reset, _held.set(_held.get() | {name}))
        yield


def has_others(url: str) -> bool:
    """Whether this user has connections to a URL's host besides the caller's."""
    taken = 0
    if host := _capped_host(url):
        with suppress(OSError):
            for lock in _locks(host, most()):
                if _try(lock):
                    lock.release()
                else:
                    taken += 1
    return taken > 1


def most() -> int:
    """The number of connections that one host is given."""
    given = os.environ.get("FLOELINE_CONNECTIONS", "").strip() or str(USUAL)
    if not given.isdecimal() or not 1 <= int(given) <= 1000:
        raise UnavailableError(f"FLOELINE_CONNECTIONS must be a whole number from 1 to 1000, not {given!r}")
    return int(given)


def _capped_host(url: str) -> str | None:
    """The name under which a host's connections are counted. None for the large object stores, which take any."""
    parts = urlsplit(url)
    if parts.hostname in _ONE_ACCOUNT:
        return _ONE_ACCOUNT[0]
    return None if (parts.hostname or "").endswith(_UNCAPPED) else parts.netloc.rpartition("@")[2].lower()


def _free_lock(name: str, count: int) -> FileLock | None:
    """Wait for one of the locks and take it. None if Floeline's folder cannot hold locks."""
    with suppress(OSError, NotImplementedError):
        locks = _locks(name, count)
        while not (lock := next(filter(_try, locks), None)):
            cancelling.check()
            time.sleep(_POLL_S)
        return lock
    return None


def _locks(name: str, count: int) -> list[FileLock]:
    folder, stem = environment.home() / "connections", hashlib.sha256(ascii(name).encode()).hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    return [FileLock(folder / f"{stem}-{number}.lock") for number in range(count)]


def _try(lock: FileLock) -> bool:
    with suppress(Timeout):
        lock.acquire(blocking=False)
    return lock.is_locked
