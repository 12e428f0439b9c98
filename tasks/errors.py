"""Kinds of error: the input's or the machine's, transient or lasting, and how each is put in one line."""

import errno
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from floeline.config import SettingsError
from floeline.tasks.compute import cancelling


class InputError(Exception):
    """A scene, chart or reference cannot be used. The message is one line that names the cause.

    Trying again would not help, so it is never retried.
    """


class MissingError(InputError):
    """There is nothing at a path or URL."""


Result = TypeVar("Result")
RETRY_DELAYS_S: list[float] = [2, 8, 30]
NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_LASTING = {*NO_ROOM, errno.EROFS, errno.EACCES, errno.EPERM, errno.ENOTDIR, errno.EEXIST}
_NETWORK_PACKAGES = ("distributed", "botocore", "aiohttp", "httpx", "paramiko", "ftplib")
"""The network libraries. Their errors are known by the package's name, so that none need be imported."""
_BAD_CREDENTIALS = re.compile(
    r"expired|\btoken\b|credentials|access key|signature|request time|authenticat|unauthorized|login", re.IGNORECASE
)


class CredentialsError(PermissionError):
    """A server refuses the run's credentials. No scene is to blame, and every other one would fail too."""


class UnavailableError(OSError):
    """A server has not given a file, though it was asked patiently. A later run may have better luck."""


class StuckError(UnavailableError):
    """The Dask cluster or the Prefect server has failed the run. No scene is to blame, and none could be done."""


def refusal(url: str, error: BaseException) -> PermissionError | None:
    """The error to raise if a server has refused access to a URL, in the server's own words."""
    if isinstance(error, CredentialsError):
        return error
    words = str(getattr(error, "message", None) or error)
    status = getattr(error, "status", None)
    if status in (401, 403):
        words = f"the server answers {status} {words}"
    elif not isinstance(error, PermissionError) and not _names_credentials(error):
        return None
    bad = status == 401 or _names_credentials(error) or _BAD_CREDENTIALS.search(words.replace(url, ""))
    return (CredentialsError if bad else PermissionError)(f"access to {url} is refused: {words}")


def is_refusal(error: BaseException) -> bool:
    """Whether a server has refused access. The system's own PermissionError has a number, and this has none."""
    return (isinstance(error, PermissionError) and error.errno is None) or _names_credentials(error)


def _names_credentials(error: BaseException) -> bool:
    """Whether a client library's error is about credentials, by its class or by the S3 error code behind it."""
    response = getattr(error.__cause__ or error, "response", None)
    name = response.get("Error", {}).get("Code", "") if isinstance(response, dict) else ""
    if _package(error) in _NETWORK_PACKAGES:
        name += type(error).__name__
    return bool(re.search("Credential|Token|Authentication|AccessKey", name))


def _package(error: BaseException) -> str:
    return type(error).__module__.partition(".")[0]


def is_transient(error: BaseException) -> bool:
    """Whether trying again within a minute may help."""
    if isinstance(error, PermissionError | UnavailableError) or is_refusal(error):
        return False
    return error.errno not in _LASTING if isinstance(error, OSError) else _package(error) in _NETWORK_PACKAGES


def retrying(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function that is no Prefect task, with the stages' retries."""
    for delay in RETRY_DELAYS_S:
        try:
            return function(*arguments)
        except Exception as error:
            if not is_transient(error):
                raise
        cancelling.sleep(delay)
    return function(*arguments)


def is_input_error(error: BaseException) -> bool:
    """Whether the same inputs would fail again on another day, as they would not for a full disk."""
    return isinstance(error, InputError | SettingsError) or not is_expected(error)


def is_expected(error: BaseException) -> bool:
    """Whether the cause lies outside Floeline, so that a traceback would tell nobody anything."""
    return isinstance(error, InputError | SettingsError | OSError | MemoryError) or _package(error) in _NETWORK_PACKAGES


def one_line(error: BaseException) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, InputError | SettingsError | PermissionError | UnavailableError):
        return text
    if type(error) in (OSError, ConnectionError, InterruptedError):
        return text
    if type(error).__name__ == "KilledWorker":
        return "every Dask worker that took this scene died; it may need more memory than they have"
    if isinstance(error, MemoryError):
        return "out of memory; lower compute.chunk or compute.workers"
    return f"{'' if is_expected(error) else 'internal error, '}{type(error).__name__}: {text}"


def portable(error: Exception) -> Exception:
    """An error of the same kind and line that can be sent to another process. GDAL's, even as a cause, cannot."""
    line = one_line(error)
    plain: Exception = InputError(line)
    if is_refusal(error):
        plain = (CredentialsError if _names_credentials(error) else PermissionError)(line)
    elif not is_input_error(error):
        plain = ConnectionError(line) if is_transient(error) else OSError(errno.EPERM, line)
    error.__cause__ = error.__context__ = None
    with suppress(Exception):
        copy = pickle.loads(pickle.dumps(error))
        if one_line(copy) == line and is_transient(copy) == is_transient(plain):
            return error
    return plain
