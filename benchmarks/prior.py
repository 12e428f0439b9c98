"""What a radiometer's prior adds: on ice_edge with the real grid, and on labelled scenes with a simulated one.

    python -m benchmarks.prior [--work DIR] [--only real|simulated] [--draws N] [--built-in]

DIR is that of benchmarks.ice_cross_validation, which must have run: it holds the stages, and for each group the model
that was fitted without it. Pictures go to benchmarks/out.
"""

import argparse
import csv
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from benchmarks.ice_accuracy import read
from floeline.algorithms._resample import resized
from floeline.algorithms._surface import MASKED
from floeline.algorithms.naming import _ice
from floeline.algorithms.naming._ice_map import IceMap
from floeline.algorithms.naming._measurements import measure
from floeline.algorithms.naming._priors import weigh
from floeline.algorithms.naming._registry import Labels
from floeline.config import load_settings
from floeline.config._models import CueWeights
from floeline.tasks.evaluation.labelled import LabelledScene, find_labelled
from floeline.tasks.evaluation.labels import labels_on
from floeline.tasks.evaluation.map_scores import ice_or_water
from floeline.tasks.job import Inputs, Job
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.review import review_reasons
from floeline.tasks.pipeline.running import run_stages
from floeline.tasks.stages.name.model import choose
from floeline.tasks.stages.name.stage import sample_for, scene_key
from floeline.tasks.store.datasets import Store
from tests.support.ice_edge import BREMEN, FORMS, write_placed
from tests.support.places import OUT, SHARED
from tests.support.radiometer import prior_from, simulated

LABELLED = SHARED / "data/scenes/labelled"
EDGE_KM = 15
CUTS = (0.5, 0.4)
"""Where the grid alone is cut. The second is half of what the simulated radiometer reads of solid ice, on average."""

Array = NDArray[Any]


def real(work: Path, encoder: str | None) -> None:
    percent = read(SHARED / "data/scenes/ice_edge/concentration.tif")[0]
    settings, store = load_settings(overrides={"classify.encoder": encoder}), Store(str(work / "store"))
    rows = []

    def agreement(ice: Array) -> str:
        return f"{np.mean((ice == (percent >= 80))[(percent <= 10) | (percent >= 80)]):.1%}"

    print("| ice_edge | Radar alone | Grid alone | Both | Marked for review |\n|---|---|---|---|---|")
    for number, form in enumerate(FORMS):
        scene = str(write_placed(work / f"ice_edge_{number}", form))
        alone, both = (
            run_stages(Job(scene, settings, store, Inputs(prior=prior)), "name") for prior in (None, str(BREMEN))
        )
        radar, fused = (ice_or_water(job.done["name"].open().surface.values) for job in (alone, both))
        grid = resized(both.done["prior"].open().concentration.values, percent.shape)
        cells = form, agreement(radar), agreement(grid >= 50), agreement(fused), "yes" if review_reasons(both) else "no"
        print(f"| {' | '.join(cells)} |", flush=True)
        rows.append([percent / 100, radar, grid / 100, fused])
    _save("prior_ice_edge", rows)


@dataclass(frozen=True)
class Case:
    """A labelled scene, named by a model that has not seen its group."""

    name: str
    pixel_km: float
    truth: Array
    concentration: Array
    """What the radiometer is shown: the chart's where there is one, and else the nearest label."""
    segment: Array
    radar: IceMap
    cover: Array

    def mapped(self, grid: Array | None) -> tuple[Array, list[str]]:
        """The map with this grid as the prior, and the reasons for review that the grid adds."""
        naming, reasons = self.radar, list[str]()
        if grid is not None:
            prior = prior_from(grid, np.multiply(self.truth.shape, self.pixel_km))
            added, amount, reasons = weigh(
                naming.log_odds, naming.amount, self.cover, None, prior, CueWeights().model_dump()
            )
            naming = replace(naming, log_odds=naming.log_odds + added["prior"], amount=amount)
        return ice_or_water(naming.name(Labels((0, 0), self.segment))[0]), reasons

    def near_edge(self) -> Array:
        ice = _filled(self.truth, self.truth == MASKED) == 1
        if ice.all() or not ice.any():
            return np.zeros(ice.shape, bool)
        distance = np.maximum(ndimage.distance_transform_edt(ice), ndimage.distance_transform_edt(~ice))
        return np.asarray(distance * self.pixel_km <= EDGE_KM)


def _filled(layer: Array, unknown: Array) -> Array:
    return np.asarray(layer[*ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)])


