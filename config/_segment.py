"""Settings of the segment stage."""

from typing import Literal

from pydantic import Field, field_validator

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
    domain: Literal["auto", "intensity", "amplitude", "db"] = Field(
        "auto", description="What the papers' segmenters measure brightness in; auto leaves it to the method."
    )
    shared_variance: bool = Field(False, description="gaussian_mixture: give all classes one variance.")
    weight: Literal["variable", "constant"] = Field(
        "variable", description="mrf: whether the features' weight starts high and falls as the labels anneal."
    )
    energy: Literal["auto", "gamma", "gaussian"] = Field(
        "auto", description="mrf, fpm: the density of a class; auto takes the one under which the scene is likeliest."
    )
    smoothness: float | None = Field(
        None, ge=0, le=100, description="mrf, fpm, chan_vese: the cost of a class boundary; null is the method's own."
    )
    sweeps: int = Field(40, ge=2, le=1000, description="mrf, fpm: sweeps of the annealing.")
    filament_weight: float = Field(0.75, ge=0, le=10, description="fpm: more keeps more filaments, and more noise.")
    merge_level: float = Field(
        1.0, ge=0, le=100, description="watershed: regions merge under this many times the contrast that noise makes."
    )
    threshold_window: int = Field(
        64, ge=16, le=8192, description="local_threshold: side of the windows that thresholds are found in, in pixels."
    )

    @field_validator("texture_window")
    @classmethod
    def _odd(cls, window: int) -> int:
        if window % 2 == 0:
            raise ValueError("a window's side must be odd")
        return window


class SegmentSettings(DarkSpotOptions, RegionOptions, _Segmenter):
    """The segmenter. A method ignores the settings that it has no use for."""
