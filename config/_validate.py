"""Settings of the validate stage."""

from typing import Literal

from pydantic import Field

from floeline.config._base import Section


class ValidateSettings(Section):
    """Scores against a chart or a reference raster."""

    reference_kind: Literal["auto", "surface", "mask", "concentration", "classes"] = Field(
        "auto",
        description="What a reference raster holds: surface codes, a mask of ice or dark spots, ice concentration, "
        "or class numbers with no names. auto tells from its tags and values.",
    )
