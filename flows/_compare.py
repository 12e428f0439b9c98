"""The compare flow: the scene flow once for each preset or varied setting, on one store, then one page."""

from collections.abc import Mapping
from typing import Any

from prefect import flow
from prefect.states import Completed, State

from floeline.flows._runs import cancellable
from floeline.flows._scene import run_scene
from floeline.flows._server import server
from floeline.tasks.evaluation.comparison import deliver_comparison, place
from floeline.tasks.io import urls
from floeline.tasks.log import say
from floeline.tasks.pipeline.request import Request
from floeline.tasks.readers.scenes import scene_name
from floeline.tasks.store.leases import lease


def run_comparison(scene: str, requests: Mapping[str, Request]) -> State[Any]:
    """Compare requests, by their labels, on one scene. A run that fails is a failed subflow, and the others go on."""
    out = next(iter(requests.values())).out

    @flow(name="compare", flow_run_name=lambda: f"compare {scene_name(scene)}", persist_result=False)
    def compare(scene: str, out: str, runs: list[str]) -> State[Any]:
        return cancellable(lambda: _compare(scene, requests))

    server.connect()
    return compare(scene, out, list(requests), return_state=True)


def _compare(scene: str, requests: Mapping[str, Request]) -> State[Any]:
    folder, requests = place(urls.absolute(scene), requests)
    summaries = {}
    with lease(next(iter(requests.values())).store.url):
        for position, (label, request) in enumerate(requests.items(), 1):
            say(f"run {position} of {len(requests)}: {label}")
            summaries[label] = run_scene(scene, request)
        failed = any(summary["status"] != "ok" for summary in summaries.values())
        return Completed(
            name="RunsFailed" if failed else "Completed", data=deliver_comparison(folder, requests, summaries)
        )
