"""Settings of the classify stage."""

from pydantic import Field

from floeline.config._base import Section


class CueWeights(Section):
    """What each cue's evidence is multiplied by; 0 turns it off."""

    texture: float = Field(1.0, ge=0, le=10, description="Floes, ridges and leads, against smooth water.")
    cross_level: float = Field(1.0, ge=0, le=10, description="Calibrated cross-pol level against that of water.")
    band_ratio: float = Field(1.0, ge=0, le=10, description="Calibrated co-pol over cross-pol.")
    co_level: float = Field(1.0, ge=0, le=10, description="Calibrated co-pol level for the incidence angle.")
    slope: float = Field(1.0, ge=0, le=10, description="The fall of co-pol backscatter across the swath.")
    edge: float = Field(1.0, ge=0, le=10, description="A sharp step up from a smooth surface.")
    contrast: float = Field(1.0, ge=0, le=10, description="Cross-pol level between the scene's own water and ice.")
    company: float = Field(
        1.0, ge=0, le=10, description="Doubtful classes follow a scene that is all ice or all water."
    )
    chart: float = Field(1.0, ge=0, le=10, description="The guide chart, if there is one.")


class ClassifySettings(Section):
    """Names for the classes."""

    method: str = Field("ice", description="How classes get their names.")
    cue_weights: CueWeights = Field(CueWeights(), description="The weight of each cue that tells ice from water.")
    ice_bias: float = Field(
        0.0, ge=-50, le=50, description="Log-odds added to every class; positive calls doubtful surfaces ice."
    )
    water_cross_db: float = Field(
        -30.5, ge=-50, le=-10, description="The highest cross-pol sigma0 of water in a moderate wind, noise removed."
    )
    water_ratio_db: float = Field(16.0, ge=0, le=40, description="Co-pol over cross-pol above this speaks for water.")
    water_slope_db_per_deg: float = Field(
        -0.4, ge=-2, le=0, description="A co-pol slope with incidence steeper than this speaks for water."
    )
    type_certainty: float = Field(
        0.8, ge=0, le=1, description="The chance that an ice type needs to be given; below it the type is unknown."
    )
