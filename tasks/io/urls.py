"""Local paths and fsspec URLs, handled alike. Names are taken as they are, never as patterns."""

import json
import mimetypes
import os
import shutil
import uuid
from contextlib import suppress
from datetime import datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple

from floeline.tasks.compute.threads import READERS, map_threads

_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".csv": "text/csv; charset=utf-8",
    ".geojson": "application/geo+json",
    ".gpkg": "application/geopackage+sqlite3",
    ".nc": "application/x-netcdf",
}
"""The content types that Python does not know, or knows without their encoding."""
_CONTENT_TYPE_OPTIONS = {"s3": "ContentType", "s3a": "ContentType", "gs": "content_type", "gcs": "content_type"}


class Details(NamedTuple):
    size: int
    modified: float
    """The time of the last change, in seconds since 1970; 0 if the filesystem does not say."""
    version: str
    """A text that changes when the file is replaced or, on a local disk, has its permissions changed."""
    etag: str = ""
    """An object store's own checksum."""


def is_remote(url: str) -> bool:
    return "://" in url and not url.startswith("file://")


def absolute(url: str | os.PathLike[str]) -> str:
    """A URL as it is, and a path in a form that means the same to any process."""
    text = os.fspath(url)
    if is_remote(text):
        return text.rstrip("/")
    return os.path.abspath(Path(text.removeprefix("file://")).expanduser())  # noqa: PTH100 (links keep their names)


def join(url: str, *names: str) -> str:
    return "/".join([url.rstrip("/"), *names])


def basename(url: str) -> str:
    return url.rstrip("/").rsplit("/", 1)[-1]


def is_web(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def is_s3(url: str) -> bool:
    return url.startswith(("s3://", "s3a://"))


def filesystem(url: str) -> tuple[Any, str]:
    """The fsspec filesystem and the path in it. Listings are never cached, since other processes write too."""
    import fsspec

    if not is_remote(url):
        return fsspec.filesystem("file"), url
    if is_web(url):
        from floeline.tasks.io.web_files import WebFiles

        return WebFiles(), url
    system, path = fsspec.core.url_to_fs(url)
    if system.async_impl:
        return fsspec.core.url_to_fs(url, use_listings_cache=False)
    system.invalidate_cache()  # SFTP refuses that option, and FTP cannot list without its cache.
    return system, path


def is_file_server(url: str) -> bool:
    """Whether a URL is on a server such as SFTP's, which has true folders and takes one request at a time."""
    if not is_remote(url) or is_web(url) or url.startswith("memory://"):
        return False
    return not filesystem(url)[0].async_impl


def exists(url: str) -> bool:
    system, path = filesystem(url)
    return bool(system.exists(path))


def read(url: str) -> bytes:
    if not is_remote(url):
        with open(url, "rb", buffering=0) as file:  # noqa: PTH123
            return file.read()
    system, path = filesystem(url)
    # s3fs would ask for each file's size before reading it, to see whether to fetch it in parts.
    options = {"max_concurrency": 1} if is_s3(url) else {}
    return bytes(system.cat_file(path, **options))


def write(url: str, content: bytes | Path) -> None:
    """Write bytes, or a copy of a local file, whole or not at all."""
    if is_remote(url):
        _upload(url, content)
        return
    target = Path(url)
    if not target.parent.is_dir():
        target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if isinstance(content, Path):
            shutil.copyfile(content, partial)
        else:
            partial.write_bytes(content)
        partial.replace(target)
    except BaseException as error:
        partial.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror, url) from None  # The temporary name would tell nobody anything.
        raise


def _upload(url: str, content: bytes | Path) -> None:
    system, path = filesystem(url)
    target, options = path, {}
    if is_file_server(url):
        folder = path.rpartition("/")[0]
        target = f"{folder}/.{uuid.uuid4().hex}.partial"
        with suppress(OSError):  # Another writer may be making it too. If it is still missing, the write fails.
            system.makedirs(folder, exist_ok=True)
    elif option := _CONTENT_TYPE_OPTIONS.get(url.partition("://")[0]):
        ending = Path(path).suffix.lower()
        options[option] = _CONTENT_TYPES.get(ending) or mimetypes.types_map.get(ending, "application/octet-stream")
    if isinstance(content, Path):
        system.put_file(str(content), target, **options)
    else:
        system.pipe_file(target, content, **options)
    if target != path:
        system.mv(target, path)


