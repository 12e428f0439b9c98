"""Settings of the dark-spot segmenter."""

from pydantic import Field

from floeline.config._base import Section


class DarkSpotOptions(Section):
    """The keys of `segment` that `dark_spot` reads; null means the method's own value."""

    spot_contrast_db: float | None = Field(
        None, ge=0.1, le=7, description="How far under the sea a dark spot lies: thin ones need more, broad less."
    )
    spot_significance: float | None = Field(
        None, ge=0, le=100, description="By how many deviations of the sea's own clutter a dark spot must stand out."
    )
    spot_window_km: float | None = Field(
        None, ge=0.1, le=1000, description="A dark area that fills half a square of this side is calm sea, not a spot."
    )
