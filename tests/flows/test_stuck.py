"""Runs that cannot go on, since the cluster or the Prefect server fails them, and what they leave behind."""

import sys

import pytest

from floeline.algorithms.naming._model import shipped_json
from floeline.tasks.products.ledger import records
from tests.conftest import clean_environment
from tests.support import operating
from tests.support.file_server import file_server
from tests.support.operating import ask, background, maps, write_archive
from tests.support.priors import write_grid
from tests.support.published import series


@pytest.fixture
def daily(prefect_api, tmp_path):
    from floeline.flows.entrypoints import daily

    write_archive(tmp_path / "in", 1)
    return lambda **given: daily(str(tmp_path / "in"), str(tmp_path / "out"), settle=0, return_state=True, **given)


def test_unseen_inputs_are_refused_and_a_run_with_no_worker_fails_with_an_event(
    daily, prefect_api, in_process, tmp_path, monkeypatch
):
    from floeline.tasks.runner.cluster import disconnect

    out, private = tmp_path / "out", "/proc/self/cwd/private"  # Each process finds this in its own working folder.
    write_grid(tmp_path / "private/grids/ice_20240301.nc")
    (tmp_path / "private/model.json").write_bytes(shipped_json())
    with operating.dask_cluster(tmp_path, 1) as (client, (worker,)):
        monkeypatch.chdir(tmp_path)
        address = client.scheduler.address
        for given in ({"prior": f"{private}/grids"}, {"overrides": {"classify.model": f"{private}/model.json"}}):
            state = daily(scheduler=address, **given)
            assert state.is_failed() and f"cannot see {private}" in state.message
        worker.kill()
        operating.wait_for(lambda: not client.nthreads(), "the worker's end")
        state = daily(scheduler=address, overrides={"compute.patience_s": 1})
        disconnect(address)
    cause = f"the Dask cluster at {address} has had no worker for 1 s"
    assert (state.is_failed(), state.message, records(str(out))) == (True, cause, [])

    def told():
        found = ask(prefect_api, "events/filter", {"filter": {"event": {"name": ["floeline.run.failed"]}}})["events"]
        return {"out": str(out), "error": cause} in [event["payload"] for event in found]

    operating.wait_for(told, "the event")
    status = in_process("status", out, "--stale-after", "36h", "--json", status=1)
    assert (status["last_run"]["state"], status["last_run"]["message"]) == ("failed", cause)
    assert status["last_good_run"] is None


def test_the_maps_reach_their_days_when_the_prefect_server_fails_a_batch(prefect_api, floeline, tmp_path):
    first, _ = write_archive(tmp_path / "in", 2)
    out = tmp_path / "out"
    with file_server(tmp_path) as proxy:
        proxy.upstreams["/api"] = prefect_api.removesuffix("/api")
        proxy.rules["/api"] = lambda asked: 503 if b"scene_20240302" in asked.body else None
        environment = clean_environment(
            FLOELINE_HOME=tmp_path / "home", PREFECT_API_URL=f"{proxy.url}/api", PREFECT_CLIENT_MAX_RETRIES=0
        )
        call = ("backfill", first.parent, "--out", out, "--limit", 1, "--set", "classify.encoder=null")
        said = floeline(*call, status=1, env=environment).stderr.splitlines()
    assert said[-1].endswith("the Prefect server answers 503 Service Unavailable")
    assert (list(maps(out)), list(series(out))) == ([first.stem], ["2024-03-01"])
    assert [record.status for record in records(str(out))] == ["ok"]


_SESSION = """
import sys
from floeline.flows import process_scene
from floeline.flows._server import registry

for _ in range(2):
    print(process_scene(sys.argv[1], out=sys.argv[2], until="ingest")["status"], "with", end=" ")
    (server,) = registry.running()
    (process,) = server.living("server")
    print("server", process.pid)
    process.kill()
    while server.living("server"):
        pass
"""


@pytest.mark.slow
def test_the_next_call_replaces_a_server_that_has_died(tmp_path):
    (scene,) = write_archive(tmp_path, 1)
    program, environment = (sys.executable, "-c", _SESSION), clean_environment(FLOELINE_HOME=tmp_path / "home")
    with background(tmp_path / "log", scene, tmp_path / "out", program=program, env=environment) as session:
        assert session.ends() == 0, session.output
    assert len({line for line in session.output.splitlines() if line.startswith("ok with server")}) == 2
