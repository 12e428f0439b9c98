"""floeline fit, on small simulated scenes."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from floeline.algorithms._simulation.swaths import simulate
from floeline.config import SettingsError
from floeline.deployments.cli.main import app
from floeline.tasks.errors import InputError
from floeline.tasks.pipeline.running import run_stages
from tests.support.rasters import job_for, write_tiff

pytestmark = pytest.mark.slow


def labelled(folder, name, seed, label=lambda ice: ice, size=128):
    sea = simulate(seed, size=size, water=0.5, relief_db=1.2).bare()
    folder.mkdir(exist_ok=True)
    write_tiff(folder / f"{name}_truth.tif", label(sea.truth > 0).astype("u1"))
    return write_tiff(folder / f"{name}.tif", sea.sigma0.astype("f4"), names=sea.bands), sea.truth > 0


def fit(folder, out, encoder="none", status=0):
    arguments = ["fit", str(folder), "--out", str(out), "--set", f"classify.encoder={encoder}", "--json"]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == status
    return json.loads(result.stdout)


def named(scene, model):
    job = run_stages(job_for(scene, model.parent / "store", f"classify.model={model}", preset="ice"), "name")
    return job.done["name"].open().surface.values > 0, job.done["name"].attrs


def test_the_model_learns_from_the_labels_and_knows_its_scenes(tmp_path):
    """The labels are the wrong way round, so no other model could give this map."""
    scenes = [labelled(tmp_path / "in", f"scene{seed}", seed, np.logical_not)[0] for seed in range(3)]
    assert fit(tmp_path / "in", tmp_path / "model.json", "hub")["groups"] == 3
    unseen, ice = labelled(tmp_path / "new", "unseen", 9)
    mapped, attrs = named(unseen, tmp_path / "model.json")
    assert np.mean(mapped != ice) > 0.8
    assert (attrs["namer"]["classifier"], attrs["fitted_on"]) == ("encoder", False)
    assert named(scenes[0], tmp_path / "model.json")[1]["fitted_on"] is True


def test_the_same_scene_gives_the_same_file_and_a_bad_one_is_left_out(tmp_path):
    scene, ice = labelled(tmp_path / "one", "a", 1)
    labelled(tmp_path / "other", "renamed", 1)
    labelled(tmp_path / "other", "bad", 2, lambda ice: 7 * ice)
    assert fit(tmp_path / "one", tmp_path / "one.json")["status"] == "ok"
    assert "holds 7" in fit(tmp_path / "other", tmp_path / "other.json", status=1)["failed"]["bad"]
    assert (tmp_path / "one.json").read_bytes() == (tmp_path / "other.json").read_bytes()
    mapped, attrs = named(scene, tmp_path / "one.json")
    assert np.mean(mapped == ice) > 0.95
    assert (attrs["namer"]["classifier"], attrs["warnings"]) == ("built-in", [])


def test_labels_that_cannot_make_a_model_are_refused(tmp_path):
    with pytest.raises(SettingsError, match="has labels"):
        fit(tmp_path, tmp_path / "model.json")
    labelled(tmp_path, "ice", 1, np.ones_like, 64)
    with pytest.raises(SettingsError, match="must name a file"):
        fit(tmp_path, tmp_path)
    with pytest.raises(InputError, match="hold no water"):
        fit(tmp_path, tmp_path / "model.json")
    assert not (tmp_path / "model.json").exists()


def test_charts_teach_their_own_concentration_and_types(tmp_path):
    """These charts call first-year ice old and the reverse, and give the darker of the two only 40%."""
    (tmp_path / "in").mkdir()
    for seed in range(6):
        sea = simulate(seed, size=128, water=0.35, relief_db=1.2)
        stage, percent = np.uint8([0, 1, 2, 4, 3])[sea.truth], np.uint8([0, 100, 100, 40, 100])[sea.truth]
        scene = write_tiff(tmp_path / f"in/scene{seed}.tif", sea.sigma0.astype("f4"), names=sea.bands)
        if seed < 5:
            write_tiff(tmp_path / f"in/scene{seed}_type.tif", stage)
            write_tiff(tmp_path / f"in/scene{seed}_sic.tif", percent)
    assert fit(tmp_path / "in", tmp_path / "model.json")["heads"] == ["ice", "amount", "types"]

    def mapped(*settings):
        job = job_for(scene, tmp_path / "store", "classify.encoder=none", *settings, preset="ice")
        return run_stages(job, "name").done["name"].open()

    own, shipped = mapped(f"classify.model={tmp_path}/model.json", "classify.type_certainty=0.5"), mapped()
    assert np.mean((own.surface.values == stage)[stage > 0]) > 0.6
    errors = [abs(each.ice_cover.values[percent == 40].mean() - 40) for each in (own, shipped)]
    assert errors[0] < 0.6 * errors[1]
