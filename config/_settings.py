"""All settings of a run."""

from typing import Any

from pydantic import ConfigDict, Field

from floeline.config._base import Section
from floeline.config._calibrate import CalibrateSettings
from floeline.config._classify import ClassifySettings
from floeline.config._compute import ComputeSettings
from floeline.config._despeckle import DespeckleSettings
from floeline.config._ingest import IngestSettings
from floeline.config._publish import PublishSettings
from floeline.config._segment import SegmentSettings
from floeline.config._validate import ValidateSettings


class Settings(Section):
    """One section a stage. Make it with `load_settings`, which applies a preset."""

    model_config = ConfigDict(serialize_by_alias=True)

    preset: str = Field("ice", description="The preset that these settings start from.")
    ingest: IngestSettings = IngestSettings()
    calibrate: CalibrateSettings = CalibrateSettings()
    despeckle: DespeckleSettings = DespeckleSettings()
    segment: SegmentSettings = SegmentSettings()
    classify: ClassifySettings = ClassifySettings()
    # pydantic keeps the name `validate` for itself.
    validate_: ValidateSettings = Field(ValidateSettings(), alias="validate")
    publish: PublishSettings = PublishSettings()
    compute: ComputeSettings = ComputeSettings()

    def section(self, name: str) -> dict[str, Any]:
        """One section as plain JSON values."""
        return dict(self.model_dump(mode="json")[name])
