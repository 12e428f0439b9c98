import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from floeline.config import SettingsError, load_settings
from floeline.tasks.errors import InputError
from floeline.tasks.evaluation.assessment import Assessment, assess
from floeline.tasks.evaluation.labelled import Found, LabelledScene, find_labelled
from floeline.tasks.evaluation.labels import Labels
from floeline.tasks.evaluation.map_scores import score_map
from floeline.tasks.evaluation.results import evaluation_of, scenes_to_evaluate
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import run_stages
from tests.support.labelled import write_labelled
from tests.support.made_up import backscatter, write_image
from tests.support.priors import write_grid
from tests.support.rasters import job_for
from tests.tasks.readers.scenes.test_ai4arctic import ready

pytestmark = pytest.mark.slow


def assessment(name, tenths, group=None, kind=None, **more):
    """Of a scene whose map has so many tenths right, or that failed."""
    scene = LabelledScene(name, name, group=group, kind=kind)
    if tenths is None:
        return Assessment(scene, "broken")
    truth = Labels(np.ones((1, 10), np.uint8), None, "truth")
    scores = score_map(truth, (np.arange(10) < tenths).astype(np.uint8)[None])
    return Assessment(scene, scores=scores, baseline=score_map(truth, 0 * truth.truth), **more)


def evaluated(*assessed):
    return evaluation_of(Found([each.scene for each in assessed], [], []), assessed)


def test_a_doubt_on_one_scenes_labels_qualifies_the_means(tmp_path):
    write_labelled(tmp_path, "a", None)
    write_image(tmp_path / "a_truth.tif", np.uint8(255) * (backscatter()[0] > np.median(backscatter()[0])))
    (scene,) = find_labelled([str(tmp_path)]).scenes
    doubted = assess(scene, job_for(scene.scene, tmp_path / ".store", "classify.encoder=null", preset="ice"))
    assert "a_truth.tif labels no ice" in evaluated(doubted, assessment("b", 10))["warnings"][0]


def test_labels_of_one_class_are_warned_of():
    assert ["the labels hold no water" in text for text in evaluated(assessment("a", 10))["warnings"]] == [True]


def test_means_by_group_and_kind_with_the_human_labels_apart():
    evaluation = evaluated(
        assessment("a", 10, "east", "automatic", fitted_on=True),
        assessment("b", 8, "east", "human", fitted_on=False),
        assessment("c", 3, review_reasons=["Weak."], fitted_on=False),
    )
    assert [scene["name"] for scene in evaluation["scenes"]] == ["c", "b", "a"]
    assert [evaluation[key]["accuracy"] for key in ("mean", "mean_of_groups", "mean_not_fitted")] == [0.7, 0.6, 0.55]
    assert evaluation["mean_of_groups"].keys() == evaluation["mean"].keys()
    kinds = [(kind, mean["accuracy"]) for kind, mean in evaluation["by_labels"].items()]
    assert kinds == [("human", 0.8), ("automatic", 1), ("unstated", 0.3)]
    assert {group: mean["scenes"] for group, mean in evaluation["by_group"].items()} == {"east": 2, "c": 1}
    assert evaluation["mean"]["otsu"]["accuracy"] == 0
    assert (evaluation["review"]["bad_marked_share"], evaluation["review"]["good_marked_share"]) == (1, 0)
    assert evaluation["warnings"][0].startswith("the model was fitted on 1 of these 3 scenes")


def test_a_failed_scene_comes_first_and_is_counted():
    evaluation = evaluated(assessment("a", 9), assessment("b", None))
    failed, scored = evaluation["scenes"]
    assert (evaluation["status"], failed["status"], failed["error"]) == ("failed", "failed", "broken")
    assert failed.keys() == scored.keys()
    mean = evaluation["mean"]
    assert (mean["scenes"], mean["failed"], mean["accuracy"], mean["accuracy_failed_as_zero"]) == (2, 1, 0.9, 0.45)
    assert "1 of 2 scenes failed" in evaluation["warnings"][0]
    assert evaluation["by_group"] == evaluation["by_labels"] == {}
    assert evaluated(assessment("b", None))["mean"]["accuracy"] is None


