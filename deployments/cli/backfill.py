"""floeline backfill"""

from typing import Annotated

import typer

from floeline.deployments.cli import options


def backfill(
    archive: Annotated[
        str | None, typer.Argument(metavar="[ARCHIVE]", help="Folder or URL with scenes, at any depth.")
    ] = None,
    catalogue: options.Catalogue = None,
    mode: options.Mode = None,
    polarisation: options.Polarisation = None,
    start: options.Start = None,
    end: options.End = None,
    bbox: options.Bbox = None,
    region: options.Region = None,
    shrink: options.Shrink = False,
    charts: options.Charts = None,
    prior: options.Prior = None,
    out: options.Out = options.DEFAULT_OUT,
    preset: options.Preset = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    scheduler: options.Scheduler = None,
    limit: options.Limit = None,
    max_size: options.MaxSize = None,
    retry_failed: options.RetryFailed = False,
    redo_outdated: options.RedoOutdated = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List what would be done, and write nothing.")] = False,
    as_json: options.Json = False,
) -> None:
    """Map an archive's or a catalogue's scenes on a Dask cluster. Run it again to resume."""
    given = dict(locals())
    from floeline.flows import _calls
    from floeline.tasks.batch.request import BatchRequest

    done = _calls.backfill(BatchRequest.called(given), dry_run)
    options.print_batch(done, as_json)
    raise typer.Exit(1 if not dry_run and any(row.status == "failed" for row in done.rows) else 0)
