"""Layers that are named like a band but are none: calibration tables spread to the image's size, and errors."""

import re
from dataclasses import replace

import numpy as np

from floeline.algorithms._arrays import Floats
from floeline.tasks.errors import InputError
from floeline.tasks.readers.scenes.model import BRIGHTEST_MEDIAN
from floeline.tasks.readers.scenes.names import quantity_in
from floeline.tasks.readers.scenes.polarisations import HELPERS, INCIDENCE, role_of, terms
from floeline.tasks.readers.scenes.product import Layer, Product
from floeline.tasks.readers.scenes.sample import LayerSample, Sampler, known

_BAND_NAME = re.compile("sigma|gamma|beta|amplitude|intensity|^dn", re.IGNORECASE)
_SMOOTH = 2e-3
"""A table's second differences are under this share of its values."""
_DARKEST_AMPLITUDE = 0.003


def without_tables(product: Product, layers: list[Layer], sample: Sampler) -> list[Layer]:
    """The layers, less those that only go with another of their polarisation.

    Counts that come with Sentinel-1's table for sigma0 are calibrated with it, in the product's layers too.
    """
    kept = list(layers)
    for role in dict.fromkeys(role_of(layer.name) for layer in layers):
        rivals = [layer for layer in layers if role_of(layer.name) == role and (role or _BAND_NAME.search(layer.name))]
        if role == INCIDENCE or len(rivals) < 2:
            continue
        tables = [layer for layer in rivals if _is_smooth(sample(layer))]
        images = [layer for layer in rivals if layer not in tables and not HELPERS & {*terms(layer.name)}]
        if not images or len(images) == len(rivals):
            continue
        left_out = [layer for layer in rivals if layer not in images]
        kept = [layer for layer in kept if layer not in left_out]
        product.notes.append(f"no images, and so passed over: {', '.join(layer.name for layer in left_out)}")
        gains = [layer for layer in tables if quantity_in(layer.name) == "sigma0"]
        if len(images) == len(gains) == 1 and (calibrated := _calibrated(sample(images[0]), sample(gains[0]))):
            product.notes.append(f"{images[0].name} is calibrated with the table {gains[0].name}")
            kept[kept.index(images[0])] = product.layers[product.layers.index(images[0])] = calibrated
    return kept


def refuse_table(sample: LayerSample, file_name: str) -> None:
    """Refuse a band that is named for sigma0 or the like, but is far too high for that and has no speckle."""
    layer = sample.layer
    named = re.search("sigma|gamma|beta", layer.name.lower()) or layer.quantity
    if named and sample.median > BRIGHTEST_MEDIAN and np.ptp(sample.values) > 0 and _is_smooth(sample):
        raise InputError(
            f"{layer.name or 'the band'} of {file_name} is a calibration table, not an image: it has no speckle, and"
            f" values around {sample.median:.3g}"
        )


def _is_smooth(sample: LayerSample) -> bool:
    """Whether a layer has neither speckle nor edges."""
    numbers = np.where(sample.numbers == 0, np.nan, sample.numbers)
    steps = np.abs(np.concatenate([np.diff(numbers, 2, axis).ravel() for axis in (0, 1)]))
    steps = steps[np.isfinite(steps)]
    return bool(steps.size and steps.mean() * abs(sample.layer.scale) < _SMOOTH * abs(sample.median))


def _calibrated(counts: LayerSample, table: LayerSample) -> Layer | None:
    """The counts over the table, which is the amplitude of sigma0. None if that gives no likely backscatter."""
    image, gain = counts.layer, table.layer
    likely = _DARKEST_AMPLITUDE * table.median < counts.median < BRIGHTEST_MEDIAN * table.median
    if not (likely and counts.whole and (image.scale, image.offset) == (1, 0)):
        return None

    def read(top: int, bottom: int) -> Floats:
        divisor = known(gain, top, bottom, (0, *table.fills)) * np.float32(gain.scale) + np.float32(gain.offset)
        return known(image, top, bottom, counts.fills) / divisor

    return replace(image, dtype=np.dtype(np.float32), read=read, unit="amplitude", nodata=(), valid=None)
