"""The shipped model keeps its scores on the real scenes.

It was fitted on the labelled ones, so these floors guard against a change that harms it, and are no measure of skill.
"""

from pathlib import Path

import numpy as np
import pytest

from floeline.config import load_settings
from floeline.tasks.evaluation.assessment import assess
from floeline.tasks.evaluation.labelled import find_labelled
from floeline.tasks.evaluation.map_scores import mean_scores
from floeline.tasks.pipeline.request import Request

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")]
RELEASED = Path(__file__).parents[1] / "released/model_1.json"
COMPACT = ("pack_20200301", "prydz_20241004_1530", "belgica_20220401")
OTHERS = ("low_spiral", "dtu_20160615", "presdm_0", "norway_20190630")


@pytest.fixture(scope="module")
def scored(shared, tmp_path_factory):
    work, scenes = tmp_path_factory.mktemp("shipped"), find_labelled([str(shared / "data/scenes/labelled")]).scenes

    def scores(wanted, **settings):
        request = Request.checked(work, load_settings(overrides=settings))
        runs = [assess(scene, request.job(scene.scene)) for scene in scenes if wanted(scene)]
        assert runs
        return runs

    return scores


def test_concentration_on_the_charted_scenes(scored):
    runs = scored(lambda scene: scene.concentration)
    mean, baseline = mean_scores([run.scores for run in runs]), mean_scores([run.baseline for run in runs])
    assert mean["pooled_concentration_r2"] > max(0.9, baseline["pooled_concentration_r2"])
    assert abs(mean["pooled_marginal_bias"]) < 10
    assert mean["pooled_marginal_rmse"] < 20


def test_compact_ice_stays_compact(scored):
    percent = [run.scores.values["labelled_ice_concentration"] for run in scored(lambda scene: scene.name in COMPACT)]
    assert min(percent) > 94


def test_small_scenes(scored):
    runs = scored(lambda scene: scene.name.startswith("patch_"))
    assert np.mean([run.scores.values["accuracy"] for run in runs]) > 0.88
    assert all(
        run.review_reasons for run in runs if run.scores.values["accuracy"] < 0.5 or run.scene.name == "patch_a1"
    )


@pytest.mark.parametrize("model", [None, str(RELEASED)], ids=["shipped", "released"])
def test_ice_and_water(scored, model):
    runs = scored(lambda scene: scene.name in COMPACT + OTHERS, **{"classify.model": model})
    accuracy = [run.scores.values["accuracy"] for run in runs]
    assert np.mean(accuracy) > 0.98
    assert min(accuracy) > 0.92