def update(url: str, content: bytes) -> None:
    """Write a file unless it has this content already."""
    with suppress(FileNotFoundError):
        if read(url) == content:
            return
    write(url, content)


def read_json(url: str) -> dict[str, Any]:
    """One of Floeline's own records; empty if it is missing or damaged."""
    with suppress(FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return dict(json.loads(read(url)))
    return {}


def write_json(url: str, value: Any) -> None:
    write(url, json.dumps(value, indent=2, allow_nan=False).encode() + b"\n")


def sizes(url: str) -> dict[str, int]:
    """The size of every file under a folder, by its relative name; empty if there is no such folder."""
    return {name: file.size for name, file in details(url).items()}


def details(url: str) -> dict[str, Details]:
    """Every file under a folder, by its relative name; empty if there is no such folder."""
    if is_remote(url):
        system, path = filesystem(url)
        prefix = path.rstrip("/") + "/"
        with suppress(FileNotFoundError):
            parent, _, name = path.rstrip("/").rpartition("/")
            # Given a prefix, s3fs takes an empty answer for what it is, and does not ask twice more.
            below = system.find(parent, prefix=f"{name}/", detail=True) if is_s3(url) and parent else None
            listed = (system.find(path, detail=True) if below is None else below).items()
            return {name.removeprefix(prefix): remote_details(info) for name, info in listed if name.startswith(prefix)}
        return {}
    found = {}
    for folder, _, names in os.walk(url):
        inside = folder[len(url) :].strip("/")
        for name in names:
            with suppress(FileNotFoundError):  # Another process has just removed it.
                found[f"{inside}/{name}".lstrip("/")] = details_of(f"{folder}/{name}")
    return found


def details_of(url: str) -> Details:
    if is_remote(url):
        system, path = filesystem(url)
        return remote_details(system.info(path))
    status = Path(url).stat()
    return Details(status.st_size, status.st_mtime, f"{status.st_mtime_ns} {status.st_ctime_ns}")


def entries(url: str) -> dict[str, bool]:
    """The names in a folder, in order, and whether each is a folder itself; empty if there is no such folder."""
    found = {}
    with suppress(FileNotFoundError):
        if is_remote(url):
            system, path = filesystem(url)
            inside = (info for info in system.ls(path, detail=True) if info["name"].rstrip("/") != path.rstrip("/"))
            found = {basename(info["name"]): info["type"] == "directory" for info in inside}
        else:
            with os.scandir(url) as listing:
                found = {entry.name: entry.is_dir() for entry in listing}
    return dict(sorted(found.items()))


def remote_details(info: dict[str, Any]) -> Details:
    """The details in fsspec's description of a file. Each filesystem has its own name and type for the time."""
    when = next((info[key] for key in ("LastModified", "last_modified", "mtime", "created") if info.get(key)), 0)
    with suppress(KeyError, ValueError):
        when = parsedate_to_datetime(info["Last-Modified"])
    modified = when.timestamp() if isinstance(when, datetime) else when if isinstance(when, int | float) else 0
    # S3 gives whole seconds for one object, and fractions in a listing.
    version = f"{int(modified)} {info.get('ETag', '')}"
    etag = str(info.get("ETag") or info.get("etag") or "").strip('"')
    return Details(int(info.get("size") or 0), float(int(modified)), version, etag)


def remove_file(url: str) -> None:
    """Remove what is known to be a file, which spares a server the listing."""
    system, path = filesystem(url)
    with suppress(FileNotFoundError):
        system.rm_file(path)


def remove(url: str) -> None:
    """Remove a file, or a folder with all that it holds."""
    system, path = filesystem(url)
    if not is_remote(url):
        if Path(path).is_dir() and not Path(path).is_symlink():
            shutil.rmtree(path)
        else:
            Path(path).unlink(missing_ok=True)
        return
    map_threads(system.rm_file, system.find(path), READERS if system.async_impl else 1, stoppable=False)
