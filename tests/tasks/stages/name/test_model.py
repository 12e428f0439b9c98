"""The model file, and where the encoder comes from."""

import filecmp
import json
import shutil

import numpy as np
import pytest

from floeline.algorithms.naming import _encoder
from floeline.algorithms.naming._model import Model, shipped_json
from floeline.config import SettingsError, load_settings
from floeline.tasks.compute.environment import home
from floeline.tasks.io import web
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import run_stage, run_stages
from floeline.tasks.pipeline.summary import summarise
from floeline.tasks.runner import cluster
from floeline.tasks.stages.name.model import REVISION, WEIGHTS, EncoderUnavailable, encoder_file, encoder_from
from tests.conftest import clean_environment
from tests.support.file_server import file_server
from tests.support.operating import dask_cluster
from tests.support.rasters import job_for
from tests.support.web import served

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def weights():
    """The real file, from the hub."""
    encoder_from("hub")
    return home() / "models" / _encoder.NAME / WEIGHTS


@pytest.fixture
def hub(weights, tmp_path, monkeypatch):
    """The place of the weights under tmp_path/hub, for a machine that has not yet fetched them."""
    monkeypatch.setenv("FLOELINE_HOME", str(tmp_path / "home"))
    path = tmp_path / "hub" / _encoder.NAME / "resolve/main" / WEIGHTS
    path.parent.mkdir(parents=True)
    return path


@pytest.fixture(scope="module")
def name(demo_files, tmp_path_factory):
    """The summary of the demo's name stage with some settings."""
    store = tmp_path_factory.mktemp("store")
    done = run_stages(job_for(demo_files.scene, store, preset="ice"), "segment").done

    def run(*overrides):
        job = job_for(demo_files.scene, store, *overrides, preset="ice").after(done)
        outcome = run_stage("name", job)
        return summarise(job.after({"name": outcome.dataset}), "demo", {"name": outcome})

    return run


def key(summary):
    return summary["stages"]["name"]["path"]


def test_the_encoder_is_fetched_once_and_again_if_its_copy_is_damaged(weights, hub, tmp_path, monkeypatch):
    hub.symlink_to(weights)
    kept = home() / "models" / _encoder.NAME / WEIGHTS
    with served(tmp_path / "hub") as url:
        monkeypatch.setenv("HF_ENDPOINT", url)
        assert encoder_from("hub")
        kept.write_bytes(b"cut short")
        assert encoder_from("hub")
    assert kept.stat().st_size == weights.stat().st_size
    assert encoder_from("hub")


def test_a_busy_hub_is_asked_again_for_the_pinned_revision(weights, hub, tmp_path, monkeypatch):
    (pinned := hub.parent.with_name(REVISION)).mkdir()
    (pinned / WEIGHTS).symlink_to(weights)
    hub.write_text("a later model")
    with file_server(tmp_path / "hub") as server:
        server.rules[WEIGHTS] = [503, 503]
        monkeypatch.setenv("HF_ENDPOINT", server.url)
        assert encoder_file(load_settings()).stat().st_size == weights.stat().st_size


def test_a_worker_with_no_hub_is_sent_the_encoder(weights, tmp_path):
    environment = clean_environment(FLOELINE_HOME=tmp_path / "home", HF_HUB_OFFLINE=1)
    with dask_cluster(tmp_path, 1, env=environment) as (client, _):
        cluster.provide_encoder(Request(str(tmp_path), load_settings(), scheduler=client.scheduler.address))
        cluster.disconnect(client.scheduler.address)
    assert filecmp.cmp(weights, tmp_path / "home" / weights.relative_to(home()), shallow=False)


def test_a_file_with_another_hash_is_never_used(hub, tmp_path, monkeypatch):
    hub.write_text("<html>Sign in to this network</html>")
    with served(tmp_path / "hub") as url:
        monkeypatch.setenv("HF_ENDPOINT", url)
        with pytest.raises(EncoderUnavailable, match="checksum"):
            encoder_from("hub")
    assert not list(home().rglob(WEIGHTS))
    with pytest.raises(SettingsError, match="its hash differs"):
        encoder_from(str(hub.parent))


