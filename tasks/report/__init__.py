"""A scene's report: `prepare` does the pixel work once, in the publish stage, and `render` fills the page each run."""

import io
from typing import TYPE_CHECKING, Any

from floeline.tasks.job import Job
from floeline.tasks.report.pages import data_url, page

if TYPE_CHECKING:
    from floeline.tasks.writer import Writer


def prepare(job: Job, writer: "Writer") -> None:
    from PIL import Image

    from floeline.tasks.colours import SURFACE_COLOURS

    surface = job.done["classify"].open().surface
    step = -(-max(surface.shape) // 1600)
    picture, file = Image.fromarray(surface[::step, ::step].values), io.BytesIO()
    colours = {int(code): colour for code, colour in SURFACE_COLOURS.items()}
    picture.putpalette([part for code in range(256) for part in colours.get(code, (0, 0, 0))])
    picture.save(file, "png")
    writer.attach("report-surface.png", file.getvalue())


def render(job: Job, summary: dict[str, Any]) -> str:
    return page("report.html", summary=summary, surface=data_url(job.done["publish"].attachment("report-surface.png")))
