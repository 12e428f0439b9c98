"""Settings of the ingest stage."""

import re
from typing import Any, Literal

from pydantic import Field, field_validator

from floeline.config._base import Section


class IngestSettings(Section):
    """How a file is read."""

    units: Literal["auto", "db", "intensity", "amplitude", "display"] = Field(
        "auto",
        description="What the pixel values are; `auto` asks the metadata, then the values."
        " `display` is an 8-bit picture of unknown scaling.",
    )
    bands: tuple[str, ...] | None = Field(
        None,
        min_length=1,
        max_length=64,
        description="The bands to use, by polarisation, name or number, such as `HH,HV`. Where a file's bands have no"
        " names, a name for each in order: a polarisation, `incidence` or `skip`.",
    )

    @field_validator("units", mode="before")
    @classmethod
    def _any_case(cls, units: Any) -> Any:
        return units.lower() if isinstance(units, str) else units

    @field_validator("bands", mode="before")
    @classmethod
    def _one_spelling(cls, bands: Any) -> Any:
        """Spellings that mean the same must give the same stage key."""
        if type(bands) in (str, int):
            bands = re.findall(r"[^,+\s]+", str(bands))
        if not isinstance(bands, list | tuple):
            return bands
        names = [str(name).strip().upper() if type(name) in (str, int) else name for name in bands]
        if any(names.count(name) > 1 and name != "SKIP" for name in names):
            raise ValueError("a band is named twice")
        return names
