"""Settings of the publish stage."""

from floeline.config._base import Section


class PublishSettings(Section):
    """The published files."""
