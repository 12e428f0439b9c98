"""The results of an evaluation: its scenes' scores and their means, as JSON and as a page."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from floeline.config import SettingsError
from floeline.tasks.errors import retrying
from floeline.tasks.evaluation.assessment import Assessment
from floeline.tasks.evaluation.labelled import HUMAN, Found, find_labelled
from floeline.tasks.evaluation.map_scores import SCORES, MapScores, mean_scores, review_scores
from floeline.tasks.io import urls
from floeline.tasks.pipeline.request import Request
from floeline.tasks.products import output
from floeline.tasks.report.evaluation_page import render_evaluation
from floeline.tasks.stages.validate.tallies import json_float

Evaluation = dict[str, Any]
FORMAT_VERSION = 1
_UNSTATED = "unstated"
_NO_LABELS = "no scene has labels: put a NAME_truth raster beside each, or give --charts"
_SHOWN_DOUBTS = 3


def scenes_to_evaluate(folders: Sequence[str], charts: str | None, request: Request) -> Found:
    """Find the scenes to score. Raises SettingsError if there is none, or if the settings make no ice map."""
    if request.settings.classify.method == "dark_spot":
        raise SettingsError("evaluate scores ice and water; score dark spots with `floeline run --reference`")
    found = find_labelled(folders, charts, request.not_scenes)
    if not found.scenes:
        cause = _NO_LABELS if found.unlabelled else f"there is no scene in {' or '.join(folders)}"
        raise SettingsError("; ".join([cause, *found.warnings[:3]]))
    return found


def deliver_evaluation(found: Found, assessed: Sequence[Assessment], request: Request) -> Evaluation:
    """Write the JSON and the page. Scenes that were found and not assessed had no labels after all."""
    if not assessed:
        raise SettingsError(_NO_LABELS)
    evaluation = evaluation_of(found, assessed) | {
        "settings": request.settings.model_dump(mode="json"),
        "files": {
            "evaluation": urls.join(request.out, output.EVALUATION),
            "page": urls.join(request.out, output.EVALUATION_PAGE),
        },
    }
    html = render_evaluation(evaluation, {each.scene.name: each.pictures for each in assessed})
    retrying(urls.write, evaluation["files"]["page"], html.encode(errors="replace"))
    retrying(urls.write_json, evaluation["files"]["evaluation"], evaluation)
    return evaluation


def evaluation_of(found: Found, assessed: Sequence[Assessment]) -> Evaluation:
    assessed = sorted(assessed, key=_worst_first)
    scenes = [_scene(each) for each in assessed]
    judged = [scene for scene in scenes if scene["accuracy"] is not None]
    # A scene that scenes.csv puts in no group is a group of its own.
    groups = _means_by(assessed, lambda each: each.scene.group, lambda each: each.scene.name)
    kinds = _means_by(assessed, lambda each: each.scene.kind, lambda each: _UNSTATED)
    not_fitted = [each for each in assessed if not each.fitted_on]
    done = {each.scene.scene for each in assessed}
    return {
        "format_version": FORMAT_VERSION,
        "status": "failed" if any(each.error for each in assessed) else "ok",
        "warnings": [*_caveats(assessed), *found.warnings],
        "mean": _mean(assessed),
        "mean_not_fitted": _mean(not_fitted) if 0 < len(not_fitted) < len(assessed) else None,
        "mean_of_groups": _mean_of_means(list(groups.values())) if groups else None,
        "by_labels": dict(sorted(kinds.items(), key=lambda item: item[0] != HUMAN)),
        "by_group": groups,
        "review": review_scores([scene["accuracy"] for scene in judged], [scene["needs_review"] for scene in judged]),
        "scenes": scenes,
        "unlabelled": sorted([*found.unlabelled, *(each.scene for each in found.scenes if each.scene not in done)]),
    }


def _worst_first(each: Assessment) -> tuple[float, str]:
    accuracy = each.scores.values["accuracy"] if each.scores else -1
    return 2 if accuracy is None else accuracy, each.scene.name


def _scene(each: Assessment) -> dict[str, Any]:
    def values(scores: MapScores | None) -> dict[str, float | None]:
        return scores.values if scores else dict.fromkeys(SCORES)

    return {
        "name": each.scene.name,
        "scene": each.scene.scene,
        "status": "ok" if each.error is None else "failed",
        "error": each.error,
        "group": each.scene.group,
        "labels": each.scene.kind,
        "label_source": each.label_source,
        "chart": each.scene.chart,
        "fitted_on": each.fitted_on,
        "prior": each.prior,
        "independent": each.independent,
        "pixels": each.scores.pixels if each.scores else 0,
        **values(each.scores),
        "otsu": values(each.baseline),
        "needs_review": bool(each.review_reasons),
        "review_reasons": each.review_reasons,
        "warnings": each.warnings,
        "stages": each.stages,
    }


def _mean(assessed: Sequence[Assessment]) -> dict[str, Any]:
    scored = [each.scores for each in assessed if each.scores]
    failed = len(assessed) - len(scored)
    accuracies = [accuracy for scores in scored if (accuracy := scores.values["accuracy"]) is not None]
    return {
        "scenes": len(assessed),
        "failed": failed,
        "fitted_on": sum(bool(each.fitted_on) for each in assessed),
        **mean_scores(scored),
        "accuracy_failed_as_zero": _average([*accuracies, *[0] * failed]),
        "otsu": mean_scores([each.baseline for each in assessed if each.baseline]),
    }


def _means_by(
    assessed: Sequence[Assessment], stated: Callable[[Assessment], str | None], otherwise: Callable[[Assessment], str]
) -> dict[str, dict[str, Any]]:
    """Average the scenes by a key that scenes.csv states. The result is empty if it states it for no scene."""
    keys = [stated(each) or otherwise(each) for each in assessed] if any(map(stated, assessed)) else []
    return {
        wanted: _mean([each for each, key in zip(assessed, keys, strict=True) if key == wanted])
        for wanted in sorted(set(keys))
    }


def _mean_of_means(means: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Average several means, key by key. The counts of scenes are summed."""

    def merged(key: str, values: list[Any]) -> Any:
        if key == "otsu":
            return _mean_of_means(values)
        return sum(values) if key in ("scenes", "failed", "fitted_on") else _average(values)

    return {key: merged(key, [mean[key] for mean in means]) for key in means[0]}


