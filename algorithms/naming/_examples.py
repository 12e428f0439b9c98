"""What a model is fitted on: the measurements of labelled scenes, of their altered copies, and of simulated seas."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Floats, Window
from floeline.algorithms._resample import downsample
from floeline.algorithms._simulation.seas import random_close_up, random_sea, random_swath
from floeline.algorithms._simulation.swaths import Sea
from floeline.algorithms._surface import MASKED
from floeline.algorithms._tile import Sample, Tile, sample_of
from floeline.algorithms.naming._augmentation import augmented, close_up, labelled_place
from floeline.algorithms.naming._encoder import Encoder
from floeline.algorithms.naming._measurements import Measurements, measure
from floeline.algorithms.naming._truth import ICE_OR_WATER, PERCENT, STAGE, STAGES, truth_of
from floeline.algorithms.naming._view import CellSums
from floeline.algorithms.segmentation import _region_mrf
from floeline.algorithms.speckle import estimate_looks, gamma_bilateral

_FIRST_SEED = 1000
"""The demo and the tests draw their swaths from low seeds, which are so kept out of every fit."""
CLOSE_UP_SIDES = (110, 400)
DEPTH = 8
"""After so many of the encoder's blocks its features are taken."""


class Kind(Enum):
    SCENE = auto()
    COPY = auto()
    CLOSE_UP = auto()
    SIMULATED = auto()


@dataclass(frozen=True)
class Example:
    """Measurements, and the labelled pixels of each (class, row, column) of the view."""

    measured: Measurements
    labels: Floats
    """(2, class, row, column) the pixels of water and of ice."""
    charted: Floats
    """(class, row, column) the pixels that have a concentration."""
    concentration: Floats
    """(class, row, column) their mean concentration, from 0 to 1."""
    stages: Floats | None
    """(stage, class, row, column) the pixels of each of STAGES; None if there are none."""
    kind: Kind
    scene: str
    group: str | None
    """None for a simulated sea."""


@dataclass(frozen=True)
class Labelled:
    """A segmented scene and its truth."""

    sample: Sample
    read: Callable[[Window], Tile]
    """Gives a window of the scene's own pixels."""
    truth: Codes
    """(layer, y, x) on those pixels."""
    name: str
    group: str


def examples_of(scene: Labelled, encoder: Encoder | None, copies: int, seed: int) -> Iterator[Example]:
    """The scene, so many altered copies, and as many close-ups."""
    sample = scene.sample
    truth = downsample(scene.truth, sample.step)

    def example(kind: Kind, altered: Sample, its_truth: Codes) -> Example:
        return _example(altered, its_truth, encoder, kind, scene.name, scene.group)

    yield example(Kind.SCENE, sample, truth)
    labels = np.where(sample.overview.segment == MASKED, np.uint8(MASKED), truth[ICE_OR_WATER])
    for copy in range(copies):
        yield example(Kind.COPY, *augmented(sample, truth, np.random.default_rng([seed, copy])))
        rng = np.random.default_rng([seed, copy, 1])
        if (labels != MASKED).any():
            sides = np.minimum(np.exp(rng.uniform(*np.log(CLOSE_UP_SIDES))), sample.shape).astype(int)
            top, left = np.clip(labelled_place(labels, rng) * sample.step - sides // 2, 0, sample.shape - sides)
            window = slice(top, top + sides[0]), slice(left, left + sides[1])
            sea = close_up(sample, scene.read(window), scene.truth[:, *window], rng)
            yield example(Kind.CLOSE_UP, _of_some_spacing(segmented(sea)[1], rng), sea.truth)


def simulated_examples(seed: int, encoder: Encoder | None) -> Iterator[Example]:
    """A swath, and a close-up of open water.

    Of every six swaths, one lacks the angle and the noise table, and two are pictures, mostly with the noise left in.
    """
    swath = random_swath(_FIRST_SEED + seed) if seed % 4 == 1 else random_sea(seed, denoised=seed % 3 != 2)
    swath = swath.picture() if seed % 3 == 2 else swath.bare() if seed % 6 == 3 else swath
    yield _example(segmented(swath)[1], truth_of(swath.truth), encoder, Kind.SIMULATED, f"swath {seed}", None)
    sea, rng = random_close_up(seed), np.random.default_rng(seed)
    sea = (sea, sea.bare(), sea.picture(linear=rng.random() < 0.4))[seed % 3]
    sample = _of_some_spacing(segmented(sea)[1], rng)
    yield _example(sample, truth_of(sea.truth), encoder, Kind.SIMULATED, f"close-up {seed}", None)


def _of_some_spacing(sample: Sample, rng: np.random.Generator) -> Sample:
    """Half of all close-ups are told a pixel size, as a georeferenced scene is."""
    return replace(sample, spacing_m=rng.uniform(70, 120) if rng.random() < 0.5 else None)


def despeckled(sea: Sea) -> Sample:
    """A simulated swath after the ice preset's filter."""
    raw, floor = sea.sigma0.astype(np.float32), sea.noise_floor.astype(np.float32)
    power = raw + floor[:, None]
    looks = [estimate_looks(band) for band in power]
    filtered = np.stack([gamma_bilateral(band, looks=n) for band, n in zip(power, looks, strict=True)]) - floor[:, None]
    incidence = None if sea.incidence_deg is None else sea.incidence_deg.astype(np.float32)
    tile = Tile(filtered, floor, raw=raw, incidence_deg=incidence)
    return sample_of(tile, sea.bands, looks, calibrated=sea.calibrated)


def segmented(sea: Sea) -> tuple[Tile, Sample]:
    """A small simulated swath after the ice preset's segmenter: as one tile, and as a sample."""
    sample = despeckled(sea)
    model = _region_mrf.fit(sample)
    (tile,) = sample.patches
    tile = replace(tile, segment=model.label(tile)["segment"])
    return tile, sample_of(tile, sample.bands, sample.looks, calibrated=sample.calibrated, classes=model.classes)


def _example(
    sample: Sample, truth: Codes, encoder: Encoder | None, kind: Kind, scene: str, group: str | None
) -> Example:
    assert sample.overview.segment is not None
    measured = measure(sample, encoder, [DEPTH])
    classes, rows, columns = measured.cover.shape
    sums = CellSums.on((classes, rows, columns), sample.overview.segment)

    def add_up(values: NDArray[Any]) -> Floats:
        return sums(values) * measured.present

    labels = np.stack([add_up(truth[ICE_OR_WATER] == label) for label in (0, 1)])
    known = truth[PERCENT] != MASKED
    charted = add_up(known)
    concentration = np.asarray(add_up(truth[PERCENT] * known) / np.maximum(100 * charted, 1), np.float32)
    stages = (
        np.stack([add_up(truth[STAGE] == code) for code in STAGES]) if np.isin(truth[STAGE], STAGES).any() else None
    )
    return Example(measured, labels, charted, concentration, stages, kind, scene, group)
