"""Fitting the ice namer's model to folders of labelled scenes."""

import logging
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from floeline.algorithms.naming import _encoder, _ice
from floeline.algorithms.naming._examples import Example, Labelled, examples_of, simulated_examples
from floeline.algorithms.naming._fitting import fit_model
from floeline.algorithms.naming._model import Model
from floeline.algorithms.naming._truth import truth_of
from floeline.config import SettingsError
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import InputError, one_line, retrying
from floeline.tasks.evaluation.labelled import LabelledScene, find_labelled
from floeline.tasks.evaluation.labels import has_labels, labels_on
from floeline.tasks.io import urls
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import run_stages
from floeline.tasks.stages.layers import Layers
from floeline.tasks.stages.name.model import EncoderUnavailable, encoder_from
from floeline.tasks.stages.name.stage import sample_for, scene_key
from floeline.tasks.store.leases import lease

MOST_COPIES, MOST_EXAMPLES = 6, 420
"""Each scene gets altered copies up to the first number, as long as all stay under the second, which bounds memory.
A close-up comes with each copy, and is not counted."""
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
    model = model_of(scenes, list(simulated(len(scenes), encoder)))
    urls.write(out, model.to_json())
    fitted = model.with_encoder or model.built_in
    return {
        "status": "failed" if failed else "ok",
        "model": out,
        "scenes": [each.scene.name for each in scenes],
        "groups": len({each.group for each in scenes}),
        "encoder": encoder and _encoder.NAME,
        "heads": ["ice", *(name for name in ("amount", "types") if getattr(fitted, name))],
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
    labels, key = labels_on(scene, job), scene_key(job)
    truth, group = (
        truth_of(labels.truth, labels.percent, labels.stage),
        scene.group or key,
    )
    labelled = Labelled(sample_for(job, _ice.NEEDS), Layers(job, {*_ice.NEEDS, "segment"}).read, truth, key, group)
    copies, examples = int(np.clip(MOST_EXAMPLES // among - 1, 0, MOST_COPIES)), []
    for example in examples_of(labelled, encoder, copies, zlib.crc32(key.encode())):
        cancelling.check()
        examples.append(example)
        if not examples[0].charted.any():
            raise InputError("no label lies on the sea of its map, or they are too few to show on an overview")
    return Prepared(scene, key, group, examples, labels.warnings)


def simulated(scenes: int, encoder: _encoder.Encoder | None) -> Iterator[Example]:
    """The simulated seas that go with so many scenes."""
    for seed in range(np.clip(3 * scenes, *SEAS)):
        cancelling.check()
        yield from simulated_examples(seed, encoder)


def model_of(scenes: Sequence[Prepared], seas: Sequence[Example]) -> Model:
    """Fit a model. It depends on the scenes' content and groups, and not on their names or their order."""
    scenes = sorted(scenes, key=lambda each: each.key)
    model = fit_model([*(example for each in scenes for example in each.examples), *seas])
    return replace(model, scenes=tuple(each.key for each in scenes))
