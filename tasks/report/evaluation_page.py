"""The page of an evaluation, its scenes' pictures, and the table of means that the command also prints."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Codes, Floats
from floeline.algorithms._backscatter import LEAST_POWER
from floeline.algorithms._resample import downsample
from floeline.algorithms._surface import MASKED
from floeline.tasks.products import colours
from floeline.tasks.report import palettes, pictures
from floeline.tasks.report.pages import data_url, number, page, percent

COLUMNS: dict[str, tuple[str, Callable[[float | None], str]]] = {
    "accuracy": ("Accuracy", percent),
    "ice_recall": ("Ice recall", percent),
    "water_recall": ("Water recall", percent),
    "calibration_error": ("Calibration error", partial(number, digits=3)),
    "concentration_r2": ("Concentration R2", partial(number, digits=2)),
    "marginal_bias": ("Bias at 20-70%", partial(number, signed=True)),
    "marginal_rmse": ("RMSE at 20-70%", number),
    "type_accuracy": ("Right type", percent),
}
"""The title of each score that is shown, and how it is written."""
_SIDE = 600
_ICE_AND_WATER: palettes.Palette = {0: ("water", colours.ICE_FREE), 1: ("ice", colours.UNDEFINED_ICE)}
_ERRORS: palettes.Palette = {
    0: ("right", (112, 126, 140)),
    1: ("water called ice", (255, 176, 0)),
    2: ("ice called water", (220, 38, 127)),
    3: ("right", (112, 126, 140)),
}
"""The colours of errors, keyed by twice the label plus the map's value."""


def band_picture(sigma0: Floats) -> bytes:
    decibels = 10 * np.log10(np.maximum(downsample(sigma0, _step(sigma0.shape)), np.float32(LEAST_POWER)))
    black, white = pictures.span_db(decibels, 1, 99)
    return pictures.grey_image(np.nan_to_num(decibels, nan=black), black, white, quality=75)


def map_pictures(truth: Codes, mapped: Codes, confidence: Codes) -> dict[str, bytes]:
    """Draw the labels, map, errors and confidence, by title. Labels and map hold 0 for water, 1 for ice or 255."""
    truth, mapped, confidence = (downsample(layer, _step(layer.shape)) for layer in (truth, mapped, confidence))
    errors = np.where((truth == MASKED) | (mapped == MASKED), np.uint8(MASKED), 2 * truth + mapped)
    layers = {
        "Labels": (truth, _ICE_AND_WATER),
        "Map": (mapped, _ICE_AND_WATER),
        "Errors": (errors, _ERRORS),
        "Confidence": (np.where(mapped == MASKED, mapped, confidence), palettes.CONFIDENCE),
    }
    return {title: _coloured(*layer) for title, layer in layers.items()}


def concentration_pictures(charted: Codes | None, cover: Codes) -> dict[str, bytes]:
    """Draw the map's percent of ice, after the chart's if there is one."""
    layers = {"Charted concentration": charted, "Concentration": cover}
    return {
        title: _coloured(downsample(layer, _step(layer.shape)), palettes.CONCENTRATION)
        for title, layer in layers.items()
        if layer is not None
    }


def _coloured(codes: Codes, palette: palettes.Palette) -> bytes:
    return pictures.coloured_map(np.ascontiguousarray(codes), {code: each[1] for code, each in palette.items()})


def columns_of(evaluation: Mapping[str, Any]) -> dict[str, tuple[str, Callable[[float | None], str]]]:
    """The accuracy, and the other scores that some scene has."""
    return {key: each for key, each in COLUMNS.items() if key == "accuracy" or evaluation["mean"][key] is not None}


def mean_rows(evaluation: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield the title and scores of each mean, except those of single groups."""
    titles = {"mean": "All scenes", "mean_not_fitted": "Not fitted on", "mean_of_groups": "Groups as equals"}
    yield from ((title, evaluation[key]) for key, title in titles.items() if evaluation[key])
    yield from ((f"Labels: {kind}", mean) for kind, mean in evaluation["by_labels"].items())


def render_evaluation(evaluation: Mapping[str, Any], pictures_by_scene: Mapping[str, Mapping[str, bytes]]) -> str:
    legends = {"Labels and map": _ICE_AND_WATER, "Errors": _ERRORS, "Confidence": palettes.CONFIDENCE}
    legends["Concentration"] = palettes.CONCENTRATION
    return page(
        "evaluation.html",
        evaluation=evaluation,
        means=list(mean_rows(evaluation)),
        columns=columns_of(evaluation),
        pictures=pictures_by_scene,
        data_url=data_url,
        ground=colours.css(palettes.MASK[MASKED][1]),
        legends={
            name: {title: colours.css(colour) for title, colour in palette.values()}
            for name, palette in legends.items()
        },
    )


def _step(shape: tuple[int, ...]) -> int:
    return max(1, round(max(shape) / _SIDE))
