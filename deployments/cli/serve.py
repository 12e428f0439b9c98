"""floeline serve"""

from typing import Annotated

import typer

from floeline.deployments.cli import options


def serve(
    inbox: Annotated[str | None, typer.Option(metavar="DIR", help="Folder or URL in which scenes arrive.")] = None,
    catalogue: options.Catalogue = None,
    mode: options.Mode = None,
    polarisation: options.Polarisation = None,
    look_back: Annotated[
        int | None, typer.Option(metavar="DAYS", help="How far back each run searches the catalogue; 5 by default.")
    ] = None,
    bbox: options.Bbox = None,
    region: options.Region = None,
    shrink: options.Shrink = False,
    charts: options.Charts = None,
    prior: options.Prior = None,
    out: options.Out = options.DEFAULT_OUT,
    cron: Annotated[
        str | None,
        typer.Option(metavar="SCHEDULE", help="When the daily flow runs: '0 6 * * *' until set, and then as last set."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The schedule's time zone, such as Europe/Oslo: UTC until set.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=65535, help="The UI's port on this machine; 4200 if that is free."),
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="A name for the deployments, to serve a second inbox.")
    ] = None,
    preset: options.Preset = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    scheduler: options.Scheduler = None,
    limit: options.Limit = None,
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=3600, help="How long a file must lie unchanged to be taken.")
    ] = 10,
    max_size: options.MaxSize = None,
    retry_failed: options.RetryFailed = False,
    redo_outdated: options.RedoOutdated = False,
    once: Annotated[bool, typer.Option("--once", help="Run the daily flow now, and end.")] = False,
    as_json: options.Json = False,
) -> None:
    """Map what arrives in an inbox or a catalogue, on a schedule, and serve the Prefect UI."""
    given = dict(locals())
    from floeline.config import SettingsError
    from floeline.flows import _calls
    from floeline.tasks.batch.request import BatchRequest
    from floeline.tasks.compute import environment

    if once and (cron or timezone or port or name):
        raise SettingsError("--once serves nothing, so it takes no --cron, --timezone, --port or --name")
    if not once and (retry_failed or as_json):
        raise SettingsError("--retry-failed and --json go with --once; in the UI, retry_failed is a parameter of a run")
    if once:
        done = _calls.daily(BatchRequest.called(given))
        options.print_batch(done, as_json)
        raise typer.Exit(1 if any(row.status == "failed" and row.new for row in done.rows) else 0)
    environment.prepare()
    from floeline.deployments import serving

    serving.check(cron, timezone, name)
    serving.serve(BatchRequest.called(given), name, cron, timezone, port)