@pytest.mark.parametrize("status", [404, 503, "offline"])
def test_with_no_hub_the_built_in_model_runs_and_the_summary_says_so(weights, name, hub, tmp_path, monkeypatch, status):
    monkeypatch.setattr(web, "DELAYS_S", [0])
    with served(tmp_path, 500 if status == "offline" else status) as url:
        monkeypatch.setenv("HF_ENDPOINT", url)
        monkeypatch.setenv("HF_HUB_OFFLINE", str(int(status == "offline")))
        summary = name()
    encoded = name(f"classify.encoder={weights.parent}")
    assert (summary["namer"]["classifier"], encoded["namer"]["classifier"]) == ("built-in", "encoder")
    assert "The built-in model" in summary["warnings"][-1]
    assert key(summary) != key(encoded)
    assert any("encoder could not be fetched" in reason for reason in summary["review_reasons"])
    asked = name("classify.encoder=none")
    assert (asked["ice_fraction"], asked["warnings"]) == (summary["ice_fraction"], [])
    assert not any("encoder" in reason for reason in asked["review_reasons"])


def test_the_key_follows_the_content_of_the_model_and_the_encoder(weights, name, tmp_path):
    path = tmp_path / "model.json"
    path.write_bytes(shipped_json())
    shutil.copy(weights, tmp_path)
    usual = name()
    assert key(name(f"classify.model={path}", f"classify.encoder={tmp_path}")) == key(usual)
    content = json.loads(shipped_json())
    content["with_encoder"]["offsets"] = [9, 9, 9]
    path.write_text(json.dumps(content))
    assert name(f"classify.model={path}")["ice_fraction"] > usual["ice_fraction"] + 0.1


def test_a_model_survives_its_file():
    assert Model.from_json(shipped_json()).to_json() == shipped_json()


def test_a_file_from_before_a_term_or_a_head_keeps_its_meaning():
    content = json.loads(shipped_json())
    content["terms"].pop(2)
    for name in ("built_in", "with_encoder"):
        content[name]["weights"] = np.delete(content[name]["weights"], 2, -1).tolist()
        del content[name]["amount"]
    older, weights = Model.from_json(json.dumps(content)).built_in, Model.from_json(shipped_json()).built_in.weights
    weights[..., 2] = 0
    assert np.array_equal(older.weights, weights)
    assert older.amount is None


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda model: model.pop("format"), "is not an ice model"),
        (lambda model: model.update(version=99), "a later version"),
        (lambda model: model["terms"].append("colour/blue"), "has the term 'colour/blue', so it was made by a later"),
        (lambda model: model["built_in"]["amount"]["weights"].pop(), "`weights` must hold"),
        (lambda model: model["built_in"].update(types={"slush": {}}), "`types` must name"),
        (lambda model: model.pop("familiar"), "it lacks 'familiar'"),
        (lambda model: model["built_in"]["centre"].pop(), "`centre` must hold"),
        (lambda model: model["built_in"].update(offsets=[0, 0, float("nan")]), "finite numbers"),
        (lambda model: model["with_encoder"].update(depth=40), "`depth` cannot be 40"),
        (lambda model: model["with_encoder"].update(sha256="0"), "unknown encoder"),
    ],
)
def test_a_damaged_model_is_refused_before_any_scene_is_read(tmp_path, spoil, message):
    content = json.loads(shipped_json())
    spoil(content)
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(SettingsError, match=message):
        Request.checked(tmp_path, load_settings(overrides={"classify.model": str(tmp_path / "model.json")}))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("classify.model=absent.json", "does not exist"),
        ("classify.model=.", "is a folder"),
        ("classify.model=model.bin", "is not JSON"),
        ("classify.encoder=.", f"a folder with {WEIGHTS}"),
    ],
)
def test_a_wrong_path_is_refused(tmp_path, monkeypatch, override, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.bin").write_bytes(b"\x80\x04\x95")
    with pytest.raises(SettingsError, match=message):
        Request.checked(tmp_path, load_settings(overrides=[override]))