def test_a_chart_gives_the_scores_that_a_run_gives(demo_files, tmp_path):
    shutil.copy(demo_files.scene, tmp_path)
    (scene,) = find_labelled([str(tmp_path)], str(demo_files.chart.parent)).scenes
    job = job_for(scene.scene, tmp_path / "store")
    assessed = assess(scene, job)
    assert (assessed.label_source, list(assessed.stages)[-1]) == ("chart", "name")
    charted = run_stages(replace(job, inputs=replace(job.inputs, chart=scene.chart)), "validate")
    run, values = charted.done["validate"].attrs["validation"], assessed.scores.values
    assert values["accuracy"] == pytest.approx(run["ice_water_agreement"], abs=1e-3)
    assert values["concentration_r2"] == pytest.approx(run["concentration_r2"], abs=1e-3)


def test_a_damaged_scene_fails_and_does_not_pass_for_one_without_a_chart(demo_files, tmp_path):
    (tmp_path / "cut_20240301T090000.tif").write_bytes(demo_files.scene.read_bytes()[:20_000])
    write_image(tmp_path / "nowhere_20240301T090000.tif", backscatter()[0].astype("f4"))
    cut, nowhere = find_labelled([str(tmp_path)], str(demo_files.chart.parent)).scenes
    with pytest.raises(InputError, match="truncated"):
        assess(cut, job_for(cut.scene, tmp_path / "store"))
    assert assess(nowhere, job_for(nowhere.scene, tmp_path / "store")) is None


def test_a_product_with_its_own_chart_and_one_without(tmp_path):
    dataset = ready()
    dataset.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    dataset.assign(SIC=xr.full_like(dataset["SIC"], 255)).to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    found = find_labelled([str(tmp_path)])
    charted, bare = (assess(scene, job_for(scene.scene, tmp_path / "store")) for scene in found.scenes)
    assert (charted.label_source, bare) == ("own_chart", None)
    assert charted.baseline.values["accuracy"] > 0.97
    assert evaluation_of(found, [charted])["unlabelled"] == [str(tmp_path / "b.nc")]


def test_calls_that_can_give_no_scores(tmp_path):
    def refused(cause, preset=None):
        with pytest.raises(SettingsError, match=cause):
            scenes_to_evaluate([str(tmp_path)], None, Request(str(tmp_path / "out"), load_settings(preset)))

    refused("there is no scene in")
    write_labelled(tmp_path, "a", None)
    refused("no scene has labels")
    refused("evaluate scores ice and water", "dark-spot")


def test_a_folder_of_priors_among_the_scenes_is_not_taken_for_scenes(tmp_path):
    for name in ("a.tif", "a_truth.tif"):
        write_image(tmp_path / name, backscatter((32, 32)))
    (priors := tmp_path / "priors").mkdir()
    write_grid(priors / "ice_20240309.nc")
    found = scenes_to_evaluate([str(tmp_path)], None, Request.checked(tmp_path / "out", load_settings(), prior=priors))
    assert ([scene.name for scene in found.scenes], found.unlabelled) == (["a"], [])


@pytest.mark.parametrize("encoder", ["hub", "null"])
def test_scores_made_without_the_encoder_say_so_unless_that_was_asked_for(encoder, tmp_path, monkeypatch):
    monkeypatch.setenv("FLOELINE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    path = write_labelled(tmp_path, "a")
    (scene,) = find_labelled([str(path)]).scenes
    assessed = assess(scene, job_for(path, tmp_path / "store", f"classify.encoder={encoder}", preset="ice"))
    assert ["without the encoder" in text for text in evaluated(assessed)["warnings"]] == [True] * (encoder == "hub")
