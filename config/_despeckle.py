"""Settings of the despeckle stage."""

from pydantic import Field

from floeline.config._base import Section


class DespeckleSettings(Section):
    """The speckle filter. A filter ignores the settings that it has no use for."""

    method: str = Field("gamma_bilateral", description="The filter.")
