"""What is measured on the named map: `measure` adds it to the classify dataset, and `load` reads its vectors."""

from floeline.tasks.features.measures import measure
from floeline.tasks.features.stored import Features, load

__all__ = ["Features", "load", "measure"]
