"""A web server on loopback that resumes downloads, keeps a record of its requests, and misbehaves on request."""

import json
import re
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import httpx


@dataclass
class Asked:
    method: str
    path: str
    query: str
    headers: dict
    """With their names in lower case."""
    body: bytes
    sent: int = 0
    """The bytes of the answer's content."""


@dataclass
class Cut:
    """An answer that breaks off after so many bytes."""

    after: int


@dataclass
class Drip:
    """An answer that begins so, and then goes on for ever, a space at a time."""

    start: bytes = b"HTTP/1.1 200 OK\r\n\r\n"


@dataclass
class Server:
    url: str = ""
    asked: list = field(default_factory=list)
    rules: dict = field(default_factory=dict)
    """By a text in the path: a function of the `Asked`, or a list whose entries answer one request each.

    An answer is None for the usual one, a status, (status, headers) with any content, a dict as JSON, a `Cut` or a
    `Drip`.
    """
    upstreams: dict = field(default_factory=dict)
    """By the start of a path, the URL of another loopback server that answers for it."""
    ranges: bool = True
    open_now: list = field(default_factory=list)
    """The requests whose answers have not begun."""

    def sent(self, text=""):
        """The bytes sent for the paths that hold a text."""
        return sum(one.sent for one in self.asked if text in one.path)

    def rule_for(self, asked):
        for text, rule in self.rules.items():
            if text in asked.path and rule and (answer := rule(asked) if callable(rule) else rule.pop(0)) is not None:
                return answer
        return None


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # S3 clients wait for its "100 Continue".

    def answer(self):
        state = self.server.state
        path, _, query = self.path.partition("?")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        state.asked.append(asked := Asked(self.command, unquote(path), query, headers, body))
        state.open_now.append(self)
        rule = state.rule_for(asked)
        state.open_now.remove(self)
        if isinstance(rule, Drip):
            return self.drip(rule.start)
        upstream = next((start for start in state.upstreams if path.startswith(start)), None)
        if isinstance(rule, dict):
            status, headers, content = 200, {"Content-Type": "application/json"}, json.dumps(rule).encode()
        elif isinstance(rule, int | tuple):
            status, headers, content = (*(rule if isinstance(rule, tuple) else (rule, {})), b"")[:3]
        elif upstream is not None:
            status, headers, content = self.passed_on(state.upstreams[upstream] + self.path, asked)
        else:
            status, headers, content = self.file(asked, state.ranges)
        self.send_response(status)
        for name, value in ({"content-length": len(content), "connection": "close"} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        content = b"" if self.command == "HEAD" else content[: rule.after] if isinstance(rule, Cut) else content
        asked.sent = len(content)
        with suppress(ConnectionError):
            self.wfile.write(content)

    do_GET = do_HEAD = do_POST = do_PATCH = do_PUT = do_DELETE = answer

    def drip(self, start):
        self.close_connection = True
        with suppress(OSError):
            self.wfile.write(start)
            while True:
                time.sleep(0.01)
                self.wfile.write(b" ")

    def passed_on(self, url, asked):
        headers = asked.headers | {"accept-encoding": "identity"}
        reply = self.server.client.request(asked.method, url, headers=headers, content=asked.body)
        kept = ("content-length", "content-type", "content-range", "etag", "last-modified")
        return reply.status_code, {name: reply.headers[name] for name in kept if name in reply.headers}, reply.content

    def file(self, asked, ranges):
        path = Path(self.server.folder, re.sub(r"^(http://[^/]*)?/+", "", asked.path))  # A proxy gets whole URLs.
        if not path.is_file():
            return 404, {}, b""
        content, etag = memoryview(path.read_bytes()), f'"{path.stat().st_mtime_ns}-{path.stat().st_size}"'
        span = re.fullmatch(r"bytes=(\d+)-", asked.headers.get("range", ""))
        if not (ranges and span and asked.headers.get("if-range", etag) == etag):
            return 200, {"ETag": etag}, content
        part = f"bytes {span[1]}-{len(content) - 1}/{len(content)}"
        return 206, {"ETag": etag, "Content-Range": part}, content[int(span[1]) :]

    def log_message(self, *arguments):
        pass


@contextmanager
def file_server(folder):
    """Serve a folder's files, but no listing of them."""
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server,
        httpx.Client(trust_env=False, timeout=120, verify=False) as client,  # Loading certificates takes long.
    ):
        server.folder, server.client, server.state = folder, client, Server(f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.state
        finally:
            server.shutdown()
