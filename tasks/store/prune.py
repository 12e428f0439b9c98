"""Freeing a stage store. Only folders that are named as the store names its datasets are ever removed."""

import re
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from floeline.config import SettingsError
from floeline.tasks.compute import cancelling
from floeline.tasks.io import urls
from floeline.tasks.store.datasets import MARK, USED
from floeline.tasks.store.leases import Lease, leases

_FILE = re.compile(r"(?P<key>[0-9a-f]{24})/(?P<attempt>[0-9a-f]{17}\.zarr)/(?P<name>.+)")
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_BYTES = {"b": 1} | {
    prefix + ending: base**power
    for power, prefix in enumerate("kmgt", 1)
    for ending, base in (("", 1000), ("b", 1000), ("ib", 1024))
}


@dataclass(frozen=True)
class Dataset:
    url: str
    key: str
    size: int
    used: float
    """When it was last written or looked up, in seconds since 1970."""
    complete: bool
    use: str | None
    """The version of its key's use mark."""


@dataclass(frozen=True)
class Pruned:
    removed: list[Dataset]
    kept: list[Dataset]
    in_use: list[Dataset]
    """The datasets that were kept only because a run is using them."""


def prune(
    store: str, stages: Iterable[str], older_than_s: float | None, most_bytes: float | None, dry_run: bool = False
) -> Pruned:
    """Remove what killed runs left half-written, what was not used for so long, and then the least recently used."""
    datasets = sorted(_datasets(store, stages), key=lambda dataset: (dataset.complete, dataset.used))
    # Read after the listing, so that whoever had touched a dataset by then is among them.
    holders = list(leases(store))
    total, now = sum(dataset.size for dataset in datasets), time.time()
    result = Pruned([], [], [])
    for dataset in datasets:
        cancelling.check()
        old = older_than_s is not None and now - dataset.used >= older_than_s
        if dataset.complete and not old and (most_bytes is None or total <= most_bytes):
            result.kept.append(dataset)
        elif _covered(dataset, holders) or not (dry_run or _remove(dataset)):
            result.kept.append(dataset)
            result.in_use.append(dataset)
        else:
            result.removed.append(dataset)
            total -= dataset.size
    for holder in holders:
        if not holder.held and not dry_run:
            urls.remove(holder.url)
    return result


def age_in_seconds(text: str | None) -> float | None:
    """A bare number is days."""
    return _quantity("--older-than", text, _SECONDS | {"": _SECONDS["d"]}, "30d, 12h or 2w")


def span_in_seconds(flag: str, text: str | None) -> float | None:
    return _quantity(flag, text, _SECONDS, "36h, 90min or 2d")


def size_in_bytes(text: str | None) -> float | None:
    return _quantity("--max-size", text, _BYTES, "200GB or 1.5TB")


def _quantity(flag: str, text: str | None, units: Mapping[str, int], example: str) -> float | None:
    if text is None:
        return None
    parts = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", text.lower())
    if parts is None or (parts[2] not in units and (parts[2] or float(parts[1]))):
        raise SettingsError(f"{flag} takes a number with a unit, such as {example}, not {text!r}")
    return float(parts[1]) * units.get(parts[2], 0)


def _datasets(store: str, stages: Iterable[str]) -> Iterator[Dataset]:
    for stage in stages:
        files = urls.details(urls.join(store, stage))
        attempts: dict[tuple[str, str], dict[str, urls.Details]] = defaultdict(dict)
        for path, file in files.items():
            if parts := _FILE.fullmatch(path):
                attempts[parts["key"], parts["attempt"]][parts["name"]] = file
        for (key, attempt), own in attempts.items():
            use = files.get(f"{key}/{USED}")
            used = max(file.modified for file in [*own.values(), *filter(None, [use])])
            size = sum(file.size for file in own.values())
            yield Dataset(urls.join(store, stage, key, attempt), key, size, used, MARK in own, use and use.version)


def _covered(dataset: Dataset, holders: list[Lease]) -> bool:
    return any(holder.held and (dataset.used >= holder.since or dataset.key in holder.keys) for holder in holders)


def _remove(dataset: Dataset) -> bool:
    """Remove a dataset, unless a run has finished or found it since it was listed. Tells whether it went."""
    folder = dataset.url.rpartition("/")[0]
    mark_url, use_url = urls.join(dataset.url, MARK), urls.join(folder, USED)
    with suppress(FileNotFoundError):
        mark = urls.read(mark_url)
        if not dataset.complete:
            return False
        urls.remove(mark_url)
        if urls.details_of(use_url).version != dataset.use:
            urls.write(mark_url, mark)
            return False
    urls.remove(dataset.url)
    if set(urls.entries(folder)) <= {USED}:
        urls.remove(use_url)
        if not urls.is_remote(folder):
            with suppress(OSError):  # A new attempt has begun in it.
                Path(folder).rmdir()
    return True
