"""A file on its way to this machine, which goes on where its connection broke."""

import re
from collections.abc import Mapping, Sequence
from typing import IO

from floeline.tasks.compute import cancelling
from floeline.tasks.io import limits, web

AS_STORED = {"Accept-Encoding": "identity"}


class Transfer:
    """Writes a URL's content into an open file. Each try goes on from the last, if the source is the same version."""

    def __init__(self, url: str, file: IO[bytes]) -> None:
        self.url, self.file = url, file
        self.version: str | None = None
        self.length: int | None = None

    def restart(self, version: str | None = None, length: int | None = None) -> None:
        limits.check_bytes(web.shown(self.url), length or 0, limits.UNPACKED_BYTES)
        self.file.seek(0)
        self.file.truncate()
        self.version, self.length = version, length

    def write(self, block: bytes) -> None:
        cancelling.check()
        self.file.write(block)
        limits.check_bytes(web.shown(self.url), self.file.tell(), limits.UNPACKED_BYTES)

    def check_length(self) -> None:
        if self.length not in (None, self.file.tell()):
            raise ConnectionError(f"{self.file.tell():,} of its {self.length:,} bytes arrived")

    def from_web(self, tokens: Sequence[web.Token] = (), private: Mapping[str, str] | None = None) -> None:
        """Make one try at a web address."""
        done = self.file.tell()
        resuming = self.version and 0 < done < (self.length or 0)
        rest = {"Range": f"bytes={done}-", "If-Range": str(self.version)} if resuming else {}
        with web.answer(self.url, "GET", tokens, AS_STORED | rest, private) as reply:
            headers = reply.headers
            etag = headers.get("ETag", "W/")
            version = headers.get("Last-Modified") if etag.startswith("W/") else etag
            if reply.status_code != 206:
                self.restart(version, length_in(headers))
            elif version not in (None, self.version) or not re.fullmatch(
                rf"bytes {done}-\d+/{self.length}", headers.get("Content-Range", "")
            ):
                self.restart()
                raise ConnectionError("the server sent another part than was asked for")
            for block in reply.iter_bytes():
                self.write(block)
        self.check_length()


def length_in(headers: Mapping[str, str]) -> int | None:
    """The length of the file itself, which a server that packs it on the way does not give."""
    length = headers.get("Content-Length", "")
    return int(length) if length.isdigit() and headers.get("Content-Encoding", "identity") == "identity" else None
