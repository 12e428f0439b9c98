"""The scene flow: the stages of the table, then delivery."""

import logging
from dataclasses import asdict, dataclass
from typing import Any

from prefect import flow
from prefect.logging import get_run_logger
from prefect.runtime import flow_run
from prefect.states import Completed, Failed, State

from floeline.config import load_settings
from floeline.flows._announce import announce_failure, announce_map
from floeline.flows._runs import cancellable, run_as
from floeline.flows._server import server
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import StuckError, is_expected, one_line
from floeline.tasks.io import urls
from floeline.tasks.log import say
from floeline.tasks.pipeline.mapping import Errand, Mapped, map_scene
from floeline.tasks.pipeline.request import Location, Request
from floeline.tasks.pipeline.summary import Summary, summarise
from floeline.tasks.products.record import Sighting
from floeline.tasks.readers.scenes import scene_name
from floeline.tasks.runner.stage_tasks import TaskRunner
from floeline.tasks.store.leases import lease


@dataclass
class SceneFailed(Exception):
    """The result of a failed flow run, which Prefect wants to be an exception."""

    mapped: Mapped

    def __str__(self) -> str:
        return str(self.mapped.summary["error"])


@flow(name="scene", flow_run_name=lambda: scene_name(flow_run.parameters["scene"]), persist_result=False)
def scene_flow(
    scene: str,
    out: str,
    chart: str | None = None,
    guide_chart: str | None = None,
    reference: str | None = None,
    preset: str | None = None,
    overrides: dict[str, Any] | None = None,
    until: str | None = None,
    scheduler: str | None = None,
    prior: str | None = None,
) -> State[Any]:
    """Map one SAR scene. `overrides` holds settings, such as {"segment.classes": 3}."""
    settings = load_settings(preset, overrides=overrides or {})
    inputs = {"chart": chart, "guide_chart": guide_chart, "reference": reference}
    request = Request.checked(out, settings, until=until, scheduler=scheduler, dry_run=False, prior=prior, **inputs)
    return cancellable(lambda: _scene_state(Errand(Sighting(urls.absolute(scene))), request))


def run_scene(scene: Location, request: Request) -> Summary:
    """Make a run of the scene flow. The scene's own faults end in its summary, not in an exception."""
    return run_errand(Errand(Sighting(urls.absolute(scene))), request).summary


def run_errand(errand: Errand, request: Request) -> Mapped:
    """As `run_scene`, for a scene of which a batch knows something already."""
    url = errand.sighting.scene
    shown = request.parameters | asdict(request.inputs) | {"scene": url, "until": request.until}
    state = run_as(scene_flow, lambda: _scene_state(errand, request), **shown)
    if state.is_cancelled():
        error: BaseException = InterruptedError("cancelled")
    elif isinstance(result := state.result(raise_on_failure=False), SceneFailed):
        return result.mapped
    elif isinstance(result, StuckError):
        raise result
    elif isinstance(result, BaseException):
        error = result if is_expected(result) else OSError(one_line(result))  # It is not the scene's fault.
    else:
        return Mapped(dict(result))
    cancelling.check()
    say(f"{scene_name(url)}: failed: {one_line(error)}", logging.ERROR)
    return Mapped(summarise(request.job(url), errand.name or scene_name(url), {}, one_line(error)), error=error)


def _scene_state(errand: Errand, request: Request) -> State[Any]:
    with lease(request.store.url):
        mapped = map_scene(errand, request, TaskRunner(request, server.expect, errand.ahead))
    if mapped.error is None:
        announce_map(mapped.summary, mapped.picture)
        return Completed(data=mapped.summary)
    if not is_expected(mapped.error):
        get_run_logger().error("Floeline has a fault; please report this traceback", exc_info=mapped.error)
    announce_failure(mapped.summary)
    return Failed(message=mapped.summary["error"], data=SceneFailed(mapped))
