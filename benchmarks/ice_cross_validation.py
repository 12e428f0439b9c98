"""The ice namer on labelled scenes and on small crops, with whole groups left out of the fit, beside an Otsu threshold.

    python -m benchmarks.ice_cross_validation [FOLDER...] [--work DIR] [--charts DIR] [--folds N] [--crops SEED]

The groups are dealt into folds, those with a chart first. Each fit is that of `floeline fit`, and makes all its choices
without one fold. The fold's scenes are then mapped and scored as by `floeline evaluate`. DIR keeps the stages, the
model that has not seen GROUP as held_out/GROUP.json, and the pictures of each charted scene.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path
from urllib.parse import quote

import numpy as np

from floeline.algorithms.naming._examples import Example
from floeline.config import load_settings
from floeline.tasks.evaluation import fitting
from floeline.tasks.evaluation.assessment import Assessment, assess
from floeline.tasks.evaluation.labelled import HUMAN, LabelledScene, find_labelled
from floeline.tasks.evaluation.map_scores import MapScores, mean_scores, review_scores
from floeline.tasks.pipeline.request import Request
from floeline.tasks.stages.name.model import encoder_from
from tests.support.places import OUT, SHARED
from tests.support.small_scenes import write_crops

CLASSIFIERS = {"With the encoder": "hub", "Built-in": None}
Results = dict[str, list[Assessment]]


def folds_of(scenes: Sequence[fitting.Prepared], count: int) -> list[list[str]]:
    sizes = Counter(each.group for each in scenes)
    charted = {each.group for each in scenes if each.scene.concentration or each.scene.chart}
    folds: list[list[str]] = [[] for _ in range(min(count, len(sizes)))]
    for group, fold in zip(sorted(sizes, key=lambda g: (g not in charted, -sizes[g], g)), cycle(folds)):
        fold.append(group)
    return folds


def fit_without(groups: Sequence[str], scenes: Sequence[fitting.Prepared], seas: Sequence[Example], work: Path) -> None:
    content = fitting.model_of([each for each in scenes if each.group not in groups], seas).to_json()
    for group in groups:
        model_without(group, work).write_bytes(content)


def model_without(group: str, work: Path) -> Path:
    (work / "held_out").mkdir(parents=True, exist_ok=True)
    return work / "held_out" / f"{quote(group, safe='')}.json"


def held_out(scene: LabelledScene, group: str, work: Path, encoder: str | None) -> Assessment:
    """A group that is not among the labelled scenes is mapped by the model of all of them."""
    model = path if (path := model_without(group, work)).exists() else work / "all.json"
    settings = load_settings(overrides={"classify.model": str(model), "classify.encoder": encoder})
    run = assess(scene, Request.checked(work, settings).job(scene.scene))
    assert run is not None
    assert not run.fitted_on
    for title, picture in run.pictures.items() if encoder and scene.concentration else ():
        (work / f"{scene.name} {title}.png").write_bytes(picture)
    return run


def table(titles: str, cells: Callable[[list[MapScores]], list[str]], parts: dict[str, Results]) -> None:
    print(f"\n| Scenes | Namer | Count | {titles} |\n{'|---' * (titles.count('|') + 4)}|")
    for part, results in parts.items():
        rows = {title: [run.scores for run in runs if run.scores] for title, runs in results.items()}
        rows["Baseline"] = [run.baseline for run in next(iter(results.values())) if run.baseline]
        for title, scores in rows.items():
            if scores:
                print(f"| {' | '.join([part, title, str(len(scores)), *cells(scores)])} |")


def shares(scores: list[MapScores], *keys: str) -> list[str]:
    mean = mean_scores(scores)
    return ["" if mean[key] is None else f"{mean[key]:.1%}" for key in keys]


def concentrations(scores: list[MapScores]) -> list[str]:
    mean, (weight, percent, low, high) = mean_scores(scores), np.vstack([each.polygons for each in scores]).T
    errors = [mean[f"pooled_{key}"] for key in ("concentration_rmse", "marginal_bias", "marginal_rmse")]
    errors += [
        np.average(percent - percent.clip(low, high), weights=weight * w + 1e-12) for w in (low >= 90, high == 0)
    ]
    return [f"{mean['pooled_concentration_r2'] or np.nan:.3f}", *(f"{error or 0:.1f}" for error in errors)]


def compact(scores: list[MapScores]) -> list[str]:
    return [f"{np.mean([each.values['labelled_ice_concentration'] for each in scores]):.1f}"]


def report(results: Results, crops: Results) -> None:
    def only(test: Callable[[Assessment], object], among: Results = results) -> Results:
        return {title: [run for run in runs if test(run)] for title, runs in among.items()}

    both = {title: results[title] + crops[title] for title in results}
    print("| Scene | " + " | ".join(results) + " | Otsu |\n|---|---|---|---|")
    for runs in sorted(zip(*both.values(), strict=True), key=lambda runs: runs[0].scores.values["accuracy"]):
        cells = [f"{run.scores.values['accuracy']:.1%}{', review' if run.review_reasons else ''}" for run in runs]
        print(f"| {runs[0].scene.name} | {' | '.join(cells)} | {runs[0].baseline.values['accuracy']:.1%} |")
    patches = only(lambda run: run.scene.name.startswith("patch_"))
    parts = {
        "All": results,
        "Human-labelled": only(lambda run: run.scene.kind == HUMAN),
        "Patches": patches,
        "Patches and crops": {title: patches[title] + crops[title] for title in results},
    }
    keys = "accuracy", "ice_recall", "water_recall", "pooled_calibration_error"
    table("Accuracy | Ice recall | Water recall | Calibration error", lambda scores: shares(scores, *keys), parts)
    charted = {"Charted": only(lambda run: len(run.scores.polygons))}
    table("R2 | RMSE | Bias at 20-70% | RMSE there | Bias from 90% | Open water", concentrations, charted)
    iced = only(lambda run: run.scores.values["ice_recall"] is not None)
    groups = {group: only(lambda run, g=group: run.scene.group == g, iced) for group in ("pack", "prydz", "belgica")}
    table("Concentration of the labelled ice", compact, groups)
    typed = {"Typed": only(lambda run: run.scores.values["type_accuracy"] is not None)}
    table("Right type | Given a type", lambda scores: shares(scores, "type_accuracy", "typed_fraction"), typed)
    for title, runs in both.items():
        marked = review_scores([r.scores.values["accuracy"] for r in runs], [bool(r.review_reasons) for r in runs])
        print(
            f"\n{title}: review marks {marked['bad_marked']} of the {marked['bad_scenes']} scenes and crops under 80%, "
            f"and {marked['good_marked']} of the {marked['good_scenes']} over 90%."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", default=[str(SHARED / "data/scenes/labelled")])
    parser.add_argument("--work", type=Path, default=OUT / "cross_validation")
    parser.add_argument("--charts")
    parser.add_argument("--folds", type=int, default=12)
    parser.add_argument("--crops", type=int, default=2, help="the seed of the small crops")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    work, found = arguments.work.absolute(), find_labelled(arguments.folders, arguments.charts).scenes
    request, encoder = Request.checked(work, load_settings()), encoder_from("hub")
    scenes = [each for scene in found if (each := fitting.prepare(scene, request, encoder, len(found)))]
    seas = list(fitting.simulated(len(scenes), encoder))
    (work / "all.json").write_bytes(fitting.model_of(scenes, seas).to_json())
    for groups in folds_of(scenes, arguments.folds):
        fit_without(groups, scenes, seas, work)
    crops = find_labelled([str(write_crops(work / f"crops_{arguments.crops}", arguments.crops))]).scenes
    report(
        {title: [held_out(s.scene, s.group, work, source) for s in scenes] for title, source in CLASSIFIERS.items()},
        {title: [held_out(s, s.group or "", work, source) for s in crops] for title, source in CLASSIFIERS.items()},
    )


if __name__ == "__main__":
    main()
