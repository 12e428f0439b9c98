"""Running the flows from Python and from the commands. Prefect is imported only once a server is on its way."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from floeline.config import load_settings
from floeline.flows._server import server
from floeline.tasks.compute import cancelling, processes
from floeline.tasks.io import urls
from floeline.tasks.pipeline.request import Location, Request
from floeline.tasks.runner import cluster

if TYPE_CHECKING:
    from prefect.states import State

    from floeline.tasks.batch.request import BatchRequest
    from floeline.tasks.batch.table import Batch

Result = TypeVar("Result")


def process_scene(
    scene: Location,
    *,
    out: Location = "floeline-out",
    chart: Location | None = None,
    guide_chart: Location | None = None,
    reference: Location | None = None,
    preset: str | None = None,
    config: Location | None = None,
    overrides: Iterable[str] | Mapping[str, Any] = (),
    until: str | None = None,
    scheduler: str | None = None,
    prior: Location | None = None,
) -> dict[str, Any]:
    """Run the scene flow, as `floeline run` does, and return the scene's summary.

    The arguments are that command's options; `overrides` is `--set`, and may be a mapping such as
    `{"segment.classes": 3}`. A wrong call raises `floeline.config.SettingsError`. A scene that fails gives a summary
    with `status` "failed" and the cause in `error`. A Prefect server that had to be started lasts until Python exits.
    """
    settings = load_settings(preset, config, overrides)
    inputs = {"chart": chart, "guide_chart": guide_chart, "reference": reference}
    request = Request.checked(out, settings, until=until, scheduler=scheduler, dry_run=False, prior=prior, **inputs)
    # In a thread of its own, where Prefect leaves the caller's signal handlers alone.
    return cancelling.supervised(lambda: process_scenes([scene], request)[0])


def process_scenes(scenes: Iterable[Location], request: Request) -> list[dict[str, Any]]:
    scenes = [urls.absolute(scene) for scene in scenes]
    _start()
    cluster.check(request, *scenes)
    if request.scheduler:
        cluster.provide_encoder(request)
    from floeline.flows._scene import run_scene

    return [run_scene(scene, request) for scene in scenes]


def compare(scene: str, requests: Mapping[str, Request]) -> Any:
    _start()
    for request in requests.values():
        cluster.check(request, urls.absolute(scene))
    from floeline.flows._compare import run_comparison

    return _result(run_comparison(scene, requests))


def evaluate(folders: Sequence[str], charts: str | None, request: Request, limit: int | None) -> Any:
    """Run the evaluate flow. The scenes are found first, so that a wrong call starts no server."""
    from floeline.tasks.evaluation.results import scenes_to_evaluate

    found = scenes_to_evaluate(folders, charts, request)
    _start()
    cluster.check(request, *(scene.scene for scene in found.scenes[:1]))
    from floeline.flows._evaluate import run_evaluation

    return _result(run_evaluation(found, request, limit))


def backfill(batch: "BatchRequest", dry_run: bool = False) -> "Batch":
    """Run the backfill flow or, in a dry run, only list what it would do."""
    if dry_run:
        from floeline.tasks.batch.plan import preview

        return preview(batch)
    _start()
    from floeline.flows._backfill import run_backfill

    return _result(run_backfill(batch))


def daily(batch: "BatchRequest") -> "Batch":
    _start()
    from floeline.flows._daily import run_daily

    return _result(run_daily(batch))


@cache
def _start() -> None:
    """Start the server, and import the pipeline meanwhile."""
    server.start()
    with processes.without_gc():
        for module in ("flows._scene", "tasks.stages.ingest"):
            cancelling.check()
            import_module(f"floeline.{module}")


def _result(state: "State[Result]") -> Result:
    """What a flow run gave. Raises what it failed with, and Stopped if it was cancelled."""
    if state.is_cancelled():
        raise cancelling.Stopped
    return state.result()
