"""Fitting the ice namer's model to folders of labelled scenes."""

import logging
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from floeline.algorithms._resample import downsample
from floeline.algorithms._surface import MASKED
from floeline.algorithms.naming import _encoder, _ice
from floeline.algorithms.naming._examples import Example, examples_of, simulated_example
from floeline.algorithms.naming._fitting import fit_model
from floeline.algorithms.naming._model import Model
from floeline.config import SettingsError
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import InputError, one_line, retrying
from floeline.tasks.evaluation.labelled import LabelledScene, find_labelled
from floeline.tasks.evaluation.labels import has_labels, labels_on
from floeline.tasks.io import urls
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import run_stages
from floeline.tasks.stages.name.model import EncoderUnavailable, encoder_from
from floeline.tasks.stages.name.stage import sample_for, scene_key
from floeline.tasks.store.leases import lease

MOST_COPIES, MOST_EXAMPLES = 8, 500
"""Each scene gets altered copies up to the first number, as long as all stay under the second, which bounds memory."""
SEAS = (12, 144)
"""Three seas are simulated for each scene, within these bounds."""
_log = logging.getLogger("floeline")


@dataclass(frozen=True)
class Prepared:
    """A labelled scene, segmented and measured."""

    scene: LabelledScene
    key: str
    group: str
    """A scene with none is a group of its own."""
    examples: list[Example]
    warnings: tuple[str, ...] = ()
    """The warnings on its labels."""


def fit_folders(folders: Sequence[str], charts: str | None, request: Request, out: str) -> dict[str, Any]:
    """Write the model that fits the labelled scenes, and say what went into it. A bad scene is left out."""
    found = find_labelled(folders, charts, [request.store.url])
    if not found.scenes:
        raise SettingsError(f"no scene in {', '.join(folders)} has labels: a NAME_truth raster beside it, or a chart")
    warnings, failed, scenes = list(found.warnings), {}, []
    try:
        encoder = encoder_from(request.settings.classify.encoder)
    except EncoderUnavailable as error:
        encoder = None
        warnings.append(f"only the built-in classifier was fitted, since {_encoder.NAME} is not at hand: {error}")
    with lease(request.store.url):
        for number, scene in enumerate(found.scenes, 1):
            _log.info(f"{scene.name}: measuring, {number} of {len(found.scenes)}")
            try:
                if prepared := retrying(prepare, scene, request, encoder, len(found.scenes)):
                    scenes.append(prepared)
                    warnings += prepared.warnings
            except InputError as error:
                failed[scene.name] = one_line(error)
    if not scenes:
        raise InputError("; ".join(["no scene can be fitted on", *(f"{n}: {why}" for n, why in failed.items())]))
    labelled = sum(each.examples[0].labels.sum((1, 2, 3)) for each in scenes)
    if not np.all(labelled):
        raise InputError(f"the labels hold no {('water', 'ice')[np.argmin(labelled)]}; a model needs both")
    _log.info("simulating seas, and fitting")
    urls.write(out, model_of(scenes, list(simulated(len(scenes), encoder))).to_json())
    return {
        "status": "failed" if failed else "ok",
        "model": out,
        "scenes": [each.scene.name for each in scenes],
        "groups": len({each.group for each in scenes}),
        "encoder": encoder and _encoder.NAME,
        "failed": failed,
        "unlabelled": found.unlabelled,
        "warnings": warnings,
    }


def prepare(scene: LabelledScene, request: Request, encoder: _encoder.Encoder | None, among: int) -> Prepared | None:
    """Segment and measure one of so many scenes. None if it turns out to have no labels."""
    job = run_stages(request.job(scene.scene), "ingest")
    if not has_labels(scene, job):
        return None
    job = run_stages(job, "segment")
    sample = sample_for(job, _ice.NEEDS)
    labels = labels_on(scene, job)
    truth = downsample(labels.truth, sample.step)
    if not np.any((truth != MASKED) & (sample.overview.segment != MASKED)):
        raise InputError("no label lies on the sea of its map")
    copies, key = int(np.clip(MOST_EXAMPLES // among - 1, 0, MOST_COPIES)), scene_key(job)
    examples, group, seed = [], scene.group or key, zlib.crc32(key.encode())
    for example in examples_of(sample, truth, scene.name, group, encoder, copies, seed):
        cancelling.check()
        examples.append(example)
    if not examples[0].labels.any():
        raise InputError("its labels are too few to show on an overview")
    return Prepared(scene, key, group, examples, labels.warnings)


def simulated(scenes: int, encoder: _encoder.Encoder | None) -> Iterator[Example]:
    """The simulated seas that go with so many scenes."""
    for seed in range(np.clip(3 * scenes, *SEAS)):
        cancelling.check()
        yield simulated_example(seed, encoder)


def model_of(scenes: Sequence[Prepared], seas: Sequence[Example]) -> Model:
    """Fit a model. It depends on the scenes' content and groups, and not on their names or their order."""
    scenes = sorted(scenes, key=lambda each: each.key)
    model = fit_model([*(example for each in scenes for example in each.examples), *seas])
    return replace(model, scenes=tuple(each.key for each in scenes))
