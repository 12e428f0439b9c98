"""Settings of the dark-spot segmenter."""

from floeline.config._base import Section


class DarkSpotOptions(Section):
    """The keys of `segment` that `dark_spot` reads."""
