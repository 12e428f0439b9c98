"""The options and the output that `serve` and `backfill` share."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from floeline.tasks.operations.table import Row

Charts = Annotated[
    str | None, Option(metavar="DIR", help="Ice charts; each scene is scored against the nearest that covers it.")
]
Limit = Annotated[
    int | None, Option(metavar="N", min=1, help="Scenes at once; by default, enough to keep the workers busy.")
]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Try again the scenes that failed and have not changed.")]


def print_rows(rows: Sequence["Row"], files: Mapping[str, str], as_json: bool) -> None:
    """As JSON, all of them; else those that call for attention."""
    if as_json:
        print(json.dumps([asdict(row) for row in rows], indent=2))
        return
    for row in rows:
        if row.status not in ("ok", "duplicate"):
            remark = row.error or row.note or (row.chart and f"with {row.chart}")
            print(f"{row.status:<8}{(row.time or 'no date')[:16]:<18}{row.scene}{f'  ({remark})' if remark else ''}")
    for role, url in files.items():
        print(f"{role:<8}{url}")
