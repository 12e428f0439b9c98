"""Settings of the classify stage."""

from floeline.config._naming import NamingOptions


class ClassifySettings(NamingOptions):
    """Names for the classes, and what is measured on the named map."""
