"""Settings of the segment stage."""

from typing import Literal

from pydantic import Field

from floeline.config._base import Section
from floeline.config._dark_spot import DarkSpotOptions
from floeline.config._region import RegionOptions


class _Segmenter(Section):
    method: str = Field("region_mrf", description="The segmenter.")
    classes: int | None = Field(None, ge=1, le=32, description="The number of classes; null leaves it to the method.")
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of any random numbers.")
    features: Literal["intensity", "texture"] = Field("intensity", description="What the classes are drawn from.")
    texture_window: int = Field(7, ge=3, le=31, description="Side of the co-occurrence window, in pixels; odd.")
    texture_levels: int = Field(64, ge=2, le=256, description="Grey levels of the co-occurrence matrix.")


class SegmentSettings(DarkSpotOptions, RegionOptions, _Segmenter):
    """The segmenter. A method ignores the settings that it has no use for."""
