"""Names for an oil watch: each class is a dark spot or water."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Codes
from floeline.algorithms._surface import MASKED, Surface
from floeline.algorithms._tile import Sample
from floeline.algorithms.naming._registry import Labels

NEEDS: tuple[str, ...] = ()

_LEAST_CONTRAST_DB = 2.0
_UNKNOWN_CONFIDENCE = 50
_MOST_SPOT_SHARE = 0.5


@dataclass(frozen=True)
class SpotNaming:
    classes: Sequence[Mapping[str, Any]]
    warnings: Sequence[str] = ()
    review_reasons: Sequence[str] = ()

    halo = 0
    layers = ("surface", "confidence")

    def name(self, tile: Labels) -> tuple[Codes, Codes]:
        codes = np.full(256, Surface.NO_DATA, np.uint8)
        codes[: len(self.classes)] = [facts["surface"] for facts in self.classes]
        confidence = _UNKNOWN_CONFIDENCE if tile.confidence is None else tile.confidence
        return codes[tile.segment], np.where(tile.segment == MASKED, MASKED, confidence).astype(np.uint8)


def fit(sample: Sample) -> SpotNaming:
    naming = _naming(sample)
    pixels = [facts["pixels"] for facts in sample.classes]
    share = np.average([facts["surface"] == Surface.DARK_SPOT for facts in naming.classes], weights=pixels)
    if share <= _MOST_SPOT_SHARE:
        return naming
    doubt = (
        f"most of the sea ({share:.0%}) is flagged as dark spots: unless the scene lies inside a slick, land, ice,"
        " fill or a patch of strong wind was taken for the clean sea"
    )
    return SpotNaming(naming.classes, [*naming.warnings, doubt], [f"{doubt.capitalize()}."])


def _naming(sample: Sample) -> SpotNaming:
    if all("dark" in facts for facts in sample.classes):
        reasons = {True: "darker than the sea around it", False: "at the level of the sea around it"}
        return SpotNaming([_named(facts["dark"], reasons[facts["dark"]]) for facts in sample.classes])

    # Another segmenter's classes rise in brightness, so only the first can be the spots.
    means = [facts["mean_sigma0"] for facts in sample.classes]
    rest = np.average(means[1:], weights=[facts["pixels"] for facts in sample.classes[1:]]) if means[1:] else -np.inf
    dark = bool(means[0] < rest * 10 ** (-_LEAST_CONTRAST_DB / 10))
    first = _named(dark, f"the darkest class, {'' if dark else 'not '}{_LEAST_CONTRAST_DB:g} dB under the rest")
    warning = (
        "dark spots were named by their class's brightness alone, so far range and calm sea may be among them; "
        "segment.method=dark_spot allows for both"
    )
    return SpotNaming([first, *(_named(False, "not the darkest class") for _ in means[1:])], [warning])


def _named(dark: bool, reason: str) -> dict[str, Any]:
    return {"surface": int(Surface.DARK_SPOT if dark else Surface.WATER), "reason": reason}
