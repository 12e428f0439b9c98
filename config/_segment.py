"""Settings of the segment stage."""

from typing import Literal

from pydantic import Field

from floeline.config._base import OddSide, Section


class SegmentSettings(Section):
    """The segmenter. A method ignores the settings that it has no use for; null means the method's own value."""

    method: str = Field("region_mrf", description="The segmenter.")
    classes: int | None = Field(None, ge=1, le=32, description="The number of classes; null leaves it to the method.")
    seed: int = Field(0, ge=0, lt=2**31, description="Seed of any random numbers.")
    features: Literal["intensity", "texture"] = Field("intensity", description="What the classes are drawn from.")
    texture_window: OddSide = Field(7, ge=3, le=31, description="Side of the co-occurrence window, in pixels; odd.")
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
        None, ge=0, le=100, description="mrf, fpm, chan_vese: the cost of a class boundary."
    )
    sweeps: int = Field(40, ge=2, le=1000, description="mrf, fpm: sweeps of the annealing.")
    filament_weight: float = Field(0.75, ge=0, le=10, description="fpm: more keeps more filaments, and more noise.")
    merge_level: float = Field(
        1.0, ge=0, le=100, description="watershed: regions merge under this many times the contrast that noise makes."
    )
    threshold_window: int = Field(
        64, ge=16, le=8192, description="local_threshold: side of the windows that thresholds are found in, in pixels."
    )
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
    spot_contrast_db: float | None = Field(
        None, ge=0.1, le=7, description="dark_spot: how far under the sea a spot lies; thin ones need more, broad less."
    )
    spot_significance: float | None = Field(
        None,
        ge=0,
        le=100,
        description="dark_spot: by how many deviations of the sea's own clutter a spot must stand out.",
    )
    spot_window_km: float | None = Field(
        None, ge=0.1, le=1000, description="dark_spot: a dark area that fills half a square of this side is calm sea."
    )
