"""Every HTTP request for data: it takes its turn, tries again, renews its token, and keeps a secret to its own host."""

import json
import logging
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from email.utils import parsedate_to_datetime
from functools import cache
from importlib.metadata import version
from typing import Any, TypeVar
from urllib.parse import urljoin, urlsplit

import httpx

from floeline.tasks.compute import cancelling
from floeline.tasks.errors import CredentialsError, InputError, MissingError, UnavailableError
from floeline.tasks.io import connections, limits, pace
from floeline.tasks.log import say

Result = TypeVar("Result")
DELAYS_S: Sequence[float] = (1, 2, 4, 8, 15)
"""The waits between tries that bring nothing."""
CROWDED_S = 600
"""How long a server that has too many requests is waited for, before those waits begin."""
LONGEST_WAIT_S = 900
"""For one request, the most that Retry-After may add up to."""
JSON_BYTES = 200_000_000
_REDIRECTS = 10
_RENEW_EARLY_S = 60
_brief: ContextVar[bool] = ContextVar("brief", default=False)


class BusyError(ConnectionError):
    """A server answers 429 or 5xx. `wait_s` is its Retry-After, or 0."""

    def __init__(self, message: str, wait_s: float = 0) -> None:
        super().__init__(message)
        self.wait_s = wait_s


class CrowdedError(BusyError):
    """A server has too many requests, which passes when other downloads end."""


class RejectedError(InputError):
    """A server finds fault with a request."""


class Token:
    """A secret for one host, fetched at its first use and again when it runs out or is refused.

    `fetch` gives the secret and its end in seconds since 1970. It is sent as a bearer token, or else `in_query`.
    """

    def __init__(self, host: str, fetch: Callable[[], tuple[str, float]], in_query: bool = False) -> None:
        self.origin, self.in_query = origin(host), in_query
        self._fetch, self._lock = fetch, threading.Lock()
        self._secret, self._end = "", 0.0

    def secret(self, refused: str | None = None) -> str:
        with self._lock:
            if self._secret == refused or time.time() > self._end - _RENEW_EARLY_S:
                self._secret, self._end = self._fetch()
            return self._secret


def origin(url: str) -> tuple[str, str | None, int | None]:
    """The scheme, host and port, which must all agree for a secret to be sent."""
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or {"http": 80, "https": 443}.get(parts.scheme)


def shown(url: str) -> str:
    """A URL as messages and keys may have it: without a password or a query, which may be a signature."""
    if "://" not in url:
        return url
    scheme, _, rest = re.split("[?#]", url)[0].partition("://")
    host, slash, path = rest.partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


def is_address(url: str) -> bool:
    """Whether a text is a well-formed web address."""
    with suppress(ValueError, httpx.InvalidURL):
        return origin(url)[0] in ("http", "https") and bool(httpx.URL(url).host)
    return False


def joined(base: str, href: Any) -> str | None:
    """Where a link leads, or None if that is no web address."""
    with suppress(ValueError):
        if isinstance(href, str) and is_address(url := urljoin(base, href)):
            return url
    return None


def get_bytes(url: str, most_bytes: int, method: str = "GET", **options: Any) -> bytes:
    """Fetch a whole answer of limited size, with retries. The options are those of `answer`."""

    def ask() -> bytes:
        content = bytearray()
        with answer(url, method, **options) as reply:
            for block in reply.iter_bytes():
                content += block
                limits.check_bytes(f"the answer of {shown(url)}", len(content), most_bytes)
        return bytes(content)

    return patiently(ask, url)


def get_json(url: str, method: str = "GET", **options: Any) -> dict[str, Any]:
    """Fetch a JSON object, as `get_bytes` does."""
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(get_bytes(url, JSON_BYTES, method, **options)), dict):
            return found
    raise InputError(f"{shown(url)} does not answer with a JSON object")


@contextmanager
def briefly() -> Iterator[None]:
    """Wait no longer for a crowded server than for any other, in a block that fetches what a run can do without."""
    outer = _brief.set(True)
    try:
        yield
    finally:
        _brief.reset(outer)


def patiently(
    attempt: Callable[[], Result],
    url: str,
    progress: Callable[[], int] = lambda: 0,
    passing: type[ConnectionError] = ConnectionError,
) -> Result:
    """Call `attempt` until it raises no `passing` error, or raise UnavailableError.

    A try that takes `progress`, in bytes, further than ever starts the waits anew, unless it only dripped.
    """
    waits, furthest = _Waits(), 0
    while True:
        started = time.monotonic()
        try:
            return attempt()
        except passing as error:
            gain, furthest = progress() - furthest, max(progress(), furthest)
            if gain > pace.LEAST_BYTES_A_SECOND * (time.monotonic() - started):
                waits = _Waits()
            wait_s = waits.after(error, f"{shown(url)} could not be fetched: {error}")
            say(f"{shown(url)}: {error}; trying again in {wait_s:.0f} s")
        cancelling.sleep(wait_s)


class _Waits:
    """The waits between the tries of one request."""

    def __init__(self) -> None:
        self._failures = self._asked_s = self._crowded_s = 0.0
        self._crowded = 0

    def after(self, error: ConnectionError, words: str) -> float:
        """The seconds to wait, or UnavailableError. A try that is told when to come back is a quarter of a failure."""
        asked_s = error.wait_s if isinstance(error, BusyError) else 0
        self._asked_s += asked_s
        if self._asked_s > LONGEST_WAIT_S:
            raise UnavailableError(f"{words}, and asks to wait {self._asked_s:.0f} s") from None
        if isinstance(error, CrowdedError) and self._crowded_s < CROWDED_S and not _brief.get():
            wait_s = max(asked_s, DELAYS_S[min(self._crowded, len(DELAYS_S) - 1)])
            self._crowded += 1
            self._crowded_s += wait_s
            return wait_s
        if self._failures >= len(DELAYS_S):
            raise UnavailableError(words) from None
        wait_s = asked_s or DELAYS_S[int(self._failures)]
        self._failures += 0.25 if asked_s else 1
        return wait_s


