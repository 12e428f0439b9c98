"""The compare flow: the scene flow once for each preset or varied setting, on one store, then one page."""

from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from floeline.flows._scene import run_scene
from floeline.tasks import comparison, urls
from floeline.tasks.log import say

_deliver = task(comparison.deliver_comparison, name="compare", cache_policy=NO_CACHE, persist_result=False)


@flow(name="compare", persist_result=False)
def compare_flow(
    scene: str,
    out: str,
    presets: list[str] | None = None,
    vary: list[str] | None = None,
    config: str | None = None,
    overrides: list[str] | None = None,
    chart: str | None = None,
    reference: str | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Compare settings on one scene. A run that fails is a failed subflow, and the others go on."""
    requests = comparison.requests_for(
        out, presets or (), vary or (), config, overrides or (), chart=chart, reference=reference, scheduler=scheduler
    )
    folder, requests = comparison.place(urls.absolute(scene), requests)
    summaries = {}
    for position, (label, request) in enumerate(requests.items(), 1):
        say(f"run {position} of {len(requests)}: {label}")
        summaries[label] = run_scene(scene, request)
    return _deliver(folder, requests, summaries)
