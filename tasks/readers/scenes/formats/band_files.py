"""A folder with one file for each band, or with one scene's file and nothing else of note."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io import access, sources, urls, vrt
from floeline.tasks.io.dates import most_exact, time_in_name
from floeline.tasks.readers.scenes import angles
from floeline.tasks.readers.scenes.bands import as_grey
from floeline.tasks.readers.scenes.companions import without_companions
from floeline.tasks.readers.scenes.layout import FILE_ENDINGS, PICTURE_ENDINGS
from floeline.tasks.readers.scenes.masks import is_mask
from floeline.tasks.readers.scenes.names import as_file_says, is_interferometric
from floeline.tasks.readers.scenes.placing import coordinate_of
from floeline.tasks.readers.scenes.polarisations import ALL, INCIDENCE, refuse_circular, role_of
from floeline.tasks.readers.scenes.product import Layer, Product, Source
from floeline.tasks.readers.scenes.refusals import CHART_ENDINGS
from floeline.tasks.readers.scenes.registry import find
from floeline.tasks.readers.scenes.sample import known

_ALIGNED_PIXELS = 0.25
_ONE_PASS = timedelta(seconds=10)


def recognises(source: Source) -> bool:
    return bool(_images(source))


def read(source: Source) -> Product:
    names = _images(source)
    if len(names) == 1:
        product = _product(source, names[0], source.bands)
        product.file_name = names[0]
        product.time = most_exact(product.time, time_in_name(names[0]))
        return product
    # A file of angles may be older: OPERA's serves every pass over a burst.
    bands = [name for name in names if role_of(name) in ALL]
    if not bands and not source.bands and (phases := [name for name in names if is_interferometric(name)]):
        raise InputError(f"{source.name} is an interferometric product, with {phases[0]}, and holds no backscatter")
    refuse_circular(source.name, [] if bands or source.bands else names)
    images = bands or [name for name in names if role_of(name) != INCIDENCE] or names
    dated = sorted((time, name) for name in images if (time := time_in_name(name)))
    if pair := _two_scenes(images, dated, bool(source.bands)):
        if mosaic := _mosaic(source, names):
            return _product(source, mosaic, source.bands)
        advice = (
            "put each scene's files in a folder of their own, with one file for each polarisation"
            if bands
            else "give them one by one, or, if they are one scene's bands, put the polarisation in each name"
        )
        raise InputError(f"{source.name} holds several scenes, such as {pair[0]} and {pair[1]}: {advice}")
    parts = {name: _product(source, name, None) for name in names}
    alike = [parts[name] for name in (*images, *names) if parts[name].grid.shape == parts[images[0]].grid.shape]
    whole = next((part for part in alike if part.grid.located), alike[0])
    layers, warnings = [], [warning for part in parts.values() for warning in part.warnings]
    for name, part in parts.items():
        aligned = _aligned(whole.grid, part.grid)
        if not aligned and role_of(name) != INCIDENCE:
            raise InputError(f"the files in {source.name} are not co-registered: {name} lies on another grid")
        if not source.metadata_only:
            layers += _layers(name, part) if aligned else _resampled_angles(name, part, whole.grid, warnings)
    named_time = dated[0][0] if dated else None
    angle_file = any(role_of(layer.name) == INCIDENCE for layer in layers)
    return replace(
        whole,
        layers=layers,
        colour=False,
        time=most_exact(next(filter(None, (parts[name].time for name in images)), None), named_time),
        incidence_deg=None if angle_file else next(filter(None, (part.incidence_deg for part in parts.values())), None),
        notes=[f"the bands come from {', '.join(names)}"],
        warnings=warnings,
    )


def _two_scenes(names: list[str], dated: list[tuple[datetime, str]], chosen: bool) -> tuple[str, str] | None:
    """Return two files that are not of one scene. The settings may have `chosen` among files that share a role."""
    if dated and dated[-1][0] - dated[0][0] > _ONE_PASS:
        return dated[0][1], dated[-1][1]
    first: dict[str | None, str] = {}
    for name in [] if chosen else names:
        role = role_of(name) if role_of(name) in ALL else None
        if first.setdefault(role, name) != name:
            return first[role], name
    return None


def _mosaic(source: Source, names: list[str]) -> str | None:
    """Return the folder's one virtual raster, if it joins all of these files."""
    virtual = [name for name in source.entries if vrt.has_vrt_name(name) and not access.is_clutter(name)]
    joined = len(virtual) == 1 and set(names) <= set(vrt.members(urls.join(source.url, virtual[0])))
    return virtual[0] if joined else None


def _images(source: Source) -> list[str]:
    """The files that matter: those named for a polarisation or the incidence angle, if any is, and no previews."""
    names = [name for name in source.entries if not name.startswith(".") and not access.is_clutter(name)]
    lower = {name.lower() for name in names}
    images = [
        name
        for name in names
        if name.lower().endswith(FILE_ENDINGS)
        or (name.lower().endswith(sources.RAW_ENDINGS) and any(other.endswith(".hdr") for other in lower))
        or ("." not in name and f"{name.lower()}.hdr" in lower)
    ]
    images = without_companions([name for name in images if not is_mask(name)] or images)
    full = [name for name in images if not name.lower().endswith(PICTURE_ENDINGS)]
    if not full and any(name.endswith((*CHART_ENDINGS, ".safe", ".zarr", ".zip")) for name in lower):
        return []
    images = full or images or list(filter(vrt.has_vrt_name, names))
    if not any(role_of(name) in ALL for name in images):
        return images
    return [name for name in images if role_of(name) or coordinate_of(name)]


def _product(source: Source, name: str, bands: tuple[str, ...] | None) -> Product:
    reader, file = find(replace(source, url=urls.join(source.url, name), bands=bands))
    return reader.read(file)


def _layers(file_name: str, part: Product) -> list[Layer]:
    layers = part.layers if any(role_of(layer.name) for layer in part.layers) else as_grey(part)
    if len(layers) == 1 and not role_of(layers[0].name):
        layers = [replace(layers[0], name=file_name.rpartition(".")[0] or file_name)]
    return [as_file_says(layer, file_name) for layer in layers]


def _resampled_angles(file_name: str, part: Product, grid: Grid, warnings: list[str]) -> list[Layer]:
    """The layer from a file of angles on another grid than the bands, or else none and a warning."""
    (height, width), layer = part.grid.shape, part.layers[0]
    if height * width <= angles.MOST_CELLS:
        values = known(layer, 0, height).astype(float) * layer.scale + layer.offset
        if resampled := angles.on_grid(file_name, values, part.grid, grid):
            return [resampled]
    warnings.append(f"the incidence angle in {file_name} is not used, since it lies on another grid than the bands")
    return []


def _aligned(grid: Grid, other: Grid) -> bool:
    if grid.shape != other.shape or not other.located:
        return grid.shape == other.shape
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * np.array(grid.shape)[:, None]
    there = grid.to_pixel(*other.to_map(*corners), other.crs)
    return bool(np.abs(there - corners).max() < _ALIGNED_PIXELS)
