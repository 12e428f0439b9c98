"""Layers that are named like a band but are none: calibration tables spread to the image's size, and errors."""

import re
from dataclasses import replace

import numpy as np

from floeline.algorithms._arrays import Floats
from floeline.tasks.errors import InputError
from floeline.tasks.readers.scenes.model import BRIGHTEST_MEDIAN
from floeline.tasks.readers.scenes.names import quantity_in
from floeline.tasks.readers.scenes.polarisations import HELPERS, INCIDENCE, is_noise, role_of, terms
from floeline.tasks.readers.scenes.product import Layer, Product
from floeline.tasks.readers.scenes.sample import LayerSample, Sampler, known

_BAND_NAME = re.compile("sigma|gamma|beta|amplitude|intensity|^dn|backscatter|nrcs|^image|^measurement", re.IGNORECASE)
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
        tables = [layer for layer in rivals if is_smooth(sample(layer))]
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


def check_image(sample: LayerSample, file_name: str, warnings: list[str]) -> None:
    """Warn of a band that varies with no speckle, and refuse it if its name or its level shows what else it is."""
    layer = sample.layer
    if not (sample.values.size and np.ptp(sample.values) > 0 and is_smooth(sample)):
        return
    names, what = (layer.name, file_name), None
    too_high = (
        re.search("sigma|gamma|beta", layer.name.lower()) or layer.quantity
    ) and sample.median > BRIGHTEST_MEDIAN
    if too_high or any(HELPERS & {*terms(name)} for name in names):
        what = "a calibration table"
    elif any(map(is_noise, names)):
        what = "a noise floor"
    elif role_of(file_name) == INCIDENCE:
        what = "an incidence angle"
    if what:
        raise InputError(
            f"{layer.name or 'the band'} of {file_name} is {what}, not an image: it has no speckle, and values around"
            f" {sample.median:.3g}"
        )
    warnings.append(f"{layer.name or 'the band'} has no speckle: check that it is a radar image")


def is_smooth(sample: LayerSample) -> bool:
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
        return (known(image, top, bottom, counts.fills) / divisor).astype(np.float32, copy=False)

    return replace(image, dtype=np.dtype(np.float32), read=read, unit="amplitude", nodata=(), valid=None)
