"""floeline run and floeline demo"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from floeline.deployments.cli import options
from floeline.deployments.cli.progress import never_silent


def run(
    scenes: Annotated[list[str], typer.Argument(metavar="SCENE...", help="Paths or URLs of products or STAC items.")],
    chart: options.Chart = None,
    guide_chart: options.GuideChart = None,
    reference: options.Reference = None,
    prior: options.Prior = None,
    preset: options.Preset = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    until: Annotated[str | None, typer.Option(metavar="STAGE", help="Stop after this stage.")] = None,
    out: options.Out = options.DEFAULT_OUT,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Map scenes, and score the maps against a chart or a reference."""
    from floeline.config import load_settings
    from floeline.flows._calls import process_scenes
    from floeline.tasks.pipeline.request import Request

    settings = load_settings(preset, config, overrides or ())
    inputs = {"chart": chart, "guide_chart": guide_chart, "reference": reference}
    request = Request.checked(out, settings, until=until, scheduler=scheduler, dry_run=False, prior=prior, **inputs)
    summaries = process_scenes(scenes, request)
    if as_json:
        print(json.dumps(summaries, indent=2))
    else:
        for summary in summaries:
            if summary["status"] == "ok":
                print("\n".join(described(summary)))
    raise typer.Exit(0 if all(summary["status"] == "ok" for summary in summaries) else 1)


def demo(
    out: Annotated[str, typer.Option(metavar="DIR", help="Folder for the inputs and products.")] = "floeline-demo",
) -> None:
    """Simulate a scene and its chart, then map and score it."""
    with never_silent("still working; a first run also compiles its kernels and sets up Prefect's database"):
        from floeline.config import load_settings
        from floeline.flows._calls import process_scenes
        from floeline.flows._server import server
        from floeline.tasks.pipeline.request import Request

        request = Request.checked(Path(out), load_settings())
        server.start()
        from floeline.tasks.evaluation.demo import write_demo

        files = write_demo(Path(request.out, "inputs"))
        (summary,) = process_scenes([files.scene], request.given(chart=str(files.chart)))
    if summary["status"] != "ok":
        raise typer.Exit(1)
    print("The scene and its chart are simulated: the scores show that Floeline runs, not its skill on real ice.")
    print("\n".join(described(summary)))


def described(summary: dict[str, Any]) -> Iterator[str]:
    """A finished scene in a few lines."""
    yield summary["name"] + (" (uncalibrated)" if summary["calibrated"] is False else "")
    if summary["settings"]["classify"]["method"] == "dark_spot":
        if summary["surface_fractions"]:
            yield f"  dark spots     {summary['surface_fractions'].get('dark_spot', 0):.2%} of the sea"
    elif summary["ice_fraction"] is not None:
        yield f"  ice fraction   {summary['ice_fraction']:.1%}, mean concentration {summary['ice_concentration']:.1f}%"
    if prior := summary["prior"]:
        age = "" if prior["age_days"] is None else f", of {prior['date']}"
        yield "  prior          " + (f"{prior['name']}{age}" if prior["used"] else f"not used: {prior['reason']}")
    scores = summary["validation"] or {}
    if scores.get("concentration_rmse") is not None:
        yield (
            f"  concentration  RMSE {scores['concentration_rmse']:.1f}, bias {scores['concentration_bias']:+.1f} points"
            + ("" if scores.get("chart_independent", True) else " (not independent)")
        )
    if (f1 := (scores.get("f1") or {}).get("dark_spot")) is not None:
        # Spots are so rare that a map with none would have nearly all its pixels right.
        yield f"  reference      F1 {f1:.2f} for dark spots"
    elif scores.get("overall_accuracy") is not None:
        yield f"  reference      {scores['overall_accuracy']:.1%} of the pixels agree" + (
            "" if scores.get("reference_independent", True) else " (not independent)"
        )
    for reason in summary["review_reasons"]:
        yield f"  needs review   {reason}"
    role = "report" if "report" in summary["files"] else "summary"
    yield f"  {role:<15}{summary['files'][role]}"