def _average(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return json_float(fmean(known)) if known else None


def _caveats(assessed: Sequence[Assessment]) -> list[str]:
    """Word the warnings that qualify the means: failed and fitted scenes, doubtful labels, the encoder, the prior."""
    mean, texts = _mean(assessed), []
    if mean["failed"]:
        texts.append(
            f"{mean['failed']} of {mean['scenes']} scenes failed, and the means are those of the others; with a failed"
            f" scene counted as all wrong, the accuracy is {mean['accuracy_failed_as_zero']:.1%}"
        )
    if mean["fitted_on"]:
        texts.append(
            f"the model was fitted on {mean['fitted_on']} of these {mean['scenes']} scenes, so their scores are too"
            " high to tell how it does on new ones"
        )
    if built_in := sum(each.lacked_encoder for each in assessed):
        texts.append(f"{built_in} of these {mean['scenes']} scenes were named without the encoder, and so less well")
    if dependent := sum(not each.independent for each in assessed):
        texts.append(f"the scores of {dependent} of these scenes are not independent: their labels served as the prior")
    if without := sum(each.prior is not None and not each.prior["used"] for each in assessed):
        texts.append(
            f"{without} of these {mean['scenes']} scenes were mapped without the prior; their warnings say why"
        )
    doubts = [warning for each in assessed for warning in each.label_warnings]
    texts += doubts[:_SHOWN_DOUBTS]
    if len(doubts) > _SHOWN_DOUBTS:
        texts.append(f"{len(doubts) - _SHOWN_DOUBTS} more warnings on labels stand with their scenes")
    for lacking, held in (("ice", "water"), ("water", "ice")):
        if mean[f"{lacking}_recall"] is None and mean[f"{held}_recall"] is not None:
            texts.append(
                f"the labels hold no {lacking}, so a map of only {held} would be perfect; check that {lacking} is not"
                " marked as unknown or as no data"
            )
    return texts
