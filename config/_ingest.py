"""Settings of the ingest stage."""

from typing import Literal

from pydantic import Field

from floeline.config._base import Section


class IngestSettings(Section):
    """How a file is read."""

    units: Literal["auto", "db", "intensity", "amplitude", "display"] = Field(
        "auto", description="What the pixel values are. `display` is an 8-bit picture of unknown scaling."
    )
    bands: tuple[str, ...] | None = Field(None, description="The polarisations to use, or the names of unnamed bands.")
