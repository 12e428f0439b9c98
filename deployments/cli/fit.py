"""floeline fit"""

import json
import tempfile
from typing import Annotated

import typer

from floeline.deployments.cli import options


def fit(
    folders: options.Labelled,
    out: Annotated[str, typer.Option(metavar="FILE", help="The model to write, for `classify.model`.")],
    charts: Annotated[
        str | None, typer.Option(metavar="DIR", help="Ice charts; the nearest that covers a scene labels it.")
    ] = None,
    preset: options.Preset = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Fit the model of ice, its concentration and its types to your own labelled scenes.

    Labels are found as by `floeline evaluate`. The stages are kept only if `compute.store` is set.
    """
    from floeline.config import SettingsError, load_settings
    from floeline.tasks.evaluation.fitting import fit_folders
    from floeline.tasks.io import access, urls
    from floeline.tasks.pipeline import checks
    from floeline.tasks.pipeline.request import Request, changed

    settings, out = load_settings(preset, config, overrides or ()), urls.absolute(out)
    if urls.exists(out) and access.is_folder(out):
        raise SettingsError(f"--out must name a file, and {out} is a folder")
    # The settings may already name the model that is about to be made.
    settings = changed(settings, "classify", model=None)
    with tempfile.TemporaryDirectory(prefix="floeline-") as folder:
        request = Request.checked(folder, settings)
        checks.check_writable(out.rpartition("/")[0] or "/", request.store.url)
        result = fit_folders(folders, charts, request, out)
    lines = [
        *(f"failed   {name}: {why}" for name, why in result["failed"].items()),
        *(f"warning  {warning}" for warning in result["warnings"]),
        f"scenes   {len(result['scenes'])} fitted on, {len(result['unlabelled'])} with no labels",
        f"groups   {result['groups']}",
        f"encoder  {result['encoder'] or 'none'}",
        f"learned  {', '.join(result['heads'])}",
        f"model    {out}",
    ]
    print(json.dumps(result, indent=2) if as_json else "\n".join(lines))
    raise typer.Exit(0 if result["status"] == "ok" else 1)
