"""What is measured on the named map: `measure` adds it to the classify dataset, and `load` reads its vectors."""

from floeline.tasks.features.layers import Features, load
from floeline.tasks.features.measures import measure

__all__ = ["Features", "load", "measure"]
