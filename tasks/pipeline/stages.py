"""What a stage and a table of stages are. Nothing here knows what a job is about, be it one scene or several."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, Self

from floeline.config import Settings
from floeline.tasks.store.datasets import Store, Stored

if TYPE_CHECKING:
    from floeline.tasks.store.writer import Writer


class AnyJob(Protocol):
    """What the running of stages needs of a job. All else in it is for its table's builders."""

    @property
    def settings(self) -> Settings: ...

    @property
    def store(self) -> Store: ...

    @property
    def done(self) -> Mapping[str, Stored]:
        """The datasets so far, by name. A job may begin with some, such as those of another table's stages."""

    @property
    def paths(self) -> list[str]:
        """The local files and folders that the job reads."""

    def after(self, datasets: Mapping[str, Stored]) -> Self:
        """Copy the job, with these datasets too."""

    def seeing(self, names: Collection[str]) -> Self:
        """Copy the job, with only these of its datasets."""


class Builder(Protocol):
    """A module or an object that makes a stage's dataset.

    It may run on a cluster's worker, so it uses neither Prefect nor the log: messages go into the writer's notes and
    warnings.
    """

    def key_parts(self, job: Any) -> Any:
        """The plain JSON values, besides its inputs' keys, that the results depend on."""

    def build(self, job: Any, writer: "Writer") -> None:
        """Fill the dataset."""


@dataclass(frozen=True)
class Stage:
    name: str
    version: int
    """Raised when the results change, which gives this stage and those after it new keys, and outdates older maps."""
    inputs: tuple[str, ...]
    """The datasets that it reads. The builder is shown no others."""
    builder: str
    """The module's name in the table's package. It is imported when the stage runs, so that commands start quickly."""
    looks_first: bool = False
    """Whether the stage must look for its input first. The module then has `builder_for(job)`, whose result is the
    builder and also has `facts`: what the summary says of this run and no key covers, such as the name of a file."""
    needed: Callable[[Any], bool] = lambda job: True


class Table(dict[str, Stage]):
    """Stages by name, in the order in which they run.

    `try_inputs(job, stages)` raises if one of those stages would be unable to read an input.
    """

    def __init__(
        self, stages: Iterable[Stage], package: str, try_inputs: Callable[[Any, Collection[str]], None] | None = None
    ) -> None:
        super().__init__((stage.name, stage) for stage in stages)
        self.package, self.try_inputs = package, try_inputs

    def needed(self, job: AnyJob, until: str | None = None) -> list[str]:
        """The stages that a job needs, up to and including `until`."""
        names = list(self)
        return [name for name in names[: names.index(until or names[-1]) + 1] if self[name].needed(job)]

    def builder(self, stage: str, job: AnyJob) -> tuple[Builder, Mapping[str, Any]]:
        """A stage's builder, and its facts."""
        module: Any = import_module(f"{self.package}.{self[stage].builder}")
        if not self[stage].looks_first:
            return module, {}
        builder = module.builder_for(job)
        return builder, builder.facts

    def inputs_of(self, stage: str, job: AnyJob) -> list[str]:
        """A stage's inputs, less the stages that this job does not need."""
        inputs = self[stage].inputs if stage in self else ()
        return [name for name in inputs if name not in self or self[name].needed(job)]

    def direct_inputs(self, stage: str, job: AnyJob) -> list[str]:
        """The inputs that no other input was built from. Their keys cover the rest, and they are the graph's edges."""
        inputs = self.inputs_of(stage, job)
        covered = {earlier for name in inputs for earlier in self._ancestors(name, job)}
        return [name for name in inputs if name not in covered]

    def _ancestors(self, stage: str, job: AnyJob) -> set[str]:
        return {earlier for name in self.inputs_of(stage, job) for earlier in (name, *self._ancestors(name, job))}
