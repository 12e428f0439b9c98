"""floeline evaluate"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import typer

from floeline.deployments.cli import options


def evaluate(
    folders: options.Labelled,
    charts: options.Charts = None,
    prior: options.Prior = None,
    out: options.Out = options.DEFAULT_OUT,
    preset: options.Preset = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    scheduler: options.Scheduler = None,
    limit: options.Limit = None,
    as_json: options.Json = False,
) -> None:
    """Score the maps of labelled scenes, beside an Otsu threshold.

    Labels are a raster NAME_truth beside the scene (0 water, 1 ice, 255 unknown), a raster NAME_sic of a chart's
    concentration, one of the --charts, or the scene's own chart.
    """
    from floeline.config import load_settings
    from floeline.flows import _calls
    from floeline.tasks.pipeline.request import Request

    request = Request.checked(out, load_settings(preset, config, overrides or ()), scheduler=scheduler, prior=prior)
    evaluation = _calls.evaluate(folders, charts, request, limit)
    print(json.dumps(evaluation, indent=2) if as_json else "\n".join(_described(evaluation)))
    raise typer.Exit(0 if evaluation["status"] == "ok" else 1)


def _described(evaluation: Mapping[str, Any]) -> Iterator[str]:
    """Lay out the scenes, the groups and the means as one table, with the warnings after it."""
    from floeline.tasks.report.evaluation_page import COLUMNS, columns_of, mean_rows

    columns = columns_of(evaluation)

    def cells(scores: Mapping[str, Any]) -> list[str]:
        return [
            options.for_console(f"{written(scores[key])} ({written(scores['otsu'][key])})") * (scores[key] is not None)
            for key, (_, written) in columns.items()
        ]

    def of_scene(scene: Mapping[str, Any]) -> list[str]:
        remarks = {f"failed: {scene['error']}": scene["error"], "needs review": scene["needs_review"]}
        remarks["fitted on"] = scene["fitted_on"]
        return [scene["name"], *cells(scene), ", ".join(text for text, holds in remarks.items() if holds)]

    def of_mean(title: str, mean: Mapping[str, Any]) -> list[str]:
        count = f"{mean['scenes']} scene{'s' * (mean['scenes'] != 1)}"
        return [title, *cells(mean), count + f", {mean['failed']} failed" * bool(mean["failed"])]

    parts = [
        [["Floeline (Otsu)", *(title for title, _ in columns.values()), ""], *map(of_scene, evaluation["scenes"])],
        [of_mean(f"Group: {group}", mean) for group, mean in evaluation["by_group"].items()],
        [of_mean(title, mean) for title, mean in mean_rows(evaluation)],
    ]
    widths = [max(map(len, column)) for column in zip(*(row for part in parts for row in part), strict=True)]
    for part in filter(None, parts):
        for title, *scores, remark in part:
            yield "  ".join([title.ljust(widths[0]), *map(str.rjust, scores, widths[1:]), remark]).rstrip()
        yield ""
    if (pooled := evaluation["mean"]["pooled_calibration_error"]) is not None:
        yield f"The calibration error of all scenes pooled is {pooled:.3f}."
    mean = evaluation["mean"]
    for key in ("concentration_r2", "marginal_bias", "marginal_rmse"):
        if mean[pooled := f"pooled_{key}"] is not None:
            title, written = COLUMNS[key]
            yield options.for_console(
                f"{title}, all polygons pooled: {written(mean[pooled])} ({written(mean['otsu'][pooled])})."
            )
    yield (
        "Marked for review: {bad_marked} of the {bad_scenes} scenes under 80%, and {good_marked} of the {good_scenes}"
        " over 90%."
    ).format_map(evaluation["review"])
    if evaluation["unlabelled"]:
        yield f"Scenes left out, since they have no labels: {len(evaluation['unlabelled'])}."
    yield from (f"warning: {warning}" for warning in evaluation["warnings"])
    yield f"page  {evaluation['files']['page']}"
