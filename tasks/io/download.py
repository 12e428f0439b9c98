"""Copying one remote file to this machine: it resumes where the connection broke, and appears whole or not at all."""

import errno
import hashlib
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from floeline.tasks.errors import InputError, UnavailableError, is_transient, one_line
from floeline.tasks.io import access, urls, web
from floeline.tasks.io.transfer import AS_STORED, Transfer, length_in

PART_BYTES = 16 << 20
"""The size of one request to an object store."""


def download(
    url: str,
    target: Path,
    size: int | None = None,
    digest: tuple[str, str] | None = None,
    tokens: Sequence[web.Token] = (),
    system: Any = None,
) -> None:
    """Copy a file, and check it against the `size` and `digest` (hashlib's name, hexadecimal value) that are given.

    `tokens` are for a web address. Any other URL is read through the fsspec filesystem `system`, by default the
    usual one. Raises InputError if there is no such file, PermissionError if it is refused, and UnavailableError
    if it does not arrive whole.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    unfinished = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with unfinished.open("w+b") as file:
            transfer = Transfer(url, file)
            attempt = partial(_from_store, transfer, system)
            if access.is_web(url):
                attempt = partial(transfer.from_web, tokens)
            for _ in range(2):
                transfer.restart()
                web.patiently(attempt, url, file.tell)
                if not (fault := _mismatch(file, size, digest)):
                    break
            else:
                raise UnavailableError(f"{web.shown(url)} arrived damaged twice: {fault}")
        unfinished.replace(target)
    finally:
        unfinished.unlink(missing_ok=True)


def size_of(url: str, tokens: Sequence[web.Token] = (), system: Any = None) -> int | None:
    """Ask once for a file's size in bytes. None if the server does not say."""
    if access.is_web(url):
        with web.answer(url, "HEAD", tokens, AS_STORED) as reply:
            return length_in(reply.headers)
    with _store_faults(url):
        return int((system or urls.filesystem(url)[0]).info(url)["size"])


def _from_store(transfer: Transfer, system: Any) -> None:
    """Make one try at a file in an object store."""
    url = transfer.url
    with _store_faults(url):
        system = system or urls.filesystem(url)[0]
    if (state := _state(url, system)) != (transfer.version, transfer.length):
        transfer.restart(*state)
    while (done := transfer.file.tell()) < state[1]:
        with _store_faults(url):
            block = system.cat_file(url, start=done, end=min(done + PART_BYTES, state[1]))
        if not block:
            break
        transfer.write(block)
    if _state(url, system) != state:
        raise ConnectionError("it changed while it was being read")
    transfer.check_length()


def _state(url: str, system: Any) -> tuple[str, int]:
    with _store_faults(url):
        try:
            info = system.info(url)
        except OSError as error:
            if isinstance(error, PermissionError) or error.errno == errno.EINVAL:
                system.cat_file(url, start=0, end=1)  # S3 gives its reason only for a GET.
            raise
    return str(info.get("ETag") or info.get("mtime")), int(info["size"])


def _mismatch(file: Any, size: int | None, digest: tuple[str, str] | None) -> str | None:
    if size not in (None, file.tell()):
        return f"it has {file.tell():,} bytes where {size:,} are expected"
    file.seek(0)
    if digest and hashlib.file_digest(file, digest[0]).hexdigest() != digest[1].lower():
        return f"its {digest[0].upper()} checksum is not the expected one"
    return None


@contextmanager
def _store_faults(url: str) -> Iterator[None]:
    """Raise an object store's faults as those of a web server are raised."""
    try:
        with access.reading(url):
            yield
    except (ValueError, ImportError) as error:
        raise InputError(f"{url} cannot be reached: {str(error).splitlines()[0]}") from None
    except OSError as error:
        reply = getattr(error.__cause__, "response", None)
        if isinstance(reply, dict) and reply.get("ResponseMetadata", {}).get("HTTPStatusCode") in (429, 503):
            raise web.CrowdedError(one_line(error)) from None
        if is_transient(error):
            raise ConnectionError(one_line(error)) from None
        raise
