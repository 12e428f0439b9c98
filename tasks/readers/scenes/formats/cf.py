"""NetCDF files and zarr stores that follow the CF conventions, more or less, as SNAP's do."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np

from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io import limits
from floeline.tasks.io.dates import time_in_text
from floeline.tasks.readers.scenes import cf_grid
from floeline.tasks.readers.scenes.angles import add_angles
from floeline.tasks.readers.scenes.cut_short import absent_chunks
from floeline.tasks.readers.scenes.datasets import is_dataset, layer_of, open_groups, texts
from floeline.tasks.readers.scenes.groups import nearest_first, with_inherited
from floeline.tasks.readers.scenes.polarisations import ALL, INCIDENCE, is_noise, refuse_circular, role_of
from floeline.tasks.readers.scenes.product import Layer, Product, Source
from floeline.tasks.readers.scenes.tags import RADIOMETRY_TAGS, incidence_in_tags, lower_keys, time_in_tags

_BACKSCATTER = re.compile(
    r"sigma|gamma|beta|backscatter|backwards_scatter|nrcs|amplitude|intensity|\bsar|xarray_dataarray"
    r"|^(band_?\d*|band_data|data|image|measurement|values?|dn|s0|db|power)\b",
    re.IGNORECASE,
)
_BESIDE_BANDS = re.compile("mask|flag|doppler|quality|(?<![a-z])valid(?![a-z])", re.IGNORECASE)
_BAND_DIMENSION = re.compile(r"band|pol|channel|variable|layer", re.IGNORECASE)
_OF_TABLES = re.compile(
    r"/(calibration(information)?|noise(_range|_azimuth)?|metadata|quality|luts?)(/|$)", re.IGNORECASE
)
"""The groups whose variables, though named for backscatter, are tables."""
_OF_METADATA = re.compile(r"/(identification|meta(data)?|acquisition)$", re.IGNORECASE)
_SHARED_TAGS = ("pol", "units", "calibration_factor", *RADIOMETRY_TAGS)
"""A file's tags that hold for each of its variables."""

recognises = is_dataset


def read(source: Source) -> Product:
    absent = absent_chunks(source.path) if source.entries and not source.metadata_only else {}
    groups = source.once(open_groups)
    if {"measurements", "conditions"} <= {part for path in groups for part in path.split("/")}:
        raise InputError(f"{source.name} is in ESA's EOPF Zarr format, which has no reader: use the SAFE product")
    warnings: list[str] = []
    group, names = _scene_group(source, groups, warnings)
    dataset = with_inherited(groups, group, names[0])
    for name in names:
        if counts := absent.get(f"{group}/{name}".strip("/")):
            warnings.append(
                f"{name} lacks {counts[0]} of its {counts[1]} chunks, which are read as its fill value:"
                " check that the store was copied whole"
            )
    first = dataset[names[0]]
    dims = cf_grid.image_dimensions(dataset, _image_dimensions(first))
    shape = dataset.sizes[dims[0]], dataset.sizes[dims[1]]
    limits.check_shape(source.name, *shape)
    product = Product("zarr" if source.entries else "NetCDF", Grid(shape), [], warnings=warnings)
    product.time = _time(dataset, first) or _time_elsewhere(groups, group)
    product.grid = cf_grid.grid(dataset, first, dims, product.warnings)
    for name in names:
        if set(dims) <= set(dataset[name].dims):
            product.layers += _layers(source, dataset, name, dims)
    if len(product.layers) == 1 and not role_of(product.layers[0].name) and role_of(group) in ALL:
        product.layers = [replace(layer, name=f"{layer.name} {role_of(group)}") for layer in product.layers]
    if "GCOV" in group.split("/"):
        # NISAR's covariance terms are gamma0 as power, by its product specification.
        product.layers = [replace(layer, unit="power", quantity="gamma0") for layer in product.layers]
    if not source.metadata_only:
        # Angles beside other backscatter belong to that.
        scenes = {path for path in groups if _images_in(groups, path, replace(source, group=None))}
        others = {path: groups[path] for path in nearest_first(groups, group)[1:] if path not in scenes}
        add_angles(source, {group: dataset.drop_vars(names), **others}, dims, product)
    if not any(role_of(layer.name) == INCIDENCE for layer in product.layers):
        product.incidence_deg = incidence_in_tags(lower_keys(dataset.attrs), product)
    return product


