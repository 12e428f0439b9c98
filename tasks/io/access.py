"""Listing and opening inputs, here or at a URL, with lasting faults told from passing ones."""

import errno
import io
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any
from urllib.parse import unquote, urlsplit

from floeline.tasks.compute import cancelling
from floeline.tasks.errors import InputError, MissingError, refusal
from floeline.tasks.io import limits, urls
from floeline.tasks.io.urls import is_web

READ_BYTES = 1 << 20
_READ_AHEAD = 1 << 14
"""The block size for reading headers. A web server, where each request is a new connection, gets READ_BYTES."""
_LISTING_KEPT_S = 3


def name_of(url: str) -> str:
    """The last part of a path or URL, without a web address's query."""
    return urls.basename(unquote(urlsplit(url).path) if is_web(url) else url) or "download"


def is_clutter(name: str) -> bool:
    """Whether a file, given by its relative name, is one that desktops leave in folders and zips."""
    parts = name.lower().split("/")
    return "__macosx" in parts or parts[-1].startswith("._") or parts[-1] in (".ds_store", "thumbs.db", "desktop.ini")


def is_folder(url: str) -> bool:
    return details_of(url) is None


def details_of(url: str) -> urls.Details | None:
    """A file's size and version, or None for a folder."""
    with reading(url):
        if not urls.is_remote(url):
            mode = Path(url).stat().st_mode
            if not stat.S_ISDIR(mode) and not stat.S_ISREG(mode):
                raise InputError(f"{url} is neither a file nor a folder")
            return None if stat.S_ISDIR(mode) else urls.details_of(url)
        system, path = _filesystem(url)
        info = system.info(path)
        return None if info["type"] == "directory" else urls.remote_details(info)


def files_under(url: str) -> dict[str, str]:
    """The URL of each of a folder's files, by its relative name."""
    found = {}
    with reading(url):
        for name, address in _walk_remote(url) if urls.is_remote(url) else _walk_local(url):
            if not is_clutter(name):
                found[name] = address
                limits.check_file_count(name_of(url), len(found))
    return dict(sorted(found.items()))


def names_in(url: str) -> list[str]:
    """The names of the files and folders directly in a folder."""
    with reading(url):
        system, path = _filesystem(url)
        found = system.ls(path, detail=False)
    inside = (name for name in found if name.rstrip("/") != path.rstrip("/"))
    return sorted({name_of(name) if is_web(url) else urls.basename(name) for name in inside})


def present(folder: str, candidates: list[str]) -> set[str]:
    """Names in a folder: at least those of the candidates that are there, in any case where a listing is cheap."""
    with reading(folder):
        system, path = _filesystem(folder)
        if not is_web(folder):
            try:
                if not urls.is_remote(folder):
                    listed = _listing(folder)
                    return {name for candidate in candidates for name in listed.get(candidate.lower(), ())}
                if urls.is_s3(folder) and (start := os.path.commonprefix(candidates)):  # noqa: RUF071
                    # A whole archive takes a request for each thousand files, which each scene would pay.
                    found = system.find(path.rstrip("/"), prefix=start)
                    return {name.removeprefix(path.rstrip("/") + "/").partition("/")[0] for name in found}
                return {urls.basename(name) for name in system.ls(path, detail=False)}
            except PermissionError:
                pass
        spellings = {
            stem + case(dot + ending)
            for name in candidates
            for stem, dot, ending in [name.rpartition(".")]
            for case in (str, str.upper)
        }
        has = system.has if is_web(folder) else system.exists
        return {name for name in spellings if has(urls.join(path, name))}


