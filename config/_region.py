"""Settings of the region MRF."""

from floeline.config._base import Section


class RegionOptions(Section):
    """The keys of `segment` that `region_mrf` reads."""
