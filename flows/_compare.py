"""The compare flow: the scene flow once for each preset or varied setting, on one store, then one page."""

from typing import Any

from prefect import flow
from prefect.runtime import flow_run

from floeline.flows._scene import run_scene
from floeline.tasks import comparison, urls
from floeline.tasks.formats.scenes import scene_name
from floeline.tasks.log import say


def _run_name() -> str:
    return f"compare {scene_name(flow_run.parameters['scene'])}"


@flow(name="compare", flow_run_name=_run_name, persist_result=False)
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
    return comparison.deliver_comparison(folder, requests, summaries)
