"""Web servers as a read-only fsspec filesystem, so that every request has the proxy, cap and patience of `web`."""

import html
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any
from urllib.parse import unquote, urljoin, urlsplit

from fsspec.spec import AbstractBufferedFile, AbstractFileSystem

from floeline.tasks.errors import InputError, MissingError, UnavailableError
from floeline.tasks.io import limits, web
from floeline.tasks.io.transfer import AS_STORED, Transfer, length_in

_LISTING_BYTES = 20_000_000
_LINK = re.compile(r"""<a\s(?:[^<>]*?\s)?href\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))""", re.IGNORECASE)


class WebFiles(AbstractFileSystem):
    """A path is a whole URL. A folder is a page with links to addresses below its own.

    The headers in fsspec's settings for `http` and `https`, which may hold a login, go to each URL's own host.
    """

    protocol = ("http", "https")
    cachable = False

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self._private = {**settings.get("client_kwargs", {}).get("headers", {}), **settings.get("headers", {})}

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        return path

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        with _as_filesystem(path):
            found = web.patiently(lambda: self._described(path), path)
        if found["mimetype"] == "text/html" and not urlsplit(path).query:
            with suppress(FileNotFoundError, InputError, PermissionError):
                if self.ls(path):
                    return found | {"type": "directory"}
        return found

    def exists(self, path: str, **_: Any) -> bool:
        """False too if the server cannot be reached, which is not waited for."""
        with suppress(ConnectionError, UnavailableError):
            return self.has(path, web.BusyError)
        return False

    def has(self, path: str, passing: type[ConnectionError] = ConnectionError) -> bool:
        """Whether the server gives a file. A bucket that may not be listed refuses those that it lacks."""
        with suppress(InputError, PermissionError):
            return bool(web.patiently(lambda: self._described(path), path, passing=passing))
        return False

    def isfile(self, path: str) -> bool:
        with suppress(FileNotFoundError):
            return bool(self.info(path)["type"] == "file")
        return False

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        folder = path.rstrip("/") + "/"
        with _as_filesystem(path):
            page = web.get_bytes(folder, _LISTING_BYTES, private=self._private).decode(errors="replace")
        links = (html.unescape("".join(link)) for link in _LINK.findall(page))
        names = sorted({folder + name for link in links if (name := _below(folder, link))})
        if not detail:
            return names
        return [{"name": name, "size": None, "type": "directory" if name[-1] == "/" else "file"} for name in names]

    def find(self, path: str, detail: bool = False, **_: Any) -> Any:
        """All files below a folder. fsspec's own would pass over a folder that cannot be listed."""
        found, folders = {}, [path]
        for folder in folders:
            for entry in self.ls(folder):
                if entry["type"] == "file":
                    found[entry["name"]] = entry
                elif entry["name"] not in folders:
                    folders.append(entry["name"])
            limits.check_file_count(web.shown(path), len(found) + len(folders) - 1)
        return found if detail else sorted(found)

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **_: Any) -> bytes:
        with self.whole(path) as file:
            return file.read()[start:end]

    def whole(self, path: str) -> IO[bytes]:
        """Download a file, and give the temporary copy, which ends when it is closed."""
        with ExitStack() as on_failure:
            self.copy_into(path, file := on_failure.enter_context(tempfile.TemporaryFile()))
            file.seek(0)
            on_failure.pop_all()
        return file

    def copy_into(self, path: str, file: IO[bytes]) -> None:
        """Download a file into an open one, resuming where the connection breaks."""
        transfer = Transfer(path, file)
        with _as_filesystem(path):
            web.patiently(lambda: transfer.from_web(private=self._private), path, file.tell)

    def part(self, path: str, start: int, end: int) -> bytes | None:
        """Fetch a range of a file's bytes. None if the server has no ranges, and this one is not at the start."""

        def ask() -> bytes | None:
            content, headers = bytearray(), AS_STORED | {"Range": f"bytes={start}-{end - 1}"}
            with web.answer(path, headers=headers, private=self._private) as reply:
                stated = reply.headers.get("Content-Range", f"bytes {start}-")
                if (start and reply.status_code != 206) or not stated.startswith(f"bytes {start}-"):
                    return None
                for block in reply.iter_bytes():
                    content += block
                    if len(content) >= end - start:
                        return bytes(content[: end - start])
            return None

        with _as_filesystem(path):
            return web.patiently(ask, path)

    def _open(self, path: str, mode: str = "rb", block_size: int | None = None, **options: Any) -> Any:
        """With a block size the file is read in ranges, and without one it is downloaded."""
        if mode != "rb":
            raise InputError(f"{web.shown(path)} is on a web server, which can only be read")
        if not block_size or not (size := self.info(path)["size"]):
            return self.whole(path)
        return _InRanges(self, path, mode, block_size, cache_type=options.get("cache_type", "bytes"), size=size)

    def _described(self, path: str) -> dict[str, Any]:
        """Many servers refuse HEAD or give it no length, as does a link that is signed for GET."""
        try:
            if (found := self._from_headers(path, "HEAD"))["size"]:
                return found
        except (InputError, PermissionError, web.BusyError) as error:
            if isinstance(error, web.CrowdedError) or (isinstance(error, web.BusyError) and error.wait_s):
                raise
        return self._from_headers(path, "GET")

    def _from_headers(self, path: str, method: str) -> dict[str, Any]:
        with web.answer(path, method, headers=AS_STORED, private=self._private) as reply:
            headers = reply.headers
        versions = {name: headers[name] for name in ("ETag", "Last-Modified") if headers.get(name)}
        kind = headers.get("Content-Type", "").partition(";")[0].strip().lower()
        return {"name": path, "type": "file", "size": length_in(headers), "mimetype": kind, **versions}


class _InRanges(AbstractBufferedFile):
    """A file that is read at random. If its server proves to have no ranges, it is downloaded once."""

    _copy: IO[bytes] | None = None

    def _fetch_range(self, start: int, end: int) -> bytes:
        if (end := min(end, self.size)) <= start:
            return b""
        if self._copy is None and (content := self.fs.part(self.path, start, end)) is not None:
            return bytes(content)
        self._copy = copy = self._copy or self.fs.whole(self.path)
        copy.seek(start)
        return copy.read(end - start)

    def close(self) -> None:
        if self._copy:
            self._copy.close()
        super().close()


def _below(folder: str, link: str) -> str:
    """A link's path from the folder on; empty if it leads elsewhere, or only sorts the listing."""
    with suppress(ValueError):
        here, there = urlsplit(folder), urlsplit(urljoin(folder, link))
        if there.hostname == here.hostname and not there.query and unquote(there.path).startswith(unquote(here.path)):
            return "/".join(there.path.split("/")[here.path.count("/") :])
    return ""


@contextmanager
def _as_filesystem(path: str) -> Iterator[None]:
    try:
        yield
    except MissingError:
        raise FileNotFoundError(web.shown(path)) from None
