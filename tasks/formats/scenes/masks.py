"""A last band that is a mask of where the data are, though the file does not flag it as alpha."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from floeline.tasks.formats.scenes.polarisations import words
from floeline.tasks.formats.scenes.product import Layer, Product
from floeline.tasks.formats.scenes.sample import LayerSample

_NAMES = ("alpha", "datamask", "valid", "validmask")


def apply_mask_band(product: Product, sample: Callable[[Layer], LayerSample]) -> None:
    """The mask keeps its place among the layers, so that bands keep their numbers, and is named for what it is."""
    *others, last = product.layers
    name = "".join(words(last.name))
    if not others or (name and name not in _NAMES) or product.colour:
        return
    levels = np.unique(sample(last).values).tolist()
    if not name and (levels not in ([1], [255], [65535]) or len(np.unique(sample(others[0]).values)) < 3):
        return
    if name or levels != [1]:
        product.notes.append(f"band {len(product.layers)} is read as a mask, which is 0 where there is no data")
        others = [replace(layer, valid=layer.valid or last.read) for layer in others]
    else:
        # Ones may as well mark land as data.
        product.warnings.append(f"band {len(product.layers)} holds only 0 and 1, so it is a mask, and is left out")
    product.layers = [*others, replace(last, name="mask")]