def case_of(scene: LabelledScene, metres: float, work: Path, encoder: str | None) -> Case:
    model = work / "held_out" / f"{quote(scene.group or '', safe='')}.json"
    settings = load_settings(overrides={"classify.model": str(model), "classify.encoder": encoder})
    job, chosen = run_stages(Request.checked(work, settings).job(scene.scene), "segment"), choose(settings)
    assert scene_key(job) not in chosen.model.scenes
    assert not chosen.fallback, chosen.fallback
    sample, labels = sample_for(job, _ice.NEEDS), labels_on(scene, job)
    shown = np.where(labels.truth == MASKED, np.nan, labels.truth)
    if labels.polygons:
        shown = np.append(labels.polygons.intervals.mean(1) / 100, np.nan)[labels.polygons.index]
    return Case(
        scene.name,
        metres / 1000 * job.done["calibrate"].attrs["block"],
        labels.truth,
        _filled(shown, np.isnan(shown)),
        job.done["segment"].open().segment.values,
        _ice.fit(sample, model=chosen.model, encoder=chosen.encoder),
        measure(sample).cover,
    )


def dense_cases(work: Path, encoder: str | None) -> Iterator[Case]:
    """The scenes that are labelled up to their ice edges, by charts or whole masks.

    The others have strokes, or polygons that a model drew well clear of every edge, or no ice at all.
    """
    with (LABELLED / "scenes.csv").open(encoding="utf-8") as file:
        metres = {row["name"]: row["metres_per_pixel"] for row in csv.DictReader(file)}
    for scene in find_labelled([str(LABELLED)]).scenes:
        if scene.kind in ("human", "unstated") and np.mean(read(Path(scene.truth[0])) != MASKED) > 0.2:
            yield case_of(scene, float(metres[scene.name]), work, encoder)


def compare(cases: list[Case], draws: int, picture: str = "prior_simulated") -> None:
    titles = ["Radar alone", *(f"Prior alone, cut at {cut:.0%}" for cut in CUTS), "Both"]
    print(f"\n| Scene | {' | '.join(titles)} | Wrong near an edge: the same four | Marked | Marked if inverted |")
    print("|---" * 8 + "|")
    accuracy, near, wrong_near, marks, rows = [], [], [], [], []
    for case in cases:
        radar, _ = case.mapped(None)
        scored, wrong, marked = (case.truth != MASKED) & (radar != MASKED), [], []
        for draw in range(draws):
            rng = np.random.default_rng([zlib.crc32(case.name.encode()), draw])
            grid = simulated(case.concentration, case.pixel_km, rng)
            fine, (fused, reasons) = resized(grid, case.truth.shape), case.mapped(grid)
            wrong.append([(ice != case.truth)[scored] for ice in (radar, *(fine >= cut for cut in CUTS), fused)])
            marked.append([bool(reasons), bool(case.mapped(1 - grid)[1])])
        edge = case.near_edge()[scored]
        accuracy.append(1 - np.mean(wrong, (0, 2)))
        near.append(edge.mean())
        wrong_near.append(np.mean(np.array(wrong) & edge, (0, 2)))
        marks.append(np.mean(marked, 0))
        _row(case.name, accuracy[-1], wrong_near[-1] / max(near[-1], 1e-9), marks[-1])
        rows.append([case.truth, radar, fine, fused])
    _row("Mean", np.mean(accuracy, 0), np.sum(wrong_near, 0) / np.sum(near), np.mean(marks, 0))
    _save(picture, rows)


def _row(title: str, accuracy: Array, wrong_near: Array, marks: Array) -> None:
    near = ", ".join(f"{share:.1%}" for share in wrong_near)
    cells = [title, *(f"{share:.1%}" for share in accuracy), near, *(f"{share:.0%}" for share in marks)]
    print(f"| {' | '.join(cells)} |", flush=True)


def _save(name: str, scenes: list[list[Array]]) -> None:
    """A column for each scene: its labels, the radar's map, the grid, and the map from both. Grey is unknown."""
    tiles = [[resized(np.where(a <= 1, a, 0.5).astype(np.float32), (200, 200)) for a in each] for each in scenes]
    framed = np.pad(tiles, ((0, 0), (0, 0), (2, 2), (2, 2)), constant_values=0.3)
    OUT.mkdir(exist_ok=True)
    Image.fromarray((255 * np.hstack([np.vstack(each) for each in framed])).astype(np.uint8)).save(OUT / f"{name}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--work", type=Path, default=OUT / "cross_validation")
    parser.add_argument("--only", choices=("real", "simulated"))
    parser.add_argument("--draws", type=int, default=5, help="simulated grids for each scene")
    parser.add_argument("--built-in", action="store_true", help="name with no encoder")
    arguments = parser.parse_args()
    work, encoder = arguments.work.absolute(), None if arguments.built_in else "hub"
    if arguments.only != "real" and not (work / "held_out").is_dir():
        raise SystemExit(f"{work} has no held_out models: run benchmarks.ice_cross_validation first")
    warnings.simplefilter("ignore")
    if arguments.only != "simulated":
        with tempfile.TemporaryDirectory() as folder:
            real(Path(folder), encoder)
    if arguments.only != "real":
        compare(list(dense_cases(work, encoder)), arguments.draws)


if __name__ == "__main__":
    main()
