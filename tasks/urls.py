"""Local paths and fsspec URLs, handled alike. Names are taken as they are, never as patterns."""

import os
import shutil
import uuid
from pathlib import Path
from typing import Any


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


def filesystem(url: str) -> tuple[Any, str]:
    """The fsspec filesystem and the path in it. Listings are never cached, since other processes write too."""
    import fsspec

    if not is_remote(url):
        return fsspec.filesystem("file"), url
    return fsspec.core.url_to_fs(url, use_listings_cache=False)


def exists(url: str) -> bool:
    system, path = filesystem(url)
    return bool(system.exists(path))


def read(url: str) -> bytes:
    system, path = filesystem(url)
    return bytes(system.cat_file(path))


def write(url: str, content: bytes | Path) -> None:
    """Write bytes, or a copy of a local file, whole or not at all."""
    if is_remote(url):
        system, path = filesystem(url)
        if isinstance(content, Path):
            system.put_file(str(content), path)
        else:
            system.pipe_file(path, content)
        return
    target = Path(url)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if isinstance(content, Path):
            shutil.copyfile(content, partial)
        else:
            partial.write_bytes(content)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def sizes(url: str) -> dict[str, int]:
    """The size of every file under a folder, by its relative name; empty if there is no such folder."""
    system, path = filesystem(url)
    try:
        found = system.find(path, detail=True)
    except FileNotFoundError:
        return {}
    prefix = path.rstrip("/") + "/"
    return {name.removeprefix(prefix): int(info["size"]) for name, info in found.items() if name.startswith(prefix)}


def remove(url: str) -> None:
    """Remove a file, or a folder with all that it holds."""
    system, path = filesystem(url)
    if not is_remote(url):
        if Path(path).is_dir() and not Path(path).is_symlink():
            shutil.rmtree(path)
        else:
            Path(path).unlink(missing_ok=True)
        return
    for name in system.find(path):
        system.rm_file(name)
