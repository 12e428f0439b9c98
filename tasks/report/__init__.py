"""A scene's report: `prepare` does the pixel work once, in the publish stage, and `render` fills the page each run.

Each imports its module when called, since a cached run and the other pages need no array libraries.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from floeline.tasks.job import Job
    from floeline.tasks.store.writer import Writer


def prepare(job: "Job", writer: "Writer") -> None:
    from floeline.tasks.report import preparation

    preparation.prepare(job, writer)


def render(job: "Job", summary: dict[str, Any], indexed: bool = False) -> str:
    from floeline.tasks.report import rendering

    return rendering.render(job, summary, indexed)