def _listing(folder: str) -> dict[str, list[str]]:
    """A local folder's names, by their lower case. Each scene of an archive asks, so a quiet one's are kept briefly.

    A folder that has just changed is not quiet, as it may change again within one tick of its disk's clock.
    """
    status, now = Path(folder).stat(), time.time()
    if now - max(status.st_mtime, status.st_ctime) < _LISTING_KEPT_S:
        return _listed.__wrapped__(folder)
    return _listed(folder, status.st_ino, status.st_mtime_ns, status.st_ctime_ns, now // _LISTING_KEPT_S)


@lru_cache(maxsize=8)
def _listed(folder: str, *_state: float) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name in os.listdir(folder):  # noqa: PTH208
        names.setdefault(name.lower(), []).append(name)
    return names


@contextmanager
def opened(url: str, seekable: bool = False, keep: bool = False) -> Iterator[IO[bytes]]:
    """Open a file to read it through, or at random. To `keep` what comes from a server suits headers alone."""
    with reading(url):
        if not urls.is_remote(url):
            with Path(url).open("rb") as file:
                yield file
            return
        system, path = _filesystem(url)
        options: dict[str, Any] = {}
        if seekable:
            options = {"block_size": READ_BYTES if is_web(url) else _READ_AHEAD}
            options |= {"cache_type": "mmap"} if keep and (is_web(url) or system.async_impl) else {}
        with system.open(path, "rb", **options) as file:
            yield file


class View(io.RawIOBase):
    """A reader with a position of its own in an open file, which it leaves open."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._position = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._file.seek(self._position)
        self._file.seek(offset, whence)
        self._position = self._file.tell()
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._position)
        content = self._file.read(len(target := memoryview(buffer).cast("B")))
        target[: len(content)] = content
        self._position += len(content)
        return len(content)


def head(url: str, count: int) -> bytes:
    """A file's first bytes."""
    with opened(url, seekable=True) as file:
        return file.read(count)


def blocks(file: IO[bytes]) -> Iterator[bytes]:
    """A file's content in blocks, between which the work may be stopped."""
    while block := file.read(READ_BYTES):
        cancelling.check()
        yield block


def relative(name: str, holder: str) -> str:
    """A name from a zip or a listing, which must not lead out of the folder that it is put in."""
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or name[1:3] in (":/", ":\\"):
        raise InputError(f"{holder} holds a path that leads outside it: {name!r}")
    return str(path)


def place(folder: Path, name: str, holder: str) -> Path:
    target = folder / relative(name, holder)
    target.parent.mkdir(parents=True, exist_ok=True)
    return target


def _walk_local(url: str) -> Iterator[tuple[str, str]]:
    def fail(error: OSError) -> None:
        raise error

    seen = set()
    for folder, subfolders, names in os.walk(url, onerror=fail, followlinks=True):
        seen.add(os.path.realpath(folder))
        subfolders[:] = [name for name in sorted(subfolders) if os.path.realpath(Path(folder, name)) not in seen]
        for path in (Path(folder, name) for name in names):
            if path.is_file():
                yield path.relative_to(url).as_posix(), str(path)


def _walk_remote(url: str) -> Iterator[tuple[str, str]]:
    system, path = _filesystem(url)
    prefix = path.rstrip("/") + "/"
    for found in system.find(path):
        name = found.removeprefix(prefix)
        if found.startswith(prefix) and name and not name.endswith("/"):
            yield unquote(name) if is_web(url) else name, urls.join(url, name)


def _filesystem(url: str) -> tuple[Any, str]:
    try:
        return urls.filesystem(url)
    except (ValueError, ImportError) as error:
        raise InputError(f"{url} cannot be reached: {str(error).splitlines()[0]}") from None


@contextmanager
def reading(url: str) -> Iterator[None]:
    """Tell faults of the source, which last, from faults of the connection, which may pass."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise MissingError(f"{url} does not exist") from None
    except OSError as error:
        if is_web(url):
            raise
        if urls.is_remote(url) and (refused := refusal(url, error)):
            raise refused from None
        if isinstance(error, PermissionError):
            raise InputError(f"{error.filename or url} cannot be read: permission denied") from None
        if error.errno in (errno.ELOOP, errno.ENAMETOOLONG):
            raise InputError(f"{url} cannot be read: {error.strerror}") from None
        raise
    except Exception as error:
        if type(error).__module__.partition(".")[0] in ("aiohttp", "botocore", "fsspec", "paramiko", "ftplib"):
            raise _remote_fault(url, error) from None
        raise


def _remote_fault(url: str, error: BaseException) -> Exception:
    if refused := refusal(url, error):
        return refused
    status = getattr(error, "status", None) or 0
    if status in (404, 410):
        return MissingError(f"{url} does not exist")
    if 400 <= status < 500 and status not in (408, 429):
        return InputError(f"{url} cannot be read: the server answers {status}")
    return OSError(errno.EIO, f"{url} could not be fetched: {error}")
