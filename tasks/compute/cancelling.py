"""The flag that tells work to stop. Long work calls `check` now and then, and nothing else interrupts it."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from typing import TypeVar

from filelock import BaseFileLock, Timeout

Result = TypeVar("Result")
POLL_S = 0.1
ever_stopped = threading.Event()
"""Set once any supervised work has been told to stop. Threads that it left behind may keep Python from exiting."""
stop_expected = threading.Event()
"""Set by a service, for which a stop is the usual end and no failure, however long the stop takes."""
_flags: ContextVar[tuple[threading.Event, ...]] = ContextVar("stop flags", default=())


class Stopped(BaseException):
    """Ends cancelled work. It is no Exception, so that nothing retries it or takes it for a scene's fault."""


@contextmanager
def scope() -> Iterator[threading.Event]:
    """Give the flag that stops the work in this block, and in the threads that get a copy of its context."""
    flag = threading.Event()
    token = _flags.set((*_flags.get(), flag))
    try:
        yield flag
    finally:
        _flags.reset(token)


def is_stopped() -> bool:
    return any(flag.is_set() for flag in _flags.get())


def check() -> None:
    """Raise Stopped if the flag of any enclosing scope is set."""
    if is_stopped():
        raise Stopped


def sleep(seconds: float) -> None:
    """Sleep, unless the work is stopped first."""
    until = time.monotonic() + seconds
    while (left := until - time.monotonic()) > 0:
        check()
        time.sleep(min(left, POLL_S))


def wait(event: threading.Event, meanwhile: Callable[[], object] = lambda: None) -> None:
    """Wait for an event, unless the work is stopped first. `meanwhile` is called again and again, and may raise."""
    while not event.wait(POLL_S):
        check()
        meanwhile()


@contextmanager
def holding(lock: BaseFileLock) -> Iterator[None]:
    """Hold a file lock for the block. The wait for it ends if the work is stopped."""
    while not lock.is_locked:
        check()
        with suppress(Timeout):
            lock.acquire(timeout=POLL_S)
    try:
        yield
    finally:
        lock.release()


def supervised(work: Callable[[], Result], grace_s: float | None = None) -> Result:
    """Call `work` in another thread and wait for it. Once stopped, it has `grace_s` to end before it is left behind.

    Python runs signal handlers in the main thread, and what they raise can be lost in a finalizer or leave a library's
    lock taken. Here it can only interrupt the wait, which sets the work's flag and then passes it on.
    """
    future: futures.Future[Result] = futures.Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    with scope() as flag:
        threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()
        try:
            while not future.done() and not is_stopped():
                futures.wait([future], POLL_S)
        finally:
            if is_stopped() or not future.done():
                ever_stopped.set()
                flag.set()
            futures.wait([future], grace_s)
    if not future.done():
        raise Stopped
    return future.result()
