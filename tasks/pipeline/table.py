"""The table of stages. Keys, pruning and the flow all follow from it.

A stage's builder is a module of `floeline.tasks.stages` with two functions. `key_parts(job)` gives the plain JSON
values, besides its inputs' keys, that the results depend on, and `build(job, writer)` fills the dataset. Both may run
on a cluster's worker, so they use neither Prefect nor the log: messages go into the writer's notes and warnings.

A stage that must first look for its input has one function instead, `builder_for(job)`. It gives an object with those
two, and with `facts`: what the summary says of this run and no key covers, such as the name of a file.
"""

from collections.abc import Callable
from dataclasses import dataclass

from floeline.tasks.job import Job


@dataclass(frozen=True)
class Stage:
    name: str
    version: int
    """Raised when the results change, which gives this stage and those after it new keys."""
    inputs: tuple[str, ...]
    """The stages whose datasets it reads. The builder is shown no others."""
    builder: str
    """The module's name. It is imported when the stage runs, so that commands start quickly."""
    needed: Callable[[Job], bool] = lambda job: True


def _by_texture(job: Job) -> bool:
    return job.settings.segment.features == "texture"


def _with_prior(job: Job) -> bool:
    return bool(job.inputs.prior or job.settings.prior.climatology) and job.settings.classify.method == "ice"


_BACKSCATTER = ("calibrate", "despeckle")
_TABLE = (
    Stage("ingest", 3, (), "ingest"),
    Stage("calibrate", 2, ("ingest",), "calibrate.stage"),
    Stage("despeckle", 1, ("calibrate",), "despeckle"),
    Stage("texture", 1, _BACKSCATTER, "texture", needed=_by_texture),
    Stage("segment", 2, (*_BACKSCATTER, "texture"), "segment"),
    Stage("prior", 2, ("ingest", "calibrate"), "prior.stage", needed=_with_prior),
    Stage("name", 3, ("ingest", *_BACKSCATTER, "segment", "prior"), "name.stage"),
    Stage("classify", 2, (*_BACKSCATTER, "name"), "classify.stage"),
    Stage("validate", 3, ("ingest", "calibrate", "segment", "prior", "classify"), "validate.stage"),
    Stage("publish", 3, ("ingest", *_BACKSCATTER, "segment", "prior", "classify", "validate"), "publish"),
)
STAGES = {stage.name: stage for stage in _TABLE}
"""The stages by name, in the order in which they run."""


def stages_for(job: Job, until: str | None = None) -> list[str]:
    """The stages that a job needs, up to and including `until`."""
    names = list(STAGES)
    return [name for name in names[: names.index(until or names[-1]) + 1] if STAGES[name].needed(job)]


def inputs_of(stage: str, job: Job) -> list[str]:
    """A stage's inputs, less those that this job does not need."""
    return [name for name in STAGES[stage].inputs if STAGES[name].needed(job)]


def direct_inputs(stage: str, job: Job) -> list[str]:
    """The inputs that no other input was built from. Their keys cover the rest, and they are the graph's edges."""
    inputs = inputs_of(stage, job)
    covered = {earlier for name in inputs for earlier in _ancestors(name, job)}
    return [name for name in inputs if name not in covered]


def _ancestors(stage: str, job: Job) -> set[str]:
    return {earlier for name in inputs_of(stage, job) for earlier in (name, *_ancestors(name, job))}
