"""What Prefect is told beside states and logs: artifacts for the UI, and events for automations."""

import logging
import re
from collections.abc import Iterable, Sequence
from typing import Any
from uuid import UUID

from prefect.client.schemas.actions import ArtifactCreate, ArtifactUpdate
from prefect.context import FlowRunContext
from prefect.events import emit_event

from floeline.tasks.errors import one_line
from floeline.tasks.log import say
from floeline.tasks.pipeline.summary import Summary
from floeline.tasks.report.pages import data_url, number, percent

FAILED_EVENT = "floeline.scene.failed"
FAILED_RUN_EVENT = "floeline.run.failed"
REVIEW_EVENT = "floeline.scene.needs-review"
REVIEW_TAG = "needs-review"
_MARKUP = re.compile(r"[][*`~<>|&\\@$]|\b_|_\b|://|www\.")


def announce_map(summary: Summary, picture: bytes | None) -> None:
    if summary["surface_fractions"]:
        announce_table("scene-scores", "Scores and warnings", ("Measure", "Value"), _scores(summary))
    if picture is not None:
        _create("scene-map", "image", data_url(picture), "The surface map, in WMO colours")
    if summary["needs_review"]:
        _announce_review(summary)


def _announce_review(summary: Summary) -> None:
    """The run's state stays `Completed`: its name is also that of an event, on which users' automations wait."""
    _emit(REVIEW_EVENT, summary, "review_reasons")
    announce_table("scene-review", "Needs review", ["Reason"], ([reason] for reason in summary["review_reasons"]))
    context = FlowRunContext.get()
    assert context is not None and context.flow_run is not None
    _send("update_flow_run", context.flow_run.id, tags=[*context.flow_run.tags, REVIEW_TAG])


def announce_failure(summary: Summary) -> None:
    _emit(FAILED_EVENT, summary, "error")


def announce_failed_run(error: str) -> None:
    """Tell that the current flow run cannot go on."""
    context = FlowRunContext.get()
    assert context is not None and context.flow_run is not None
    run = context.flow_run
    resource = {"prefect.resource.id": f"floeline.run.{run.id}", "prefect.resource.name": run.name}
    emit_event(FAILED_RUN_EVENT, resource, payload={"out": run.parameters.get("out"), "error": error})


def _emit(event: str, summary: Summary, cause: str) -> None:
    emit_event(
        event,
        {"prefect.resource.id": f"floeline.scene.{summary['name']}", "prefect.resource.name": summary["name"]},
        payload={"scene": summary["scene"], cause: summary[cause]},
    )


def announce_table(key: str, description: str, titles: Sequence[str], rows: Iterable[Sequence[str | None]]) -> None:
    lines = [titles, ["---"] * len(titles), *([as_cell(cell or "") for cell in row] for row in rows)]
    _create(key, "markdown", "".join(f"| {' | '.join(line)} |\n" for line in lines), description)


def as_cell(text: str) -> str:
    """A table's cell that shows a text as it is. Code is the one form that both of Prefect's UIs leave alone."""
    text = " ".join(text.split())
    if not _MARKUP.search(text):
        return text
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return " ".join([fence, text.replace("\\|", "\\ |").replace("|", "\\|"), fence])


class Progress:
    """A bar in the UI."""

    def __init__(self, key: str, total: int) -> None:
        self._total = total
        self._id = _create(key, "progress", 0.0 if total else 100.0, f"0 of {total} scenes")

    def show(self, done: int, failed: int) -> None:
        if self._id is not None:
            text = f"{done} of {self._total} scenes, {failed} failed"
            _send("update_artifact", self._id, ArtifactUpdate(data=100 * done / self._total, description=text))


def _scores(summary: Summary) -> Iterable[tuple[str, str]]:
    scores = summary["validation"] or {}
    yield "Scene", summary["name"]
    if summary["settings"]["classify"]["method"] == "dark_spot":
        yield "Dark spots", percent(summary["surface_fractions"].get("dark_spot", 0), 2)
    else:
        yield "Ice fraction", percent(summary["ice_fraction"])
    if summary["ice_concentration"] is not None:
        yield "Mean concentration", percent(summary["ice_concentration"] / 100)
    if scores.get("concentration_rmse") is not None:
        yield "Concentration RMSE, points", number(scores["concentration_rmse"])
        yield "Concentration bias, points", number(scores["concentration_bias"], signed=True)
    if scores.get("overall_accuracy") is not None:
        yield "Agreement with the reference", percent(scores["overall_accuracy"])
    for band, looks in summary["looks"].items():
        yield f"Looks, {band}", number(looks)
    for warning in summary["warnings"]:
        yield "Warning", warning
    if "report" in summary["files"]:
        yield "Report", summary["files"]["report"]


def _create(key: str, kind: str, data: Any, description: str) -> UUID | None:
    context = FlowRunContext.get()
    assert context is not None and context.flow_run is not None
    artifact = ArtifactCreate(key=key, type=kind, data=data, description=description, flow_run_id=context.flow_run.id)
    created = _send("create_artifact", artifact)
    return created and created.id


def _send(method: str, *arguments: Any, **named: Any) -> Any:
    """Through the run's own client, since Prefect's functions for artifacts open a new one each time."""
    context = FlowRunContext.get()
    assert context is not None
    try:
        return getattr(context.client, method)(*arguments, **named)
    except Exception as error:  # The products are in place, whatever the UI shows.
        say(f"the Prefect UI was not updated: {one_line(error)}", logging.WARNING)
        return None
