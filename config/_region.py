"""Settings of the region MRF."""

from pydantic import Field

from floeline.config._base import Section


class RegionOptions(Section):
    """The keys of `segment` that `region_mrf` reads."""

    max_classes: int = Field(8, ge=1, le=32, description="region_mrf: the most classes that it may choose by itself.")
    edge_penalty: float = Field(
        0.4,
        ge=0,
        le=100,
        description="region_mrf: the cost of each pixel of class boundary that follows no edge; more is smoother.",
    )
    noise_residue_db: float = Field(
        0.5,
        ge=0,
        le=10,
        description="region_mrf: the error to allow for in the thermal noise; smaller steps do not become classes.",
    )
