"""The optional inputs that are single files, and reading each before the stages, so that a bad one wastes no work."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

from floeline.tasks.io.sources import fingerprint
from floeline.tasks.job import Job


@dataclass(frozen=True)
class FileInput:
    stage: str
    """The first stage that reads it."""
    read: Callable[[str, Job], None]
    """Raises InputError if that stage would."""
    shapes_map: bool = False
    """Whether the map itself depends on it, and not only the scores. A batch never redoes such a map without it."""


def _try_chart(url: str, job: Job) -> None:
    _read_chart(url, fingerprint(url))


@lru_cache(maxsize=64)
def _read_chart(url: str, content: str) -> None:
    """Many scenes of a batch share a chart, so a good one is tried only once for each content."""
    from floeline.tasks.readers.charts import read_chart

    read_chart(url)


def _try_reference(url: str, job: Job) -> None:
    from floeline.tasks.readers.reference import open_reference
    from floeline.tasks.stages.validate.legend import read_legend
    from floeline.tasks.stages.validate.reference import reading_of

    with open_reference(url, date.today()) as raster:  # Of a file with many days, any will do.
        read_legend(raster, *reading_of(job))


FILES = {
    "guide_chart": FileInput("name", _try_chart, shapes_map=True),
    "chart": FileInput("validate", _try_chart),
    "reference": FileInput("validate", _try_reference),
}
"""By role, which is a field of `Inputs`. Records keep these files, and batches watch them for changes."""


def try_inputs(job: Job, stages: Collection[str]) -> None:
    """Raise InputError if one of these stages would be unable to read an optional input."""
    for role, file in FILES.items():
        if (url := getattr(job.inputs, role)) is not None and file.stage in stages:
            file.read(url, job)
