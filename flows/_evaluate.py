"""The evaluate flow: a task for each labelled scene, several at once on a cluster, then the scores and their page."""

from collections.abc import Sequence
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext
from prefect.logging import get_run_logger
from prefect.states import Cancelled, Completed, State
from prefect.utilities.annotations import quote

from floeline.flows._announce import announce_table
from floeline.flows._batches import each_on_cluster
from floeline.flows._runs import cancellable
from floeline.flows._server import server
from floeline.tasks.compute import cancelling
from floeline.tasks.errors import StuckError, one_line, retrying
from floeline.tasks.evaluation.assessment import Assessment
from floeline.tasks.evaluation.labelled import Found, LabelledScene
from floeline.tasks.evaluation.results import Evaluation, deliver_evaluation
from floeline.tasks.pipeline.request import Request
from floeline.tasks.report.evaluation_page import columns_of, mean_rows
from floeline.tasks.runner import cluster, on_worker


def run_evaluation(found: Found, request: Request, limit: int | None) -> State[Any]:
    """Score the maps of labelled scenes. A scene that fails is a failed task, and the others go on."""

    @flow(name="evaluate", flow_run_name=f"evaluate {len(found.scenes)} scenes", persist_result=False)
    def evaluate(
        out: str, scheduler: str | None, prior: str | None, preset: str, overrides: dict[str, Any]
    ) -> State[Any]:
        return cancellable(lambda: _evaluate(found, request, limit))

    server.connect()
    return evaluate(**request.parameters, return_state=True)


def _evaluate(found: Found, request: Request, limit: int | None) -> State[Any]:
    evaluation = deliver_evaluation(found, _assess_all(found.scenes, request, limit), request)
    _announce(evaluation)
    return Completed(name="ScenesFailed" if evaluation["mean"]["failed"] else "Completed", data=evaluation)


def _assess_all(scenes: Sequence[LabelledScene], request: Request, limit: int | None) -> list[Assessment]:
    """Assess the scenes, and leave out those that turn out to have no labels."""
    results = each_on_cluster("evaluate", scenes, _run_task, _describe, request, limit)
    return [assessment for assessment in results if assessment]


def _describe(scene: LabelledScene, assessment: Assessment | None) -> tuple[str, bool]:
    if assessment and assessment.error is not None:
        return f"{scene.name}: failed: {assessment.error}", True
    return f"{scene.name}: {'scored' if assessment else 'no labels'}", False


def _run_task(scene: LabelledScene, request: Request) -> Assessment | None:
    cancelling.check()
    # Prefect treats a run's name as a format string.
    named = _assess.with_options(task_run_name=scene.name.replace("{", "{{").replace("}", "}}"))
    state = named(quote(scene), quote(request), return_state=True)
    cancelling.check()
    if state.is_cancelled():
        raise cancelling.Stopped
    if isinstance(result := state.result(raise_on_failure=False), StuckError):
        raise result
    if isinstance(result, BaseException):
        return Assessment(scene, one_line(result))
    return result if isinstance(result, Assessment) else None


@task(name="assess", cache_policy=NO_CACHE, persist_result=False)
def _assess(scene: LabelledScene, request: Request) -> State[Any]:
    context = TaskRunContext.get()
    assert context is not None
    server.expect(context.task_run.id)
    try:
        assessment = retrying(cluster.run_on, request, on_worker.assess, request.job(scene.scene), scene)
    except cancelling.Stopped:
        return Cancelled()
    if assessment is None:
        return Completed(name="Unlabelled", data=False)  # Prefect takes None for a result that was lost.
    return Completed(name="Completed" if "computed" in assessment.stages.values() else "Cached", data=assessment)


def _announce(evaluation: Evaluation) -> None:
    columns = columns_of(evaluation)
    rows = [
        [title, str(mean["scenes"]), str(mean["failed"])]
        + [f"{written(mean[key])} ({written(mean['otsu'][key])})" for key, (_, written) in columns.items()]
        for title, mean in mean_rows(evaluation)
    ]
    titles = ["Mean", "Scenes", "Failed", *(title for title, _ in columns.values())]
    announce_table("evaluation-scores", "Means over scenes, with Otsu's in brackets", titles, rows)
    for warning in evaluation["warnings"]:
        get_run_logger().warning("%s", warning)
