"""Settings of the despeckle stage."""

from pydantic import Field

from floeline.config._base import OddSide, Section


class DespeckleSettings(Section):
    """The speckle filter. A filter ignores the settings that it has no use for; null means the filter's own value."""

    method: str = Field("gamma_bilateral", description="The filter.")
    window: OddSide | None = Field(None, ge=3, le=51, description="Side of the window, in pixels; odd.")
    iterations: int | None = Field(
        None, ge=1, le=200, description="Passes of an iterated bilateral, total-variation or diffusion filter."
    )
    damping: float | None = Field(
        None, gt=0, le=1000, description="How fast frost, enhanced_frost and enhanced_lee stop smoothing at an edge."
    )
    spatial_sigma: float | None = Field(
        None, ge=0.1, le=25, description="Width of the Gaussian weight in distance, in pixels."
    )
    range_sigma: float | None = Field(
        None, ge=0.01, le=100, description="Width of the weight in brightness difference, in deviations of the speckle."
    )
    gradient_sigma: float | None = Field(
        None, ge=0.01, le=100, description="Width of etvos's weight in gradient difference, in the same unit."
    )
    looks_divisor: float | None = Field(
        None, ge=0.1, le=1000, description="gamma_bilateral divides the looks by this; more smooths more."
    )
    median: bool = Field(False, description="Follow gamma_bilateral with a 3 x 3 median.")