def _scene_group(source: Source, groups: Mapping[str, Any], warnings: list[str]) -> tuple[str, list[str]]:
    """Return the group that the settings name, or else the one with most pixels, and its variables of backscatter."""
    found = {path: names for path in groups if (names := _images_in(groups, path, source))}
    if not found:
        refuse_circular(source.name, (str(name) for dataset in groups.values() for name in dataset.data_vars))
        held = ", ".join([str(name) for dataset in groups.values() for name in dataset.data_vars][:8]) or "nothing"
        raise InputError(f"{source.name} holds no SAR backscatter, only {held}: if one is, name it with ingest.bands")

    def pixels(path: str) -> int:
        return _pixels(groups[path][found[path][0]])

    ranked = sorted(found, key=pixels, reverse=True)
    listed = ", ".join(ranked[:6])
    if source.group:
        ending = f"/{source.group.strip('/')}"
        ranked = [path for path in ranked if path == ending] or [path for path in ranked if path.endswith(ending)]
        if not ranked:
            raise InputError(f"ingest.group asks for {source.group}, but {source.name} has backscatter in {listed}")
    if len(ranked) > 1 and pixels(ranked[0]) == pixels(ranked[1]):
        raise InputError(f"{source.name} holds backscatter in the groups {listed}: choose one with ingest.group")
    if len(ranked) > 1:
        warnings.append(f"of the groups {listed}, the first has most pixels and is used; ingest.group chooses another")
    return ranked[0], found[ranked[0]]


def _images_in(groups: Mapping[str, Any], path: str, source: Source) -> list[str]:
    """A group's variables of backscatter. One of tables has none, unless the settings choose a group."""
    return [] if _OF_TABLES.search(path) and not source.group else _backscatter(groups[path], source.bands)


def _backscatter(dataset: Any, wanted: Sequence[str] | None) -> list[str]:
    """The variables that the settings name, else those named for a polarisation, else those that sound like SAR."""
    images = {name: variable for name, variable in dataset.data_vars.items() if variable.ndim >= 2}
    images = {name: image for name, image in images.items() if image.dtype.kind not in "SUOTb"}
    asked = [name for name in images if name.upper() in (wanted or ()) and name.upper() not in (*ALL, INCIDENCE)]
    polarised, others = [], []
    for name, image in images.items():
        tags = lower_keys(image.attrs)
        labels = [name, *(str(tags.get(key, "")) for key in ("polarisation", "polarization", "long_name"))]
        if role_of(name) == INCIDENCE or is_noise(name) or _BESIDE_BANDS.search(name):
            continue
        if any(role_of(label) in ALL for label in labels):
            polarised.append(name)
        elif (
            any(_BACKSCATTER.search(label) for label in [*labels, str(tags.get("standard_name", ""))])
            or str(tags.get("units")).lower() == "db"
            or any(str(dim).lower().startswith("pol") or _lists_polarisations(dataset, dim) for dim in image.dims)
        ):
            others.append(name)
    # One band that was picked from a stack keeps its label as a scalar coordinate.
    picked = len(images) == 1 and any(role_of(label) in ALL for label in _labels_along(dataset, None, 1))
    found = _largest(images, polarised or ([] if asked else others))
    return list(dict.fromkeys([*asked, *found])) or (list(images) if picked else [])


