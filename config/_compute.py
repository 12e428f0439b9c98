"""Settings that change how fast a result comes, and never the result."""

import os

from pydantic import Field

from floeline.config._base import Section

_MOST_THREADS = 8


class ComputeSettings(Section):
    """How the work is done. None of these is in any stage's key."""

    chunk: int = Field(1024, ge=16, le=16384, description="Side of a Dask chunk, in pixels.")
    workers: int | None = Field(
        None, ge=1, le=1024, description="Threads that work on a scene's chunks; null means one a core, up to 8."
    )
    store: str | None = Field(None, description="Path or URL of the stage store; null means `store` in the output.")

    @property
    def threads(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return self.workers or min(cores, _MOST_THREADS)
