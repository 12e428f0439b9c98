"""What users stored with an earlier release still opens, and their programs find the keys that they read."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from floeline.config import load_settings
from floeline.tasks.job import Job
from floeline.tasks.pipeline.recipe import settings_key
from floeline.tasks.pipeline.running import each_stage, run_stage
from floeline.tasks.pipeline.table import STAGES
from floeline.tasks.products.ledger import is_whole, records
from floeline.tasks.readers.charts import read_chart
from floeline.tasks.store.datasets import Store
from floeline.tasks.store.prune import prune
from tests.released.freeze import contents

STAGE_VERSIONS = {
    1: dict.fromkeys(("ingest", "calibrate", "despeckle", "texture", "segment", "classify", "validate", "publish"), 1),
    2: {"ingest": 2, "calibrate": 2, "despeckle": 1, "texture": 1, "segment": 2}
    | {"name": 3, "classify": 2, "validate": 2, "publish": 3},
}
"""By the number of the frozen folder, as they were when it was made."""


@pytest.fixture(params=STAGE_VERSIONS)
def version(request):
    return request.param


@pytest.fixture
def folder(version, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(f"store_{version}.zip"), tmp_path)
    return tmp_path


def read_json(folder, pattern):
    (path,) = folder.glob(pattern)
    return json.loads(path.read_text("utf-8"))


def leaves(value, path=()):
    """Nested objects as one, with tuples for keys."""
    if not isinstance(value, dict):
        return {path: value}
    return {key: leaf for name, inner in value.items() for key, leaf in leaves(inner, (*path, name)).items()}


def test_every_dataset_is_found_whole(version, folder):
    datasets = read_json(folder, "datasets.json")
    assert len(datasets) == len(STAGE_VERSIONS[version])
    for path, variables in datasets.items():
        *_, stage, key, _ = path.split("/")
        stored = Store(str(folder / "out/store")).find(stage, key)
        assert contents(stored.url) == variables
        assert set(stored.open().data_vars) == set(variables)
        assert all(map(stored.attachment, stored.attrs["attachments"]))
    assert len(prune(str(folder / "out/store"), STAGES, None, None).kept) == len(datasets)


def test_the_settings_file_means_the_same_and_the_scene_counts_as_done(folder):
    settings = load_settings(config=folder / "settings.yaml")
    earlier = leaves(read_json(folder, "out/*/summary.json")["settings"])
    assert earlier.items() <= leaves(settings.model_dump(mode="json")).items()
    (record,) = records(str(folder / "out"))
    assert (record.status, record.settings) == ("ok", settings_key(settings))
    assert is_whole(str(folder / "out"), record)


def test_the_published_chart_reads_back(folder):
    chart = read_chart(*folder.glob("out/*/ice_polygons.gpkg"))
    assert not chart.warnings
    assert chart.areas_km2.sum() == pytest.approx(4.8 * 6.4, rel=0.05)


@pytest.mark.parametrize("version", [2])
def test_only_a_raised_version_keeps_a_stored_stage_from_being_used(version, folder, monkeypatch):
    """Keys are made as they were. The stages from `name` on have a model in their keys, which may change."""
    (scene,) = folder.glob("inputs/simulated_2*.tif")
    job = Job(str(scene), load_settings(config=folder / "settings.yaml"), Store(str(folder / "out/store")))
    assert run_stage("ingest", job).status == "computed"
    for stage, number in STAGE_VERSIONS[version].items():
        monkeypatch.setitem(STAGES, stage, replace(STAGES[stage], version=number))
    found = {stage: outcome.status for stage, outcome, _ in each_stage(job, "segment")}
    assert found == dict.fromkeys(("ingest", "calibrate", "despeckle", "texture", "segment"), "cached")


def test_a_new_run_gives_every_old_key(folder, in_process):
    (scene,), (chart,) = folder.glob("inputs/simulated_2*.tif"), folder.glob("inputs/*.shp")
    earlier = read_json(folder, "out/*/summary.json")
    inputs = ("--chart", chart, "--reference", folder / "inputs/simulated_truth.tif")
    (summary,) = in_process(
        "run", scene, *inputs, "--config", folder / "settings.yaml", "--out", folder / "out", "--json"
    )
    assert set(leaves(earlier)) <= set(leaves(summary))
    (polygon,) = read_json(folder, "chart.json")
    assert leaves(polygon).keys() <= leaves(in_process("chart", chart, "--json")[0]).keys()
