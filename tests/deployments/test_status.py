"""`floeline status`, on outputs that are made straight from records."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from floeline.config import SettingsError
from floeline.deployments.cli.main import app
from floeline.tasks.products import ledger
from floeline.tasks.products.status import Run, note_run
from tests.support.published import record_with


def ago(hours):
    return (datetime.now(UTC) - timedelta(hours=hours)).isoformat(timespec="seconds")


def completed(hours):
    return replace(Run("daily", ago(hours)).ending("completed", "4 scenes"), ended=ago(hours))


def status(out, *options):
    result = CliRunner().invoke(app, ["status", str(out), *options], catch_exceptions=False)
    return result.exit_code, json.loads(result.stdout) if "--json" in options else result.stdout


def test_it_lists_what_has_failed_needs_review_or_is_outdated(tmp_path):
    for record in (
        record_with("old", ago(90), outdated=True),
        record_with("doubted", ago(80), needs_review=True, review_reasons=["It is windy."]),
        record_with("repeated", ago(70), error="the chart is damaged"),
        record_with("bad", ago(60), status="failed", error="it is empty"),
    ):
        ledger.save(str(tmp_path), record)
    note_run(str(tmp_path), run := completed(1))
    code, found = status(tmp_path, "--json")
    assert (code, found["newest_scene"]["name"], found["last_good_run"]) == (0, "repeated", run.ended)
    assert [(one["name"], one["has_map"]) for one in found["failed"]] == [("bad", False), ("repeated", True)]
    assert status(tmp_path)[1].splitlines()[3:] == [
        "mapped         3",
        "failed         2",
        "  bad: it is empty",
        "  repeated (its earlier map stands): the chart is damaged",
        "needs review   1",
        "  doubted: It is windy.",
        "outdated       1",
        "  old",
    ]


@pytest.mark.parametrize(
    ("run_h", "scene_h", "stale"), [(35, 35, []), (37, 1, ["good run"]), (1, 37, ["dated scene"]), (1, None, ["scene"])]
)
def test_it_is_stale_if_the_last_good_run_or_the_newest_scene_is_too_old(tmp_path, run_h, scene_h, stale):
    ledger.save(str(tmp_path), record_with("a", scene_h and ago(scene_h)))
    note_run(str(tmp_path), completed(run_h))
    note_run(str(tmp_path), Run("daily", ago(0)).ending("failed", "no worker"))
    code, found = status(tmp_path, "--stale-after", "36h", "--json")
    assert (code, found["last_run"]["state"]) == (len(stale), "failed")
    assert all(words in reason for words, reason in zip(stale, found["stale_reasons"], strict=True))


def test_a_run_whose_process_is_gone_was_killed(tmp_path, monkeypatch):
    note_run(str(tmp_path), Run("backfill", ago(1)))
    assert "backfill, running" in status(tmp_path)[1]
    monkeypatch.setattr("floeline.tasks.compute.processes.living", lambda name: None)
    assert "backfill, killed" in status(tmp_path)[1]


@pytest.mark.parametrize(("name", "age", "says"), [("absent", "1d", "does not exist"), (".", "36", "--stale-after")])
def test_a_wrong_call_is_refused(tmp_path, name, age, says):
    with pytest.raises(SettingsError, match=says):
        status(tmp_path / name, "--stale-after", age)
