import pytest

from floeline.config import SettingsError
from floeline.flows import process_scene


def test_process_scene_returns_the_summary(prefect_api, demo_files, tmp_path):
    summary = process_scene(demo_files.scene, out=tmp_path, preset="gbfk", overrides={"segment.classes": 4})
    assert summary["status"] == "ok"
    assert summary["settings"]["segment"]["classes"] == 4
    assert summary["settings"]["preset"] == "gbfk"
    assert 0 < summary["ice_fraction"] <= 1


def test_a_bad_scene_is_a_failed_summary_and_a_wrong_call_raises(prefect_api, tmp_path):
    summary = process_scene(tmp_path / "absent.tif", out=tmp_path)
    assert (summary["status"], summary["ice_fraction"]) == ("failed", None)
    assert "absent.tif" in summary["error"]
    with pytest.raises(SettingsError, match="unknown stage"):
        process_scene(tmp_path / "absent.tif", out=tmp_path, until="later")
