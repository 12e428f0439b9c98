"""The free-form tags of images and arrays. No standard names them, so the usual spellings are tried."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from floeline.tasks.io.dates import time_in_text
from floeline.tasks.readers.scenes.model import LookupTable
from floeline.tasks.readers.scenes.names import quantity_in, units_in
from floeline.tasks.readers.scenes.polarisations import INCIDENCE, role_of
from floeline.tasks.readers.scenes.product import Layer, Product

# TIFF's own DateTime is left out: it says when the file was written.
_TIME = (
    *("acquisition_start_time", "acquisition_time", "acquisition_datetime", "acquisitiondatetime", "acquisition_date"),
    *("time_coverage_start", "start_time", "start_datetime", "start_date", "sensing_start", "sensing_time"),
    *("acquisition_start_utc", "zero_doppler_start_time", "zerodopplerstarttime", "zerodoppler_start_utc"),
    *("product_first_line_utc_time", "first_line_time", "datetime", "time", "date"),
)
_OTHER_TIME = re.compile(
    r"(acq|acquisition|sensing|observation|collect|collection|imaging|scene|(product)?firstline|rangebeginning"
    r"|start|begin|cent(er|re))(start|begin|cent(er|re))?(date|time|timestamp|utc)+"
    r"|(acquisition|sensing|collect|time)start|date(acquired|time)"
)
"""The other spellings, with only their letters."""
_POLARISATION = ("polarisation", "polarization", "polarisations", "polarizations", "polarimetric_interp", "pol")
_UNIT = ("units", "unit", "unittype", "data_units")
RADIOMETRY_TAGS = (
    *("radiometry", "backscatter_measurement", "backscatter_convention", "measurement_type", "measurement_convention"),
    *("processing_information_output_backscatter_normalization_convention", "quantity"),
    *("processing_information_output_backscatter_expression_convention", "scale", "pixel_value_scale"),
)
"""The tags that say in words what quantity the values are, or in what units."""
_WIDEST_UNORIENTED_DEG = 5.0


def lower_keys(tags: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).lower().replace(" ", "_"): decoded(value) for key, value in tags.items()}


def decoded(value: Any) -> Any:
    return value.decode(errors="replace").strip("\0 ") if isinstance(value, bytes) else value


def time_in_tags(tags: Mapping[str, Any]) -> datetime | None:
    """The time of the acquisition. A key may have a prefix, as in `Abstracted_Metadata:first_line_time`."""
    others = [key for key in tags if _OTHER_TIME.fullmatch(re.sub(r".*[:#/]|[^a-z]", "", key))]
    return next(filter(None, (_time_in_tag(tags, key) for key in (*_TIME, *others) if key in tags)), None)


def _time_in_tag(tags: Mapping[str, Any], key: str) -> datetime | None:
    """One tag's time. A date may have its time of day in a tag of its own."""
    text, clock = str(tags[key]).strip(), str(tags.get(key.replace("date", "time"), "")).strip()
    return time_in_text(f"{text} {clock}" if len(text) <= 11 and re.match(r"\d\d?:\d\d", clock) else text)


def described(layer: Layer, shared: Mapping[str, Any], own: Mapping[str, Any], index: int, count: int) -> Layer:
    """The layer, with whatever it lacks taken from its own tags, or else from those of the `count` layers together."""
    name = layer.name
    if role_of(name) is None:
        labels = [str(own[key]) for key in (*_POLARISATION, "name", "band_name", "long_name") if key in own]
        for key in (*_POLARISATION, "bands", "band_names"):
            listed = re.findall(r"\w+", str(shared.get(key, "")))
            labels += [listed[index]] if len(listed) == count else []
        name = f"{name} {next(filter(role_of, labels), '')}".strip()
    unit = layer.unit or next((str(tags[key]) for tags in (own, shared) for key in _UNIT if key in tags), "")
    tags = {**shared, **own}
    stated = " ".join(str(tags[key]) for key in (*RADIOMETRY_TAGS, "long_name") if key in tags)
    quantity = quantity_in(f"{layer.name} {unit}") or quantity_in(stated)
    if not units_in(unit) and not units_in(layer.name):
        is_ratio = quantity_in(stated) or "backwards_scattering_coefficient" in str(tags.get("standard_name"))
        unit = units_in(stated) or unit or ("1" if is_ratio and layer.dtype.kind == "f" else "")
    scale, offset = layer.scale, layer.offset
    if (scale, offset) == (1, 0):
        scale, offset = float(tags.get("scale_factor", 1)), float(tags.get("add_offset", 0))
    factor = _number(tags.get("calibration_factor"))
    if factor:
        # A negative factor is in dB.
        factor = factor if factor > 0 else 10 ** (factor / 10)
    return replace(
        layer, name=name, unit=unit, scale=scale, offset=offset, quantity=quantity, calibration_factor=factor
    )


def incidence_in_tags(tags: Mapping[str, Any], product: Product) -> LookupTable | None:
    """Return angles that rise evenly from those tagged for near range, in the first column, to those for far range."""
    angles = {key: _number(value) for key, value in tags.items() if key.isidentifier() and role_of(key) == INCIDENCE}
    near, far = (next((angles[key] for key in angles if edge in key), None) for edge in ("near", "far"))
    if not (near and far and 0 < near <= far < 90):
        return None
    grid = product.grid
    if grid.located and grid.gcps is None and far - near > _WIDEST_UNORIENTED_DEG:
        product.notes.append("the tagged incidence angles are not used, since on a map range may run any way")
        return None
    product.notes.append(f"the incidence angle is taken to rise from {near:g} to {far:g} degrees along each line")
    return LookupTable.for_every_line(np.linspace(near, far, grid.shape[1]))


def _number(tag: Any) -> float | None:
    try:
        number = float(tag)
    except (TypeError, ValueError):
        return None
    return number if np.isfinite(number) else None
