"""Mapping one labelled scene and scoring its map. It runs on a cluster's worker, so it gives back no full layers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from floeline.algorithms._surface import MASKED
from floeline.tasks.errors import InputError
from floeline.tasks.evaluation.labelled import LabelledScene
from floeline.tasks.evaluation.labels import has_labels, labels_on
from floeline.tasks.evaluation.map_scores import MapScores, ice_or_water, score_baseline, score_map
from floeline.tasks.job import Job
from floeline.tasks.pipeline.review import review_reasons
from floeline.tasks.pipeline.running import Outcome, each_stage
from floeline.tasks.pipeline.summary import prior_facts
from floeline.tasks.report.evaluation_page import band_picture, concentration_pictures, map_pictures
from floeline.tasks.stages.validate.stage import served_as_prior
from floeline.tasks.store.leases import lease

_LAST_STAGE = "name"
_MOST_UNMAPPED = 0.05


@dataclass(frozen=True)
class Assessment:
    """A scene's scores and those of the baseline, or else its `error`."""

    scene: LabelledScene
    error: str | None = None
    scores: MapScores | None = None
    baseline: MapScores | None = None
    label_source: str | None = None
    fitted_on: bool | None = None
    """Whether the namer's model was fitted on this scene; None if the model does not record its scenes."""
    lacked_encoder: bool = False
    """Whether the built-in classifier named the scene although the settings ask for the encoder."""
    prior: dict[str, Any] | None = None
    """The `prior` of a run's summary."""
    independent: bool = True
    """False if a file of its labels served as the prior."""
    review_reasons: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    label_warnings: tuple[str, ...] = ()
    """Those of the warnings that doubt how its labels were read."""
    stages: dict[str, str] = field(default_factory=dict)
    """Whether each stage was `computed` or `cached`."""
    pictures: dict[str, bytes] = field(default_factory=dict)
    """The encoded pictures for the page, by title."""


def assess(scene: LabelledScene, job: Job) -> Assessment | None:
    """Map a scene and score it, or give None if it has no labels. No stage sees the labels, so they cannot guide it."""
    outcomes: dict[str, Outcome] = {}
    with lease(job.store.url):
        for stage, outcome, after in each_stage(job, _LAST_STAGE):
            outcomes[stage], job = outcome, after
            if not has_labels(scene, job):
                return None
            if stage == "calibrate":  # So that a scene with bad labels fails before the long stages.
                labels = labels_on(scene, job)
        named, sigma0 = job.done[_LAST_STAGE].open(), job.done["calibrate"].open()["sigma0"]
        surface, confidence, cover = (named[name].values for name in ("surface", "confidence", "ice_cover"))
        scores = score_map(labels, surface, confidence, cover)
        if all(value is None for value in scores.values.values()):
            raise InputError("no label lies on the sea of its map")
        bands = {str(name): sigma0.variable[index].values for index, name in enumerate(sigma0["band"].values[:2])}
    warnings = [warning for stored in job.done.values() for warning in stored.attrs["warnings"]]
    prior, of_prior = prior_facts(job, outcomes)
    labelled = np.count_nonzero(labels.truth != MASKED)
    if labelled - scores.pixels > _MOST_UNMAPPED * labelled:
        share = 1 - scores.pixels / labelled
        warnings.append(f"{share:.0%} of the labelled pixels are land or no data on the map, and are not scored")
    return Assessment(
        scene,
        scores=scores,
        baseline=score_baseline(labels, surface, list(bands.values())[-1]),
        label_source=labels.source,
        fitted_on=job.done[_LAST_STAGE].attrs.get("fitted_on"),
        lacked_encoder=bool(job.settings.classify.encoder) and not job.done[_LAST_STAGE].attrs["namer"]["encoder"],
        review_reasons=review_reasons(job),
        prior=prior,
        independent=not any(served_as_prior(url, job) for url in scene.rasters),
        warnings=[*warnings, *of_prior, *labels.warnings],
        label_warnings=labels.warnings,
        stages={stage: outcome.status for stage, outcome in outcomes.items()},
        pictures={name: band_picture(band) for name, band in bands.items()}
        | map_pictures(labels.truth, ice_or_water(surface), confidence)
        | concentration_pictures(labels.percent, cover),
    )
