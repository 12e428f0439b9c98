"""Settings of the naming rules."""

from pydantic import Field

from floeline.config._base import Section


class NamingOptions(Section):
    """The keys of `classify` that name the classes."""

    method: str = Field("ice", description="How classes get their names.")
