"""The flows. Only the names in `__all__` are public."""

from floeline.flows._calls import process_scene

__all__ = ["process_scene"]