def _largest(images: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    """The variables with most pixels. Smaller ones are previews and tables."""
    pixels = {name: _pixels(images[name]) for name in names}
    return [name for name in names if pixels[name] == max(pixels.values())]


def _pixels(variable: Any) -> int:
    return int(np.prod([variable.sizes[dim] for dim in _image_dimensions(variable)]))


def _lists_polarisations(dataset: Any, dim: str) -> bool:
    count = dataset.sizes[dim]
    return count <= limits.BANDS and any(role_of(label) in ALL for label in _labels_along(dataset, dim, count))


def _image_dimensions(variable: Any) -> list[str]:
    """The two longest, in stored order."""
    ranked = sorted(variable.dims, key=lambda dim: (not _BAND_DIMENSION.search(dim), variable.sizes[dim]))
    return [dim for dim in variable.dims if dim in ranked[-2:]]


def _layers(source: Source, dataset: Any, name: str, dims: Sequence[str]) -> list[Layer]:
    variable = dataset[name]
    others = [dim for dim in variable.dims if dim not in dims]
    long = [dim for dim in others if variable.sizes[dim] != 1]
    if len(long) > 1 or (long and (re.search("time|date", long[0]) or not 0 < variable.sizes[long[0]] <= limits.BANDS)):
        raise InputError(f"{name} has {variable.sizes[long[0]]} steps along {long[0]}: give one scene at a time")
    count = variable.sizes[long[0]] if long else 1
    labels = _labels(dataset, variable, long[0] if long else None, count)
    shared = {key: value for key, value in dataset.attrs.items() if key.lower().startswith(_SHARED_TAGS)}
    layers = []
    for index, label in enumerate(labels):
        image = variable.isel({dim: index if dim in long else 0 for dim in others}).transpose(*dims)
        image = image.assign_attrs(long_name="") if long else image
        title = f"{name} {label}".strip() if not role_of(name) or not label else label
        layers.append(layer_of(source, image, title, shared, index, count))
    return layers


def _labels(dataset: Any, variable: Any, dim: str | None, count: int) -> list[str]:
    """The bands' names along a dimension: from a coordinate of strings, or as rioxarray writes them."""
    if labels := _labels_along(dataset, dim, count):
        return labels
    listed = np.ravel(variable.attrs.get("long_name", []))
    return [str(label) for label in listed] if len(listed) == count > 1 else [""] * count


def _labels_along(dataset: Any, dim: str | None, count: int) -> list[str]:
    """Of several coordinates of strings, the one that names most bands."""
    found = [
        texts(dataset[name])
        for name, other in dataset.variables.items()
        if other.dtype.kind in "SUOT"
        and (other.dims[:1] == (dim,) if dim else other.size <= 2 and _BAND_DIMENSION.search(name))
    ]
    fitting = [labels for labels in found if len(labels) == count]
    return max(fitting, key=lambda labels: len({*map(role_of, labels)} - {None}), default=[])


def _time(dataset: Any, variable: Any) -> datetime | None:
    """Read the time from a time coordinate of any name, else from the tags, else from the lines' times."""
    clocks = [
        dataset[name]
        for name, other in dataset.variables.items()
        if other.ndim < 2
        and " since " in str(other.attrs.get("units"))
        and (
            name in (*variable.coords, "time", "t", *str(variable.attrs.get("coordinates")).split())
            or other.attrs.get("standard_name") == "time"
            or other.attrs.get("axis") == "T"
        )
    ]
    single = [clock for clock in sorted(clocks, key=lambda clock: clock.name != "time") if clock.size == 1]
    tagged = time_in_tags(lower_keys(dataset.attrs)) or time_in_tags(lower_keys(variable.attrs))
    return next(filter(None, chain(map(_earliest, single), [tagged], map(_earliest, clocks))), None)


def _earliest(clock: Any) -> datetime | None:
    import xarray as xr

    try:
        times = xr.coders.CFDatetimeCoder(use_cftime=False).decode(clock.variable).values.ravel()
    except (ValueError, OverflowError):
        return None
    times = times[~np.isnat(times)] if times.dtype.kind == "M" else times[:0]
    return time_in_text(times.min().astype("datetime64[us]")) if times.size else None


def _time_elsewhere(groups: Mapping[str, Any], group: str) -> datetime | None:
    """Read the time from a text variable beside the bands, or from a group of metadata, as NISAR's and OPERA's."""
    for path in nearest_first(groups, group):
        if path == group or _OF_METADATA.search(path):
            stated = {
                name: texts(groups[path][name])[0]
                for name, variable in groups[path].variables.items()
                if variable.size == 1 and variable.dtype.kind in "SUOT" and re.search("(?i)time|date|start", name)
            }
            if time := time_in_tags(lower_keys(groups[path].attrs | stated)):
                return time
    return None
