"""`floeline serve` with its own server, and the deployments of prefect.yaml on a process worker."""

import os
import re
import shutil
import signal
import sys
from importlib.resources import files
from pathlib import Path

import psutil
import pytest

from tests.conftest import clean_environment
from tests.support import operating
from tests.support.operating import ask, background, flow_runs, maps


def ui_of(serve):
    serve.says("Prefect UI: ")
    return re.search(r"Prefect UI: (\S+)", serve.output)[1]


def ended(api, out, flow):
    return [run for run in flow_runs(api, out, flow) if run["state_type"] not in ("RUNNING", "PENDING", "CANCELLING")]


@pytest.mark.slow
def test_a_schedule_maps_what_arrives_once_and_survives_a_restart(tmp_path):
    inbox, out = tmp_path / "inbox", tmp_path / "out"
    inbox.mkdir()
    operating.write_chart(tmp_path / "charts" / "chart_20240301.shp", 1)
    call = ("serve", "--inbox", inbox, "--charts", tmp_path / "charts", "--out", out, "--settle", 0)
    environment = clean_environment(FLOELINE_HOME=tmp_path / "home")
    schedule = {"cron": "* * * * * */20", "timezone": "Europe/Oslo"}
    with background(tmp_path / "first", *call, *(f"--{k}={v}" for k, v in schedule.items()), env=environment) as serve:
        ui = ui_of(serve)
        api = f"{ui}/api"
        assert ui.startswith("http://127.0.0.1:")
        assert {one["name"] for one in ask(api, "deployments/filter", {})} == {"scene", "daily", "backfill"}
        (scene,) = operating.write_archive(inbox, 1)
        serve.says("1 scene: 1 mapped")
        serve.says("1 scene: 1 done before")
        assert list(maps(out)) == [scene.stem]
        (run,) = flow_runs(api, out, "scene")
        assert run["name"] == scene.stem
        assert all(one["auto_scheduled"] for one in flow_runs(api, out, "daily"))
        serve.press_ctrl_c()
        assert serve.ends() == 0
    with background(tmp_path / "second", *call, env=environment) as serve:
        api = f"{ui_of(serve)}/api"
        daily = ask(api, "deployments/name/daily/daily")
        (kept,) = daily["schedules"]
        assert kept["active"] and not daily["paused"]
        assert schedule.items() <= kept["schedule"].items()
        serve.says("1 scene: 1 done before")
        serve.process.terminate()
        assert serve.ends() == 0


def test_cancelling_a_served_run_stops_its_processes(prefect_api, tmp_path):
    out = tmp_path / "out"
    scenes = operating.write_archive(tmp_path / "archive", 28)
    with background(tmp_path / "log", "serve", "--inbox", tmp_path / "archive", "--out", out, "--name", "x") as serve:
        assert f"{ui_of(serve)}/api" == prefect_api
        deployment = ask(prefect_api, "deployments/name/backfill/x")
        parameters = {"archive": str(tmp_path / "archive"), "start": "2024-03-01"}
        run = ask(prefect_api, f"deployments/{deployment['id']}/create_flow_run", {"parameters": parameters})
        serve.says("ingest computed")
        operating.cancel(prefect_api, run)
        serve.wait_for(lambda: ask(prefect_api, f"flow_runs/{run['id']}")["state_type"] == "CANCELLED", "cancelling")
        serve.wait_for(lambda: not any(map(operating.is_alive, serve.family)), "the end of the run's processes")
        assert len(maps(out)) < len(scenes)
        assert {one["state_type"] for one in flow_runs(prefect_api, out, "scene")} <= {"COMPLETED", "CANCELLED"}
        serve.press_ctrl_c()
        assert serve.ends() == 0


def test_a_run_that_does_not_end_is_killed_and_the_service_still_ends_well(prefect_api, tmp_path):
    out = tmp_path / "out"
    operating.write_archive(tmp_path / "inbox", 1)
    with background(tmp_path / "log", "serve", "--inbox", tmp_path / "inbox", "--out", out, "--name", "y") as serve:
        ui_of(serve)
        deployment = ask(prefect_api, "deployments/name/daily/y")
        ask(prefect_api, f"deployments/{deployment['id']}/create_flow_run", {"parameters": {"settle": 600}})
        serve.wait_for(lambda: flow_runs(prefect_api, out, "daily"), "the daily run")
        (run,) = psutil.Process(serve.process.pid).children()
        run.send_signal(signal.SIGSTOP)
        serve.press_ctrl_c()
        assert serve.ends() == 0
        assert not operating.is_alive(run)


def test_a_process_worker_runs_the_deployments_of_prefect_yaml(floeline, prefect_api, tmp_path):
    out, prefect = tmp_path / "out", (str(Path(sys.executable).parent / "prefect"),)
    (scene,) = operating.write_archive(tmp_path / "inbox", 1)
    shutil.copy(str(files("floeline.deployments") / "prefect.yaml"), tmp_path)
    places = {"FLOELINE_INBOX": str(scene.parent), "FLOELINE_CHARTS": str(scene.parent), "FLOELINE_OUT": str(out)}
    # With no encoder to be had, the map needs review whatever it shows.
    settings = {"PREFECT_WORKER_QUERY_SECONDS": "1", "FLOELINE_HOME": str(tmp_path / "home"), "HF_HUB_OFFLINE": "1"}
    options = {"program": prefect, "cwd": tmp_path, "env": os.environ | places | settings}
    ask(prefect_api, "work_pools/", {"name": "floeline", "type": "process"})
    with background(tmp_path / "worker", "worker", "start", "--pool", "floeline", **options) as worker:
        with background(tmp_path / "deploy", "--no-prompt", "deploy", "--all", **options) as deploy:
            assert deploy.ends() == 0, deploy.output
        pooled = {one["name"] for one in ask(prefect_api, "deployments/filter", {}) if one["work_pool_name"]}
        assert len(pooled) == 3 and not pooled & {"scene", "daily", "backfill"}
        taken = floeline("serve", "--inbox", scene.parent, "--out", out, "--name", "daily-pool", status=2)
        assert "belongs to the work pool floeline" in taken.stderr
        deployment = ask(prefect_api, "deployments/name/daily/daily-pool")
        ask(prefect_api, f"deployments/{deployment['id']}/create_flow_run", {"parameters": {"settle": 0}})
        (run,) = worker.wait_for(lambda: ended(prefect_api, out, "daily"), "the daily run")
    assert run["state"]["message"] == "1 scene: 1 mapped; 1 to review"
    assert list(maps(out)) == [scene.stem]


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["serve", "--inbox", "absent"], "absent does not exist"),
        (["serve", "--inbox", ".", "--cron", "daily"], "no cron schedule"),
        (["serve", "--inbox", ".", "--timezone", "Oslo"], "unknown time zone"),
        (["backfill", "absent"], "absent does not exist"),
        (["backfill", ".", "--start", "2024-02-30"], "must be a date"),
        (["prune", "--max-size", "5"], "number with a unit"),
    ],
)
def test_a_wrong_call_gets_one_line_and_status_2(floeline, tmp_path, arguments, says):
    (line,) = floeline(*arguments, status=2, cwd=tmp_path).stderr.splitlines()
    assert says in line
    assert not list(tmp_path.iterdir())
