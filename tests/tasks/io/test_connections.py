"""The cap on the connections to one host."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from floeline.config import load_settings
from floeline.tasks.errors import UnavailableError
from floeline.tasks.io import connections, web
from floeline.tasks.pipeline.request import Request
from floeline.tasks.runner import cluster
from tests.support.file_server import file_server


@pytest.fixture
def server(tmp_path):
    """It answers slowly, and notes in `at_once` how many requests it had then."""
    with file_server(tmp_path) as server:
        server.at_once = []
        server.rules["slow"] = lambda asked: time.sleep(0.3) or server.at_once.append(len(server.open_now)) or {}
        yield server


@pytest.mark.parametrize(("setting", "most"), [("", 4), ("2", 2)])
def test_eight_downloads_take_turns(server, monkeypatch, setting, most):
    monkeypatch.setenv("FLOELINE_CONNECTIONS", setting)
    full = threading.Barrier(most, timeout=60)
    slow = server.rules["slow"]
    server.rules["slow"] = lambda asked: (full.wait(), slow(asked))[1]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(web.get_json, [f"{server.url}/slow"] * 8))
    assert (len(server.at_once), max(server.at_once)) == (8, most)


@pytest.mark.slow
def test_workers_that_share_no_folder_take_turns_too(server, tmp_path):
    from distributed import Client, LocalCluster

    def as_own_machine():
        os.environ.update(FLOELINE_HOME=str(tmp_path / str(os.getpid())), FLOELINE_CONNECTIONS="1")

    def fetch(job):
        return web.get_json(job.scene)

    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as workers, Client(workers, set_as_default=False) as client:
        client.run(as_own_machine)
        address = workers.scheduler_address
        request = Request.checked(str(tmp_path / "out"), load_settings(), scheduler=address)
        job = request.job(f"{server.url}/slow")
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda _: cluster.run_on(request, fetch, job), range(8)))
        cluster.disconnect(address)
    assert server.at_once == [1] * 8 and len(list(tmp_path.glob("*/connections"))) == 2


def test_503_is_taken_for_a_crowd_only_while_another_download_is_open(server, monkeypatch):
    waits = []
    monkeypatch.setattr(web.cancelling, "sleep", waits.append)
    server.rules["busy"] = lambda asked: 503 if sum(waits) < 100 else {}
    with ThreadPoolExecutor(1) as pool:
        with connections.connection_to(server.url):
            assert pool.submit(web.get_json, f"{server.url}/busy").result() == {}
        waits.clear()
        with pytest.raises(UnavailableError, match="503"):
            web.get_json(f"{server.url}/busy")


def test_the_data_spaces_hosts_count_as_one_and_the_clouds_as_none():
    names = ("eodata.dataspace.copernicus.eu", "download.dataspace.copernicus.eu", "a.s3.eu-central-1.amazonaws.com")
    keys, login, bucket = (connections._capped_host(f"https://{name}/file") for name in names)
    assert keys == login is not None and bucket is None


def test_a_home_that_takes_no_locks_and_a_wrong_number(server, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FLOELINE_HOME", str(tmp_path / "file"))
    assert web.get_json(f"{server.url}/slow") == {}
    monkeypatch.setenv("FLOELINE_CONNECTIONS", "0")
    with pytest.raises(UnavailableError, match="FLOELINE_CONNECTIONS must be"):
        web.get_json(f"{server.url}/slow")
