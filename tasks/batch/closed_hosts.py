"""Ending a batch whose catalogue's host gives no scene at all, rather than failing each of them in turn."""

import threading
from collections.abc import Sequence

from floeline.tasks.errors import CredentialsError, UnavailableError, is_refusal, one_line
from floeline.tasks.readers.catalogue.fetch import is_withheld
from floeline.tasks.readers.catalogue.hosts import elsewhere
from floeline.tasks.readers.catalogue.item import Item

IN_A_ROW = 3


class HostWatch:
    """Is told how each of a batch's items ends. Threads may share it."""

    def __init__(self, items: Sequence[Item | None]) -> None:
        self._left = {item.url: item for item in items if item}
        self._failures, self._lock = 0, threading.Lock()

    def note(self, item: Item | None, error: BaseException | None) -> None:
        """Raise CredentialsError once a few in a row were withheld, if two that are far from them are too."""
        if item is None:
            return
        with self._lock:
            self._left.pop(item.url, None)
            if error is None:
                self._failures = 0
            elif is_refusal(error) or isinstance(error, UnavailableError):
                self._failures += 1
            if error is None or self._failures < IN_A_ROW or not self._left:
                return
            self._failures, left = 0, list(self._left.values())
        # A few closed scenes at the start must not keep every run from the rest.
        if all(is_withheld(left[index]) for index in sorted({len(left) - 1, len(left) // 2})):
            cause, advice = one_line(error), elsewhere(item)
            raise CredentialsError(
                f"the batch was stopped, since {IN_A_ROW} scenes in a row and later ones too cannot be fetched:"
                f" {cause.removesuffix(f'; {advice}')}; {advice}"
            )
