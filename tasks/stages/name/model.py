"""The ice namer's model file and its pretrained encoder, which comes from the model hub or from a folder."""

import hashlib
import os
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from floeline.algorithms.naming import _encoder
from floeline.algorithms.naming._model import Model, shipped, shipped_json
from floeline.config import Settings, SettingsError
from floeline.config._models import HUB
from floeline.tasks.compute import cancelling
from floeline.tasks.compute.environment import home
from floeline.tasks.errors import InputError, is_expected, one_line
from floeline.tasks.io import urls

WEIGHTS = "model.safetensors"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
"""The commit of the encoder's repository that has the file with the expected hash."""
_HUB = "https://huggingface.co"
_MOST_MODEL_BYTES, _MOST_WEIGHT_BYTES = 10_000_000, 100_000_000
_RETRY_AFTER_S = 600
"""So that a batch with no network waits for the hub once, and not at every scene."""
_failures: dict[tuple[str, Path], tuple[float, str]] = {}
_lock = threading.Lock()


class EncoderUnavailable(OSError):
    """The hub did not give the encoder."""


@dataclass(frozen=True)
class Chosen:
    """What names a run's classes."""

    model: Model
    sha256: str
    """Of the model's file."""
    encoder: _encoder.Encoder | None
    fallback: str | None = None
    """Why there is no encoder, if one was wanted."""

    @property
    def key(self) -> tuple[str, str | None, bool]:
        return self.sha256, _encoder.SHA256 if self.encoder else None, self.fallback is not None


def choose(settings: Settings) -> Chosen:
    """The model and the encoder that the settings ask for. If the hub fails, the built-in classifier stands in."""
    model, sha256 = read_model(settings.classify.model)
    try:
        return Chosen(model, sha256, encoder_from(settings.classify.encoder) if model.with_encoder else None)
    except EncoderUnavailable as error:
        return Chosen(model, sha256, None, str(error))


def read_model(url: str | None) -> tuple[Model, str]:
    """A model and the hash of its file. None stands for the shipped one."""
    try:
        if url is not None and urls.details_of(url).size > _MOST_MODEL_BYTES:
            raise ValueError("is too large to be an ice model")
        content = shipped_json() if url is None else urls.read(url)
        return shipped() if url is None else Model.from_json(content), hashlib.sha256(content).hexdigest()
    except (FileNotFoundError, NotADirectoryError):
        raise SettingsError(f"classify.model: {url} does not exist") from None
    except IsADirectoryError:
        raise SettingsError(f"classify.model: {url} is a folder, not a file that `floeline fit` made") from None
    except (ValueError, ImportError) as error:
        raise SettingsError(f"classify.model: {url} {error}") from None


def encoder_from(source: str | None) -> _encoder.Encoder | None:
    """By the value of `classify.encoder`. A folder that does not hold it is a SettingsError."""
    if source is None:
        return None
    with _lock:
        if source == HUB:
            return _from_hub()
        if urls.is_remote(source):
            raise SettingsError(f"classify.encoder must be {HUB}, none or a local folder, not {source}")
        path = Path(source) if Path(source).is_file() else Path(source, WEIGHTS)
        if not path.is_file():
            raise SettingsError(f"classify.encoder is not {HUB}, none or a folder with {WEIGHTS}: {source}")
        if not (encoder := _checked(path)):
            raise SettingsError(f"classify.encoder: {path} is not the file of {_encoder.NAME}; its hash differs")
        return encoder


def _checked(path: Path) -> _encoder.Encoder | None:
    """None if the file is missing or has another hash."""
    if not path.is_file() or (status := path.stat()).st_size > _MOST_WEIGHT_BYTES:
        return None
    return _loaded(path, status.st_size, status.st_mtime_ns)


@lru_cache(1)
def _loaded(path: Path, *_version: int) -> _encoder.Encoder | None:
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != _encoder.SHA256:
        return None
    return _encoder.Encoder(_encoder.read_safetensors(content))


def encoder_file(settings: Settings, fetch: bool = True) -> Path | None:
    """The encoder's file, or None if the settings need none or it cannot be had. It is not loaded."""
    source = settings.classify.encoder
    if settings.classify.method != "ice" or source is None or not read_model(settings.classify.model)[0].with_encoder:
        return None
    if source != HUB:
        return Path(source)
    with suppress(EncoderUnavailable), _lock:
        if not is_kept() and fetch:
            _fetch()
    return kept_file() if is_kept() else None


def kept_file() -> Path:
    """Where this machine keeps the hub's file."""
    return home() / "models" / _encoder.NAME / WEIGHTS


def is_kept() -> bool:
    path = kept_file()
    return path.is_file() and _sha256(path, (status := path.stat()).st_size, status.st_mtime_ns) == _encoder.SHA256


def keep(content: bytes) -> None:
    """Keep a copy that another machine has sent."""
    urls.write(str(kept_file()), content)


@lru_cache(1)
def _sha256(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _from_hub() -> _encoder.Encoder:
    """The kept copy, which is fetched first if it is missing or damaged."""
    if not _checked(kept_file()):
        _fetch()
    if encoder := _checked(kept_file()):
        return encoder
    raise EncoderUnavailable(f"{kept_file()} changed as it was written")


def _fetch() -> None:
    if os.environ.get("HF_HUB_OFFLINE", "").lower() in ("1", "on", "true", "yes"):
        raise EncoderUnavailable("HF_HUB_OFFLINE is set")
    hub, path = os.environ.get("HF_ENDPOINT") or _HUB, kept_file()
    failed, why = _failures.get((hub, path), (-_RETRY_AFTER_S, ""))
    if why and time.monotonic() < failed + _RETRY_AFTER_S:
        raise EncoderUnavailable(why)
    pinned, latest = (urls.join(hub, _encoder.NAME, "resolve", revision, WEIGHTS) for revision in (REVISION, "main"))
    try:
        try:
            _download(pinned, path)
        except (InputError, PermissionError):  # A mirror may have only the main branch.
            _download(latest, path)
    except Exception as error:
        if not is_expected(error):
            raise
        _failures[hub, path] = time.monotonic(), one_line(error)
        raise EncoderUnavailable(one_line(error)) from None


def _download(url: str, path: Path) -> None:
    from filelock import FileLock

    from floeline.tasks.io import web
    from floeline.tasks.io.download import download, size_of

    # A machine with no network does not sit through the download's retries. A hub that is busy is waited for.
    with suppress(web.BusyError):
        size_of(url)
    path.parent.mkdir(parents=True, exist_ok=True)
    with cancelling.holding(FileLock(path.with_suffix(".lock"))):  # Another process may be fetching it.
        if not is_kept():
            download(url, path, digest=("sha256", _encoder.SHA256))
