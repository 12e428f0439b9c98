"""A fixed sample of a layer's lines, from which its units, its fill values and its meaning are judged."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Doubles, Floats
from floeline.tasks.readers.scenes.polarisations import words
from floeline.tasks.readers.scenes.product import Layer, Product

FILL_VALUES = (-9999.0, -99999.0, -32768.0, -32767.0)
"""No data in any unit, tagged or not."""
HUGE = 1e17
"""Fill values of floats are often the largest that the type can hold, or NumPy's 1e20."""
_BORDER_VALUES = (9999.0, 32767.0, 65535.0)
"""No data where they form a border."""
_LOWEST_DB, _HIGHEST_DB = -60, 60
_SPECKLED_LEVELS, _SPECKLED_PIXELS = 32, 1000
_WHOLE_PIXELS = 1 << 20
_STRIPS, _STRIP_LINES, _SEARCH_LINES = 9, 8, 256


@dataclass(frozen=True, eq=False)
class LayerSample:
    layer: Layer
    numbers: Doubles
    """(line, column) from the first line to the last, as stored, but NaN where there is known to be no data."""
    fills: tuple[float, ...]
    """Untagged values that were found to be no data, other than 0."""

    @classmethod
    def of(cls, layer: Layer, shape: tuple[int, int]) -> "LayerSample":
        height, width = shape
        if height * width <= _WHOLE_PIXELS or height <= _STRIPS * _STRIP_LINES:
            strips = [known(layer, 0, height)]
        else:
            tops = np.linspace(0, height - _STRIP_LINES, _STRIPS).astype(int).tolist()
            strips = [known(layer, top, top + _STRIP_LINES) for top in tops]
            if not any(np.nan_to_num(strip).any() for strip in strips):
                rest = (known(layer, top, min(top + _SEARCH_LINES, height)) for top in range(0, height, _SEARCH_LINES))
                strips[1:1] = [next((strip for strip in rest if np.nan_to_num(strip).any()), strips[0])]
        numbers = np.concatenate(strips, dtype=np.float64)
        candidates = {*_BORDER_VALUES, *_odd_extremes(numbers, layer)}
        fills = tuple(value for value in sorted(candidates) if _is_fill(numbers, value))
        numbers[np.isin(numbers, fills)] = np.nan
        return cls(layer, numbers, fills)

    @cached_property
    def values(self) -> Doubles:
        """The data, scaled as the tags say. Stored zeros are left out, since they may be a border."""
        return self.numbers[np.isfinite(self.numbers) & (self.numbers != 0)] * self.layer.scale + self.layer.offset

    @cached_property
    def median(self) -> float:
        return float(np.median(self.values)) if self.values.size else 0.0

    @cached_property
    def whole(self) -> bool:
        """Whether the values are whole numbers, and not merely too large for their type to hold a fraction."""
        values = self.values
        if not (values == np.round(values)).all():
            return False
        if self.layer.dtype.kind != "f" or not values.size or np.abs(values).min() < 1 << 23:
            return True
        return _common_factor(values).bit_count() > 1

    @cached_property
    def step(self) -> int:
        """The largest number that divides all values, or 0 if they are not whole."""
        return _common_factor(self.values) if self.whole else 0

    @cached_property
    def skewness(self) -> float:
        """The speckle's skewness, from differences between neighbours. Scale and edges do not change it."""
        numbers = np.where(self.numbers == 0, np.nan, self.numbers) * np.sign(self.layer.scale)
        peaks = -np.diff(numbers, 2)
        peaks = peaks[np.isfinite(peaks)]
        if peaks.size < _SPECKLED_PIXELS or not peaks.any():
            return 0.0
        # A few ships must not decide it. The factor undoes what taking differences does to a skewness.
        reach = np.percentile(np.abs(peaks), 99.9)
        peaks = np.clip(peaks, -reach, reach)
        return float(2.45 * np.mean(peaks**3) / max(np.mean(peaks**2) ** 1.5, 1e-300))

    def zero_is_fill(self, reach: float) -> bool:
        """Whether zeros form a border, or a patch too large to be the tail of the values within `reach` of zero."""
        zero = self.numbers == 0
        edges = _edges(zero)
        if max(edge.mean() for edge in edges) > 0.95 or np.concatenate(edges).mean() > 0.5:
            return True
        near = (np.abs(self.numbers) <= reach).sum() - zero.sum()
        corner = any(edge[:3].all() or edge[-3:].all() for edge in edges)
        return bool(zero.sum() > max(10 * near, zero.size / 1000) and (corner or self.layer.dtype != np.uint8))


Sampler = Callable[[Layer], LayerSample]


def known(layer: Layer, top: int, bottom: int, fills: tuple[float, ...] = ()) -> Floats:
    """Lines of a layer as stored, but in floats with NaN for no data."""
    stored = layer.read(top, bottom)
    with np.errstate(over="ignore", invalid="ignore"):
        numbers = stored.astype(np.float32)
        missing = ~(np.abs(numbers) < HUGE)
        for value in {*layer.nodata, *fills, *FILL_VALUES}:
            missing |= stored == float(value)
    if layer.valid:
        missing |= layer.valid(top, bottom) == 0
    numbers[missing] = np.nan
    return numbers


def _common_factor(values: Doubles) -> int:
    return int(np.gcd.reduce(values.astype(np.int64)))


def _edges(image: NDArray[Any]) -> list[NDArray[Any]]:
    return [image[0], image[-1], image[:, 0], image[:, -1]]


def _odd_extremes(numbers: Doubles, layer: Layer) -> Iterator[float]:
    """The lowest and the highest value, if they look chosen and not measured."""
    lowest, highest = (float(extreme.reduce(numbers, axis=None)) for extreme in (np.fmin, np.fmax))
    # The dB of a tiny constant, put in place of zero, can be any very low number.
    if lowest < _LOWEST_DB:
        yield lowest
    between = numbers[(numbers > lowest) & (numbers < highest)]
    if len(np.unique(between[:: 1 + len(between) // 10_000])) < _SPECKLED_LEVELS:
        return  # In a drawn test image every level stands apart.
    if _LOWEST_DB <= lowest <= -1 and layer.dtype.kind == "f" and np.percentile(between, 1) > -0.1:
        yield lowest
    # White in a picture may be saturated ice.
    picture = layer.scale == 1 and highest >= 255 and between.min() >= 0 and not (between % (highest / 255)).any()
    if highest > _HIGHEST_DB and highest.is_integer() and not picture:
        yield highest


def _is_fill(numbers: Doubles, value: float) -> bool:
    """Whether a value lines an edge, or is negative and common, and stands apart as clipped data would not."""
    equal = numbers == value
    if max(edge.mean() for edge in _edges(equal)) < 0.1 and not (value < 0 and equal.mean() > 1e-3):
        return False
    return bool(equal.sum() > 10 * max(1, (np.abs(numbers[~equal] - value) < 0.1 * abs(value)).sum()))


_NAMES = ("alpha", "datamask", "valid", "validmask")


def apply_mask_band(product: Product, sample: Sampler) -> None:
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
