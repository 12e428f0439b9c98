"""A batch's table, with a row for each scene."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields

from floeline.tasks.io import urls
from floeline.tasks.pipeline.table import VERSIONS
from floeline.tasks.products import output
from floeline.tasks.products.record import Record


@dataclass(frozen=True)
class Row:
    scene: str
    status: str
    """`ok` or `failed`; `duplicate` of a scene that is done; `waiting` while it is copied; in a dry run, `planned`."""
    name: str | None = None
    """The name of the folder in the output that holds its products."""
    time: str | None = None
    new: bool = False
    """Whether this run worked on it."""
    ice_fraction: float | None = None
    ice_concentration: float | None = None
    concentration_rmse: float | None = None
    concentration_bias: float | None = None
    chart: str | None = None
    surface: str | None = None
    error: str | None = None
    note: str | None = None
    needs_review: bool = False
    review_reasons: tuple[str, ...] = ()
    outdated: bool = False
    """Whether its map comes from an older recipe."""

    @classmethod
    def of(
        cls, record: Record, out: str, scene: str, new: bool = False, note: str | None = None, error: str | None = None
    ) -> "Row":
        """The row of a scene with this record. `error` is given if the map that the batch wanted could not be made."""
        copy = error is None and scene != record.scene
        if copy:
            note = f"the same content as {record.scene}"
        elif record.delivery and (error or record.error):
            note = "the last attempt failed, and the map from before it stands"
        return cls(
            scene,
            "failed" if error else "duplicate" if copy else str(record.status),
            record.name,
            record.time,
            new,
            record.ice_fraction,
            record.ice_concentration,
            record.concentration_rmse,
            record.concentration_bias,
            record.chart,
            urls.join(out, record.name, output.SURFACE) if record.delivery else None,
            error or record.error,
            note,
            record.needs_review,
            tuple(record.review_reasons),
            record.is_outdated(VERSIONS),
        )


@dataclass(frozen=True)
class Batch:
    """The result of a backfill or a daily run."""

    rows: list[Row]
    files: dict[str, str]
    """The URLs of what it wrote about all the scenes, such as the index, by role."""


def as_csv(rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(field.name for field in fields(Row))
    writer.writerows(map(_cell, astuple(row)) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def tally(rows: Sequence[Row]) -> str:
    """Count the rows in words, such as "20 scenes: 18 mapped, 2 failed"."""
    words = {
        ("ok", True): "mapped",
        ("ok", False): "done before",
        ("failed", True): "failed",
        ("failed", False): "failed before",
        ("duplicate", False): "the same as another",
        ("waiting", False): "still being copied",
        ("planned", False): "to do",
    }
    counts = Counter((row.status, row.new) for row in rows)
    parts = ", ".join(f"{counts[kind]} {word}" for kind, word in words.items() if counts[kind])
    if doubted := sum(row.needs_review and row.status == "ok" for row in rows):
        parts += f"; {doubted} to review"
    if outdated := sum(row.outdated and row.status != "duplicate" for row in rows):
        parts += f"; {outdated} outdated"
    return f"{len(rows)} scene{'' if len(rows) == 1 else 's'}: {parts}" if rows else "no scenes"


def _cell(value: object) -> object:
    """Escape text that starts like a formula, which a spreadsheet would run."""
    value = " ".join(value) if isinstance(value, tuple) else value
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
