"""The state of an output: its last run, its newest scene, and what has failed, needs review or is outdated."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Any

from floeline.tasks.compute import processes
from floeline.tasks.io import urls
from floeline.tasks.products import output
from floeline.tasks.products.record import Record


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Run:
    """A daily run or a backfill."""

    kind: str
    started: str
    state: str = "running"
    """`running`, `completed` (even if some scenes failed), `failed`, `cancelled` or `killed`."""
    ended: str | None = None
    message: str | None = None
    """Its tally of scenes, or why it failed."""

    def ending(self, state: str, message: str | None = None) -> "Run":
        return replace(self, state=state, ended=now(), message=message)


@dataclass(frozen=True)
class Status:
    """What `floeline status --json` prints, less its verdict. Each scene has its `name`, `scene` and `time`."""

    last_run: Run | None
    last_good_run: str | None
    """When the last run that completed came to its end."""
    newest_scene: dict[str, Any] | None
    """Of those that have a map."""
    mapped: int
    failed: list[dict[str, Any]]
    """Each also has its `error`, and `has_map`, which is true if an earlier map stands."""
    needs_review: list[dict[str, Any]]
    """Each also has its `review_reasons`."""
    outdated: list[dict[str, Any]]

    def stale(self, most_s: float) -> list[str]:
        """A sentence each for the last good run and the newest scene, if it is missing or older than `most_s`."""
        times = {"good run": self.last_good_run, "dated scene": self.newest_scene and self.newest_scene["time"]}
        sentences = []
        for what, time in times.items():
            if not time:
                sentences.append(f"there is no {what}")
            elif (age_s := (datetime.now(UTC) - _instant(time)).total_seconds()) > most_s:
                sentences.append(f"the last {what} is {age_s / 3600:,.1f} hours old")
        return sentences


def status(out: str, records: Sequence[Record], versions: Mapping[str, int], ending: Run | None = None) -> Status:
    """Sum up an output's records. `versions` is `VERSIONS` of the table of stages.

    A run that is writing the index gives itself as it is `ending`, since the output still has it as running.
    """
    last, good = _runs(out)
    if ending is not None:
        last, good = ending, ending.ended if ending.state == "completed" else good
    records = sorted(records, key=lambda record: (record.time or "", record.name), reverse=True)
    mapped = [record for record in records if record.delivery]
    if last is None:
        good = _last_delivery(out, mapped)
    return Status(
        last,
        good,
        next((_entry(record) for record in mapped if record.time), None),
        len(mapped),
        [_entry(one, error=one.error, has_map=one.delivery is not None) for one in records if one.failure],
        [_entry(one, review_reasons=one.review_reasons) for one in mapped if one.needs_review],
        [_entry(one) for one in mapped if one.is_outdated(versions)],
    )


def note_run(out: str, run: Run) -> None:
    """Record a run as the output's last, when it begins and when it ends."""
    good = run.ended if run.state == "completed" else _runs(out)[1]
    holder = {"machine": processes.machine(), "process": processes.identity()}
    urls.write_json(urls.join(out, output.RUNS), {"last": asdict(run), "last_good": good} | holder)


def _runs(out: str) -> tuple[Run | None, str | None]:
    stored = urls.read_json(urls.join(out, output.RUNS))
    with suppress(KeyError, TypeError):
        last = Run(**stored["last"])
        if (
            last.state == "running"
            and stored["machine"] == processes.machine()
            and not processes.living(stored["process"])
        ):
            last = replace(last, state="killed")
        return last, stored["last_good"]
    return None, None


def _last_delivery(out: str, mapped: Sequence[Record]) -> str | None:
    """When an output that has recorded no batch was last added to: by `floeline run`, or by an earlier release."""
    times = [record.delivery.ended for record in mapped if record.delivery and record.delivery.ended]
    with suppress(FileNotFoundError):
        written = urls.details_of(urls.join(out, output.INDEX)).modified
        times.append(datetime.fromtimestamp(written, UTC).isoformat(timespec="seconds"))
    return max(times, default=None)


def _entry(record: Record, **more: Any) -> dict[str, Any]:
    return {"name": record.name, "scene": record.scene, "time": record.time} | more


def _instant(time: str) -> datetime:
    parsed = datetime.fromisoformat(time)
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)
