"""Settings of the calibrate stage."""

from typing import Any

from pydantic import Field, field_validator

from floeline.config._base import Section


class CalibrateSettings(Section):
    """From digital numbers to sigma0."""

    spacing_m: float | None = Field(
        80.0,
        gt=0,
        le=10_000,
        description="Average whole blocks of pixels to about this spacing, never finer than the input; "
        "null, 0 or off keeps the input's.",
    )
    looks: float | None = Field(
        None, gt=0, le=10_000, description="Equivalent number of looks after averaging; null estimates it."
    )
    thermal_noise: bool = Field(True, description="Subtract the product's thermal noise.")
    balance_noise: bool = Field(True, description="Rescale each subswath's noise where its tables leave a step.")
    land_mask: bool = Field(True, description="Mask land with the GSHHG coastline.")

    @field_validator("spacing_m", mode="before")
    @classmethod
    def _turned_off(cls, value: Any) -> Any:
        return None if value in (0, "off", "none", "native") else value
