"""The locks that lie with an output."""

import json
import subprocess
import sys

import pytest

from floeline.tasks.compute import processes
from floeline.tasks.io import urls
from floeline.tasks.store import locks


@pytest.fixture(params=["disk", "server"])
def place(request, tmp_path):
    return str(tmp_path / "lock") if request.param == "disk" else f"memory://{tmp_path.name}/lock"


def test_one_holder_at_a_time_whatever_its_home(place, tmp_path, monkeypatch):
    with locks.holding(locks.lock_at(place)):
        monkeypatch.setenv("FLOELINE_HOME", str(tmp_path / "another"))
        second = locks.lock_at(place)
        assert not second.take()
        second.release()
        assert not locks.lock_at(place).take()
    assert second.take()
    second.release()


def test_a_ticket_holds_until_its_process_is_known_to_be_gone_or_it_is_stale(tmp_path, monkeypatch):
    lock = locks.lock_at(place := f"memory://{tmp_path.name}/lock")
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as process:
        holder = {"machine": processes.machine(), "process": processes.identity(process.pid)}
        urls.write_json(f"{place}/other.json", holder)
        assert not lock.take()
        process.kill()
    assert lock.take()
    lock.release()
    urls.write(f"{place}/other.json", json.dumps(holder | {"machine": "another"}).encode())
    assert not lock.take()
    monkeypatch.setattr(locks, "STALE_S", 0)
    assert lock.take()
    lock.release()
    assert not urls.entries(place)
