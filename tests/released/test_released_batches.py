"""A batch carries on in the output of an earlier release, and that release's models and evaluations stay good."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from floeline.tasks.pipeline.running import run_stages
from tests.released.freeze_batch import BUILT_IN, add_scene
from tests.released.test_released import leaves
from tests.support.labelled import TRUTH
from tests.support.rasters import job_for

ALL = sorted(Path(__file__).parent.glob("batch_*.zip"))
every_release = pytest.mark.parametrize("frozen", ALL, ids=lambda path: path.stem)
since_the_second = pytest.mark.parametrize("frozen", ALL[1:], ids=lambda path: path.stem)


@pytest.fixture
def folder(frozen, tmp_path):
    """The frozen folder, with its records as if it had been made here."""
    shutil.unpack_archive(frozen, tmp_path)
    for record in tmp_path.glob("out/*/.floeline.json"):
        record.write_text(re.sub("/data_+", str(tmp_path), record.read_text("utf-8")), "utf-8")
    return tmp_path


def backfill(folder, in_process):
    return in_process("backfill", folder / "archive", "--out", folder / "out", "--json")


@every_release
def test_only_a_new_scene_is_mapped_and_the_old_ones_are_in_the_series(folder, in_process):
    add_scene(folder, 3)
    rows = backfill(folder, in_process)
    assert [(row["status"], row["new"]) for row in rows] == [("ok", False), ("ok", False), ("ok", True)]
    assert [row["outdated"] for row in rows] == [True, True, False]
    days = xr.open_zarr(folder / "out/series.zarr")
    assert days.time.dt.day.values.tolist() == [1, 2, 3]
    assert days.ice_concentration.mean(["y", "x"]).values == pytest.approx([50] * 3, abs=10)


@since_the_second
def test_days_whose_scenes_are_gone_stay_in_the_series(folder, in_process):
    earlier, table = xr.open_zarr(folder / "out/series.zarr").load(), (folder / "out/series.csv").read_text()
    for path in [folder / "archive", *folder.glob("out/scene_*")]:
        shutil.rmtree(path)
    add_scene(folder, 3)
    backfill(folder, in_process)
    days = xr.open_zarr(folder / "out/series.zarr")
    assert days.sizes["time"] == 3
    for name in earlier.variables:
        xr.testing.assert_equal(days.isel(time=[0, 1])[name].variable, earlier[name].variable)
    assert days.lead_fraction.notnull().any(["y", "x"]).values.tolist() == [False, False, True]
    assert (folder / "out/series.csv").read_text().startswith(table)


@since_the_second
def test_the_model_names_a_scene_and_knows_that_it_was_fitted_on_it(folder):
    job = job_for(folder / "labelled/scene.tif", folder / "store", f"classify.model={folder}/model.json", preset="ice")
    named = run_stages(job, "name").done["name"]
    assert np.mean((named.open().surface.values > 0) == TRUTH) > 0.95
    assert named.attrs["fitted_on"]


@since_the_second
def test_an_evaluation_gives_every_old_key(folder, in_process):
    earlier = json.loads((folder / "scores/evaluation.json").read_text("utf-8"))
    evaluation = in_process("evaluate", folder / "labelled", "--out", folder / "scores", *BUILT_IN, "--json")
    assert leaves(earlier).keys() <= leaves(evaluation).keys()
    assert leaves(earlier["scenes"][0]).keys() <= leaves(evaluation["scenes"][0]).keys()
