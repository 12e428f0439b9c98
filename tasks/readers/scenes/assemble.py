"""From what a reader found to the one scene model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Floats
from floeline.algorithms.artefacts._clipping import clipping_floor
from floeline.config._models import IngestSettings
from floeline.tasks.errors import InputError
from floeline.tasks.readers.scenes.bands import select
from floeline.tasks.readers.scenes.model import Band, LookupTable, Scene, Units
from floeline.tasks.readers.scenes.placing import node_indices
from floeline.tasks.readers.scenes.polarisations import INCIDENCE
from floeline.tasks.readers.scenes.product import Layer, Product, ReadLines
from floeline.tasks.readers.scenes.refusals import faults_of
from floeline.tasks.readers.scenes.sample import FILL_VALUES, LayerSample, apply_mask_band, known
from floeline.tasks.readers.scenes.units import Reading, readings
from floeline.tasks.readers.scenes.white_fill import without_white_fill

_INCIDENCE_LINES = 256
_STRIP_LINES = 512
_FEW_PIXELS = 30_000_000


def assemble(product: Product, settings: IngestSettings, name: str) -> Scene:
    if all(layer.tables for layer in product.layers):
        product.notes.append("the values are amplitudes, as the product's format says")
        if settings.units not in ("auto", "amplitude"):
            product.warnings.append(f"ingest.units={settings.units} is ignored, since the product states its units")
        bands = [layer.tables for layer in product.layers if layer.tables]
        dtype = np.result_type(*(layer.dtype for layer in product.layers))
        return _scene(product, name, bands, "amplitude", dtype, partial(_stored, product.layers), (0,))

    sample = cache(lambda layer: LayerSample.of(layer, product.grid.shape))
    apply_mask_band(product, sample)
    layers = select(product, settings.bands, product.file_name or name, sample)
    if (angle := layers.pop(INCIDENCE, None)) and product.incidence_deg is None:
        product.incidence_deg = _incidence(sample(angle), product)
    samples = {polarisation: sample(layer) for polarisation, layer in layers.items()}
    found = readings(samples, settings.units, product)
    fills = {polarisation: _fills(samples[polarisation], found[polarisation]) for polarisation in layers}
    _report_fills(samples, fills, product)
    floors = {name: _clipped_at(name, samples[name], found[name], 0 in fills[name], product) for name in layers}
    if 0 in floors.values():
        # The brighter band has too few such gaps to tell, but each would mask both.
        floors = {name: floor or 0.0 for name, floor in floors.items()}
    layers = without_white_fill(samples, found, product)
    bands = [
        Band(name, found[name].scale, found[name].offset, gain=_to_sigma0(layer, product), clipped_at=floors[name])
        for name, layer in layers.items()
    ]
    first = next(iter(layers.values()))
    units = {reading.units for reading in found.values()}
    if len(units) > 1:
        bands = [replace(band, scale=1.0, offset=0.0) for band in bands]
        return _scene(product, name, bands, "intensity", np.float32, partial(_power, layers, fills, found), ())
    unit = units.pop()
    # In a picture, the darker band is often clipped to 0 where the other has data.
    blank = unit == "display" and len(layers) > 1 and any(fills.values())
    nodata = {frozenset((*layer.nodata, *fills[name])) for name, layer in layers.items()}
    alike = len(nodata) == 1 and all(layer.dtype == first.dtype and not layer.valid for layer in layers.values())
    if alike and not blank and first.dtype.kind in "iu" and first.dtype.itemsize <= 2:
        limit = np.iinfo(first.dtype)
        held = sorted(value for value in {*nodata.pop(), *FILL_VALUES} if limit.min <= value <= limit.max)
        return _scene(product, name, bands, unit, first.dtype, partial(_stored, list(layers.values())), tuple(held))
    if blank:
        border = all(0 in values for values in fills.values())
        fills = {name: sample.fills for name, sample in samples.items()}
        return _scene(product, name, bands, unit, np.float32, partial(_floats, layers, fills, border), ())
    return _scene(product, name, bands, unit, np.float32, partial(_floats, layers, fills, False), ())


def _scene(
    product: Product, name: str, bands: list[Band], units: Units, dtype: Any, read: ReadLines, nodata: tuple[float, ...]
) -> Scene:
    native = np.dtype(dtype).newbyteorder("=")

    def read_lines(top: int, bottom: int) -> NDArray[Any]:
        with faults_of(name):
            return read(top, min(bottom, product.grid.shape[0])).astype(native, copy=False)

    return Scene(
        sensor=product.sensor,
        bands=bands,
        grid=product.grid,
        dtype=native,
        read_lines=read_lines,
        units=units,
        nodata=nodata,
        incidence_deg=product.incidence_deg,
        time=product.time,
        border_noise=product.border_noise,
        chart=product.chart,
        notes=tuple(product.notes),
        warnings=tuple(dict.fromkeys(product.warnings)),
    )


def _stored(layers: list[Layer], top: int, bottom: int) -> NDArray[Any]:
    return np.stack([layer.read(top, bottom) for layer in layers])


def _floats(
    layers: Mapping[str, Layer], fills: Mapping[str, tuple[float, ...]], black_border: bool, top: int, bottom: int
) -> Floats:
    numbers = np.stack([known(layer, top, bottom, fills[name]) for name, layer in layers.items()])
    if black_border:
        numbers[:, ~numbers.any(axis=0)] = np.nan
    return numbers


def _power(
    layers: Mapping[str, Layer],
    fills: Mapping[str, tuple[float, ...]],
    found: Mapping[str, Reading],
    top: int,
    bottom: int,
) -> Floats:
    """Read lines as linear power, for a scene whose bands differ in units."""
    power = _floats(layers, fills, False, top, bottom)
    for band, reading in zip(power, found.values(), strict=True):
        band[:] = _as_power(band, reading)
    return power


def _as_power(numbers: NDArray[Any], reading: Reading) -> NDArray[Any]:
    value = numbers * reading.scale + reading.offset
    return 10 ** (value / 10) if reading.units == "db" else value**2 if reading.units == "amplitude" else value


def _fills(sample: LayerSample, reading: Reading) -> tuple[float, ...]:
    """Stored numbers that mean no data though no tag says so."""
    if reading.units in ("intensity", "amplitude") and reading.offset == 0:
        # Where rounding has left values on both sides of zero, zero is one of them.
        zero = not (sample.layer.dtype.kind == "i" and (sample.values < 0).any()) or sample.zero_is_fill(3)
    elif reading.units == "display" and (sample.layer.nodata or sample.layer.valid):
        zero = False
    else:
        zero = sample.zero_is_fill(3 if reading.units == "display" else max(3, 1 / abs(reading.scale or 1)))
    return (*sample.fills, 0.0) if zero else sample.fills


def _report_fills(samples: Mapping[str, LayerSample], fills: Mapping[str, tuple[float, ...]], product: Product) -> None:
    for name, sample in samples.items():
        zero = (sample.numbers == 0) & (0 in fills[name])
        if untagged := [*sample.fills, *[0] * bool(zero.any())]:
            product.notes.append(f"{name}: untagged {' and '.join(f'{value:g}' for value in untagged)} is no data")


def _clipped_at(name: str, sample: LayerSample, reading: Reading, zero_is_fill: bool, product: Product) -> float | None:
    """The floor at which an earlier noise removal clipped a band, if it did."""
    if reading.units == "display":
        return None
    numbers = np.where(zero_is_fill & (sample.numbers == 0), np.nan, sample.numbers)
    with np.errstate(over="ignore"):
        floor = clipping_floor(_as_power(numbers, reading))
    if floor is not None:
        specks = f"values of {floor:.2g}" if floor else "zeros or gaps"
        product.warnings.append(
            f"{name} is strewn with {specks}, as if noise removal had clipped it, which makes dark water less"
            " certain: use the unclipped product if there is one"
        )
    return floor


def _incidence(sample: LayerSample, product: Product) -> LookupTable | None:
    layer, (height, width) = sample.layer, product.grid.shape
    # Whole numbers often hold tenths, hundredths or thousandths of a degree.
    to_degrees = next((factor for factor in (1, 0.1, 0.01, 0.001) if sample.median * factor < 90), 1)
    to_degrees = 180 / np.pi if 0 < sample.median < np.pi / 2 else to_degrees
    lines = node_indices(height, _INCIDENCE_LINES)
    vectors = []
    # Of a large scene, only the blocks that hold these lines are read.
    side = min(layer.block_lines, _STRIP_LINES) if height * width > _FEW_PIXELS else _STRIP_LINES
    for together in np.split(lines, np.flatnonzero(np.diff(lines // side)) + 1):
        top = int(together[0])
        strip = known(layer, top, int(together[-1]) + 1, sample.fills)
        for line in together:
            angle_deg = (strip[line - top] * layer.scale + layer.offset) * to_degrees
            columns = np.flatnonzero((angle_deg > 0) & (angle_deg < 90))
            if len(columns):
                vectors.append((line, columns, angle_deg[columns]))
    if not vectors:
        product.warnings.append("the incidence band holds no angles between 0 and 90 degrees, and is left out")
        return None
    return LookupTable.from_vectors(vectors, width)


def _to_sigma0(layer: Layer, product: Product) -> LookupTable | None:
    """The gain that turns gamma0 or beta0 into sigma0."""
    if layer.scale == 0 or not np.isfinite([layer.scale, layer.offset]).all():
        raise InputError(f"the scale tag, {layer.scale:g} with offset {layer.offset:g}, leaves no values")
    for quantity, factor in (("gamma", np.cos), ("beta", np.sin)):
        if quantity in (layer.quantity or layer.name.lower()):
            band = layer.name if quantity in layer.name.lower() else f"{quantity}0"
            if angle := product.incidence_deg:
                product.notes.append(f"{band} is turned into sigma0 with the incidence angle")
                return LookupTable(angle.lines, (1 / factor(np.radians(angle.values))).astype(np.float32))
            product.warnings.append(f"{band} stands in for sigma0, since the file has no incidence angle")
    return None
