"""The page of a comparison, and the table of scores that the command also prints."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from floeline.tasks.job import Job
from floeline.tasks.report import drawing
from floeline.tasks.report.pages import number, page, percent
from floeline.tasks.report.rendering import scene_facts

Run = Mapping[str, Any]
_LAYERS = (
    *("raw-0", "despeckled-0", "surface", "concentration", "segments", "reference"),
    *("mask", "ice_edge", "chart", "spots", "coast", "graticule"),
)


@dataclass(frozen=True)
class Score:
    group: str
    title: str
    path: str
    """The dotted path of the score in a run's JSON."""
    written: Callable[[float | None], str]
    cost: Callable[[float], float] | None = None
    """A function that is lowest for the best value, or None if no value is best."""

    def of(self, run: Run) -> float | None:
        value: Any = run
        for key in self.path.split("."):
            value = value and value.get(key)
        return None if value == {} else value


def _higher(value: float) -> float:
    return -value


_ONE, _TWO, _THREE = (partial(number, digits=digits) for digits in (1, 2, 3))
_SIGNED = partial(number, signed=True)
_SCORED = "summary.validation."
_SCORES = (
    Score("Map", "Ice fraction", "summary.ice_fraction", percent),
    Score("Map", "Mean concentration, %", "summary.ice_concentration", number),
    Score("Map", "Dark spots", "summary.features.dark_spots.count", partial(number, digits=0)),
    Score("Chart", "RMSE, points", _SCORED + "concentration_rmse", _ONE, abs),
    Score("Chart", "Bias, points", _SCORED + "concentration_bias", _SIGNED, abs),
    Score("Chart", "Ice/water", _SCORED + "ice_water_agreement", percent, _higher),
    Score("Reference", "Overall", _SCORED + "overall_accuracy", percent, _higher),
    Score("Reference", "Boundary", _SCORED + "boundary_accuracy", percent, _higher),
    Score("Reference", "Matched", _SCORED + "matched_accuracy", percent, _higher),
    Score("Reference", "Kappa", _SCORED + "kappa", _THREE, _higher),
    Score("Reference", "F1 of spots", _SCORED + "f1.dark_spot", _THREE, _higher),
    Score("Reference", "RMSE, points", _SCORED + "reference_concentration_rmse", _ONE, abs),
    Score("Filter", "ENL gain", "filter.enl_gain", _ONE, _higher),
    Score("Filter", "Edge index", "filter.edge_preservation_index", _TWO, _higher),
    Score("Filter", "Ratio mean", "filter.ratio_mean", _THREE, lambda mean: abs(mean - 1)),
)


def score_columns(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """List the scores that any run has, each with its `group`, `title`, `texts` by run and `best` text."""
    columns = []
    for score in _SCORES:
        values = [score.of(run) for run in runs]
        if known := [value for value in values if value is not None]:
            differ = len(set(map(score.written, known))) > 1
            best = score.written(min(known, key=score.cost)) if score.cost and differ else None
            texts = list(map(score.written, values))
            columns.append({"group": score.group, "title": score.title, "texts": texts, "best": best})
    return columns


def render_comparison(
    comparison: Mapping[str, Any], jobs: Mapping[str, Job], stages: Sequence[str], folder: str
) -> str:
    runs = comparison["runs"]
    done = [run for run in runs if run["summary"]["status"] == "ok"]
    drawings = {run["label"]: drawing.load(jobs[run["label"]].done["publish"], _LAYERS) for run in done}
    layers: dict[str, Any] = {}
    for layer in (layer for drawn in drawings.values() for layer in drawn["layers"]):
        if layer["on"] or layer["name"] not in layers:
            layers[layer["name"]] = layer | {"on": layer["on"] and layer["name"] != "chart"}
    warnings = [run["summary"]["warnings"] for run in done]
    common = [text for text in (warnings[0] if done else ()) if all(text in others for others in warnings)]
    readings = {(run["summary"]["validation"] or {}).get("reference_kind") for run in done}
    return page(
        "compare.html",
        comparison=comparison,
        runs=runs,
        facts=scene_facts((done or runs)[0]["summary"]),
        drawings=drawings,
        layers=[layers[name] for name in _LAYERS if name in layers],
        columns=score_columns(runs),
        stages=[stage for stage in stages if any(stage in run["stages"] for run in runs)],
        common=common,
        readings_differ=len(readings) > 1,
        reports={run["label"]: run["summary"]["files"]["report"].removeprefix(f"{folder}/") for run in done},
    )
