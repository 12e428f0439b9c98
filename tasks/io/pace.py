"""Ending a request whose answer only drips, which a timeout on each read would wait for without end."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

SPAN_S = 60.0
LEAST_BYTES_A_SECOND = 1000


class Pace:
    """Watches one request from the moment that it connects. If it is cut off, the block raises ConnectionError."""

    def __init__(self) -> None:
        self.received: Callable[[], int] = lambda: 0
        """Gives the bytes of content so far."""
        self._ended, self._too_slow = threading.Event(), False
        self._watchers: list[threading.Thread] = []

    def __enter__(self) -> "Pace":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        self._ended.set()
        for watcher in self._watchers:
            watcher.join()
        if self._too_slow and isinstance(error, Exception | None):
            raise ConnectionError(f"the server sends next to nothing for {SPAN_S:.0f} s") from None

    def trace(self, event: str, facts: dict[str, Any]) -> None:
        """The callback for httpx's `trace` extension."""
        if event.endswith("connect_tcp.complete"):
            # TLS takes the original socket over, so the watcher needs a copy.
            connection = facts["return_value"].get_extra_info("socket").dup()
            self._watchers.append(threading.Thread(target=self._watch, args=(connection,), daemon=True))
            self._watchers[-1].start()

    def _watch(self, connection: socket.socket) -> None:
        with connection:
            before = 0
            while not self._ended.wait(SPAN_S):
                if (now := self.received()) - before < LEAST_BYTES_A_SECOND * SPAN_S:
                    self._too_slow = True
                    with suppress(OSError):
                        connection.shutdown(socket.SHUT_RDWR)
                    return
                before = now
