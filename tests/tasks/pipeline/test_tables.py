"""The loop of stages on a table that is not a scene's."""

from dataclasses import dataclass, field, replace

from floeline.config import Settings, load_settings
from floeline.tasks.pipeline.running import each_stage, run_stages
from floeline.tasks.pipeline.stages import Stage, Table
from floeline.tasks.store.datasets import Store

SINGLES = Table([Stage("single", 1, (), "test_tables")], __package__)
PAIRS = Table([Stage("pair", 1, ("first", "second"), "test_tables")], __package__)


@dataclass(frozen=True)
class Sum:
    """A job that adds its number to those of its inputs."""

    number: int
    store: Store
    settings: Settings = field(default_factory=load_settings)
    done: dict = field(default_factory=dict)

    def after(self, datasets):
        return replace(self, done=self.done | datasets)

    def seeing(self, names):
        return replace(self, done={name: self.done[name] for name in names})


def key_parts(job):
    return job.number


def build(job, writer):
    writer.attrs["sum"] = job.number + sum(stored.attrs["sum"] for stored in job.done.values())


def test_a_stage_of_two_other_jobs_datasets_has_both_in_its_key(tmp_path):
    store = Store(str(tmp_path))

    def pair(*numbers):
        first, second = (run_stages(Sum(number, store), table=SINGLES).done["single"] for number in numbers)
        ((_, outcome, _),) = each_stage(Sum(0, store, done={"first": first, "second": second}), table=PAIRS)
        return outcome.dataset.attrs["sum"], outcome.status

    assert [pair(1, 2), pair(1, 2), pair(1, 3)] == [(3, "computed"), (3, "cached"), (4, "computed")]
    assert [pair(2, 1), pair(4, 2)] == [(3, "computed"), (6, "computed")]
