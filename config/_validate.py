"""Settings of the validate stage."""

from floeline.config._base import Section


class ValidateSettings(Section):
    """Scores against a chart or a reference raster."""