@contextmanager
def answer(
    url: str,
    method: str = "GET",
    tokens: Sequence[Token] = (),
    headers: Mapping[str, str] | None = None,
    private: Mapping[str, str] | None = None,
    body: Any = None,
    form: Mapping[str, str] | None = None,
) -> Iterator[httpx.Response]:
    """Make one request, follow its redirects, and give the answer with its content unread.

    `body` is sent as JSON. The `private` headers and the `form` go only to the URL's own host, and each token only to
    its own. What may pass raises ConnectionError, a refusal PermissionError, and any other fault InputError.
    """
    if not is_address(url):
        raise InputError(f"{shown(url)} cannot be asked for: it is no well-formed web address")
    address, refused = url, None
    for _ in range(_REDIRECTS):
        cancelling.check()
        at_home = origin(address) == origin(url)
        if form and not at_home:
            raise CredentialsError(f"{shown(url)} redirects to another host, which is not given the password")
        token = next((token for token in tokens if token.origin == origin(address)), None)
        # The turn comes first, since a token may run out during the wait for it.
        with connections.connection_to(address):
            secret = token.secret(refused) if token else ""
            signed, sent = address, {**(headers or {}), **(private or {} if at_home else {})}
            if token and token.in_query:
                signed = f"{shown(address)}?{'&'.join(filter(None, [urlsplit(address).query, secret]))}"
            elif token:
                sent["Authorization"] = f"Bearer {secret}"
            with _sent(method, signed, headers=sent, json=body, data=form) as reply:
                if reply.has_redirect_location:
                    # A redirect often repeats the query.
                    address = joined(address, reply.headers["Location"].replace(secret, "").rstrip("?&")) or ""
                    if not address:
                        raise InputError(f"{shown(url)} cannot be read: it redirects to no well-formed web address")
                    if reply.status_code == 303:
                        method, body, form = "GET", None, None
                elif token and refused is None and reply.status_code in (401, 403):
                    refused = secret
                else:
                    _check_status(url, address, reply)
                    yield reply
                    return
    raise InputError(f"{shown(url)} cannot be read: it redirects without end")


@contextmanager
def _sent(method: str, url: str, **options: Any) -> Iterator[httpx.Response]:
    """One request on a connection of its own, which ends with the block."""
    client = _client(urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1"))
    try:
        with pace.Pace() as watch:
            request = client.build_request(method, url, extensions={"trace": watch.trace}, **options)
            with closing(client.send(request, stream=True)) as reply:
                watch.received = lambda: reply.num_bytes_downloaded
                yield reply
    except (httpx.InvalidURL, httpx.LocalProtocolError, UnicodeError):
        raise InputError(f"{shown(url)} cannot be asked for: its address or a header is malformed") from None
    except httpx.ProxyError as error:
        raise ConnectionError(f"the proxy answers {error}") from None
    except httpx.RequestError as error:
        raise ConnectionError(str(error) or type(error).__name__) from None


def _check_status(url: str, address: str, reply: httpx.Response) -> None:
    """Raise the error for a status. The server's own words are never quoted, since they may repeat a token."""
    status, wait_s = reply.status_code, _retry_after_s(reply.headers.get("Retry-After", ""))
    words = f"the server answers {status} {httpx.codes.get_reason_phrase(status)}".strip()
    # 503 is also how many servers turn away one connection too many.
    if status == 429 or (status == 503 and connections.has_others(address)):
        raise CrowdedError(words, wait_s)
    if status == 408 or (status >= 500 and status != 501):
        raise BusyError(words, wait_s)
    if status == 407:
        raise CredentialsError(f"the proxy wants a login for {shown(url)}; put it in HTTP_PROXY and HTTPS_PROXY")
    if status in (401, 403):
        raise (CredentialsError if status == 401 else PermissionError)(f"access to {shown(url)} is refused: {words}")
    if status in (404, 410):
        raise MissingError(f"{shown(url)} does not exist")
    if status >= 300:
        raise RejectedError(f"{shown(url)} cannot be read: {words}")


def _retry_after_s(header: str) -> float:
    """The header is a number of seconds or a date."""
    with suppress(ValueError):
        return max(0.0, float(header))
    with suppress(ValueError):
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    return 0


@cache
def _client(loopback: bool) -> httpx.Client:
    """The process's client. It takes a proxy from the environment, except for this machine itself.

    It keeps no idle connection, which a host would count against its limit.
    """
    logging.getLogger("httpx").addFilter(_hide_queries)
    try:
        return httpx.Client(
            headers={"User-Agent": f"floeline/{version('floeline')}"},
            timeout=httpx.Timeout(60, connect=15),
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=0),
            trust_env=not loopback,
        )
    except ImportError:
        raise UnavailableError("the proxy in the environment needs `pip install 'httpx[socks]'`") from None
    except (ValueError, httpx.InvalidURL):
        raise UnavailableError("HTTPS_PROXY, HTTP_PROXY, ALL_PROXY or NO_PROXY holds a malformed address") from None


def _hide_queries(record: logging.LogRecord) -> bool:
    """httpx logs each URL whole, which a program that logs everything would then keep."""
    if isinstance(record.args, tuple):
        record.args = tuple(shown(str(part)) if isinstance(part, httpx.URL) else part for part in record.args)
    return True
