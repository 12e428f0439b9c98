import asyncio
import os

import httpx
import pytest
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from floeline.flows._server.registry import Server, running
from floeline.flows._server.server_main import RetryWhenBusy, _has_automations
from floeline.tasks.compute import processes
from tests.support.operating import ask


@pytest.mark.parametrize(("refusals", "answer"), [(0, (200, b"body")), (3, (200, b"body")), (99, (503, b"busy"))])
def test_a_request_that_meets_a_busy_database_is_tried_again_whole(refusals, answer):
    bodies = []

    async def echo(request):
        bodies.append(await request.body())
        if len(bodies) <= refusals:
            raise TimeoutError
        return Response(bodies[-1])

    handlers = {Exception: lambda request, error: Response("busy", 503)}
    app = RetryWhenBusy(Starlette(routes=[Route("/", echo, methods=["POST"])], exception_handlers=handlers))
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app, raise_app_exceptions=False))
    response = asyncio.run(client.post("http://127.0.0.1/", content=b"body"))
    assert (response.status_code, response.content) == answer
    assert bodies == [b"body"] * min(refusals + 1, 8)


def test_a_server_without_a_ui_knows_whether_there_are_automations_to_run(prefect_api, tmp_path, monkeypatch):
    assert not _has_automations()
    trigger = {"type": "event", "expect": ["never"], "posture": "Reactive", "threshold": 1}
    made = ask(prefect_api, "automations/", {"name": "told", "trigger": trigger, "actions": [{"type": "do-nothing"}]})
    assert _has_automations()
    httpx.delete(f"{prefect_api}/automations/{made['id']}", trust_env=False).raise_for_status()

    monkeypatch.setenv("FLOELINE_HOME", str(tmp_path))
    assert not _has_automations()
    (tmp_path / "prefect").mkdir()
    (tmp_path / "prefect" / "prefect.db").write_text("no database")
    assert _has_automations()


def test_a_server_that_removes_its_folder_as_it_is_listed_has_no_clients(tmp_path, monkeypatch):
    monkeypatch.setenv("FLOELINE_HOME", str(tmp_path))
    server, scandir = Server(1, False), os.scandir
    server.folder.mkdir(parents=True)
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", lambda folder: server.folder.rmdir() or scandir(folder))
        assert server.living("client") == []


def test_a_machine_leaves_alone_the_servers_of_another_that_shares_its_home(tmp_path, monkeypatch):
    monkeypatch.setenv("FLOELINE_HOME", str(tmp_path))
    (server := Server(1, False)).enter("server")
    with monkeypatch.context() as there:
        there.setattr(processes, "machine", lambda: "another")
        there.setattr(processes, "living", lambda name: None)
        assert running() == []
    assert running() == [server]
