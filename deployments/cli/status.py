"""floeline status"""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from floeline.deployments.cli import options

if TYPE_CHECKING:
    from floeline.tasks.products.status import Status

_NAMED_SCENES = 10


def status(
    out: Annotated[str, typer.Argument(metavar="OUT", help="The output's folder or URL.")] = options.DEFAULT_OUT,
    stale_after: Annotated[
        str | None,
        typer.Option(metavar="AGE", help="Exit with 1 if the last good run or the newest scene is older, such as 36h."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Tell an output's last run, its newest scene, and what has failed, needs review or is outdated."""
    from floeline.config import SettingsError
    from floeline.tasks.io import urls
    from floeline.tasks.pipeline import checks
    from floeline.tasks.pipeline.table import VERSIONS
    from floeline.tasks.products import ledger
    from floeline.tasks.products.status import status as status_of
    from floeline.tasks.store.prune import span_in_seconds

    out, most_s = urls.absolute(out), span_in_seconds("--stale-after", stale_after)
    checks.check_present(output=out)
    if not urls.is_remote(out) and not urls.filesystem(out)[0].isdir(out):
        raise SettingsError(f"the output {out} is not a folder")
    found = status_of(out, ledger.records(out), VERSIONS)
    stale = [] if most_s is None else found.stale(most_s)
    if as_json:
        print(json.dumps({"out": out, **asdict(found), "stale": bool(stale), "stale_reasons": stale}, indent=2))
    else:
        print("\n".join([*_described(found), *(f"{'stale':<15}{reason}" for reason in stale)]))
    raise typer.Exit(1 if stale else 0)


def _described(found: "Status") -> Iterator[str]:
    def when(time: str | None) -> str:
        return f"{time[:16].replace('T', ' ')} UTC" if time else "none"

    run, newest = found.last_run, found.newest_scene
    if run is None:
        yield "last run       none recorded"
    else:
        yield f"last run       {when(run.started)}, {run.kind}, {run.state}" + (
            f": {run.message}" if run.message else ""
        )
    yield f"last good run  {when(found.last_good_run)}"
    yield f"newest scene   {when(newest['time'])}, {newest['name']}" if newest else "newest scene   none"
    yield f"mapped         {found.mapped}"
    remarks = {
        "failed": [
            f"{one['name']}{' (its earlier map stands)' if one['has_map'] else ''}: {one['error']}"
            for one in found.failed
        ],
        "needs review": [f"{one['name']}: {' '.join(one['review_reasons'])}" for one in found.needs_review],
        "outdated": [one["name"] for one in found.outdated],
    }
    for title, lines in remarks.items():
        yield f"{title:<15}{len(lines)}"
        yield from (f"  {line}" for line in lines[:_NAMED_SCENES])
        if len(lines) > _NAMED_SCENES:
            yield f"  and {len(lines) - _NAMED_SCENES} more, which --json lists"
