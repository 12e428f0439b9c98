"""The table of a scene's stages. Keys, pruning and the flow all follow from it."""

from floeline.tasks.job import Job
from floeline.tasks.pipeline.inputs import try_inputs
from floeline.tasks.pipeline.stages import Stage, Table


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
    Stage("segment", 3, (*_BACKSCATTER, "texture"), "segment"),
    Stage("prior", 2, ("ingest", "calibrate"), "prior.stage", looks_first=True, needed=_with_prior),
    Stage("name", 4, ("ingest", *_BACKSCATTER, "segment", "prior"), "name.stage"),
    Stage("classify", 3, (*_BACKSCATTER, "name"), "classify.stage"),
    Stage("validate", 3, ("ingest", "calibrate", "segment", "prior", "classify"), "validate.stage"),
    Stage("publish", 4, ("ingest", *_BACKSCATTER, "segment", "prior", "classify", "validate"), "publish"),
)
STAGES = Table(_TABLE, "floeline.tasks.stages", try_inputs)
VERSIONS = {name: stage.version for name, stage in STAGES.items()}
stages_for = STAGES.needed
