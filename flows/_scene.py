"""The scene flow: seven stages in a row, then delivery."""

import logging
from contextlib import suppress
from typing import Any

from prefect import flow
from prefect.logging import get_run_logger
from prefect.states import Completed, Failed, State

from floeline.config import load_settings
from floeline.tasks import urls
from floeline.tasks.deliver import claim_folder, deliver
from floeline.tasks.faults import is_expected, one_line
from floeline.tasks.formats.scenes import scene_name
from floeline.tasks.log import say
from floeline.tasks.request import Location, Request
from floeline.tasks.stage_tasks import STAGE_TASKS
from floeline.tasks.stages import Outcome, stages_until
from floeline.tasks.summary import Summary, summarise


@flow(name="scene", persist_result=False)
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
) -> State[Any]:
    """Map one SAR scene. `overrides` holds settings, such as {"segment.classes": 3}."""
    settings = load_settings(preset, overrides=overrides or {})
    request = Request.checked(
        out, settings, chart=chart, guide_chart=guide_chart, reference=reference, until=until, scheduler=scheduler
    )
    summary = _process(scene, request)
    if summary["status"] == "ok":
        return Completed(data=summary)
    return Failed(message=summary["error"], data=SceneFailed(summary))


class SceneFailed(Exception):
    """Carries the summary of a failed flow run, whose result Prefect wants to be an exception."""

    @property
    def summary(self) -> Summary:
        return dict(self.args[0])

    def __str__(self) -> str:
        return str(self.summary["error"])


def run_scene(scene: Location, request: Request) -> Summary:
    """Run the flow under the scene's name. The scene's own faults end in its summary, not in an exception."""
    url = urls.absolute(scene)
    sections = request.settings.model_dump(mode="json")
    state = scene_flow.with_options(flow_run_name=scene_name(url).translate(str.maketrans("{}", "()")))(
        url,
        request.out,
        request.chart,
        request.guide_chart,
        request.reference,
        sections.pop("preset"),
        sections,
        request.until,
        request.scheduler,
        return_state=True,
    )
    result = state.result(raise_on_failure=False)
    if isinstance(result, SceneFailed):
        return result.summary
    if isinstance(result, BaseException):
        say(f"{scene_name(url)}: failed: {one_line(result)}", logging.ERROR)
        return summarise(request.job(url), scene_name(url), {}, one_line(result))
    return dict(result)


def _process(scene: str, request: Request) -> Summary:
    job = request.job(scene)
    name = claim_folder(request.out, job.scene)
    outcomes: dict[str, Outcome] = {}
    try:
        for stage in stages_until(request.until):
            outcomes[stage] = STAGE_TASKS[stage](job, name, request.scheduler)
            job = job.after(outcomes[stage].datasets)
        summary = deliver(job, summarise(job, name, outcomes), request.out)
    except Exception as error:
        if not is_expected(error):
            get_run_logger().exception("Floeline has a fault; please report this traceback")
        say(f"{name}: failed: {one_line(error)}", logging.ERROR)
        summary = summarise(job, name, outcomes, one_line(error))
        with suppress(OSError):  # The output may be what failed; the caller still gets the summary.
            summary = deliver(job, summary, request.out)
        return summary
    stored = {warning for stage in outcomes for warning in job.done[stage].attrs["warnings"]}
    for warning in summary["warnings"]:
        if warning not in stored:
            say(f"{name}: warning: {warning}", logging.WARNING)
    return summary
