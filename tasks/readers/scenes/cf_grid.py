"""The grid of a CF variable: from axes, from control points, or from each pixel's latitude and longitude."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from floeline.algorithms._arrays import Doubles
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import LONLAT, WGS84, Grid
from floeline.tasks.readers.scenes import control_points
from floeline.tasks.readers.scenes.axes import axes_of, checked_factors, in_degrees, positions_of, to_units_of
from floeline.tasks.readers.scenes.datasets import small, texts
from floeline.tasks.readers.scenes.placing import affine_grid, lattice_grid, node_indices, point_grid
from floeline.tasks.readers.scenes.tags import decoded, lower_keys

_STATED_CRS = re.compile(r"\s*(\+?proj=|\+init=|epsg:|urn:ogc:def:crs:|PROJC(R)?S\[)", re.IGNORECASE)
_OF_ANOTHER_GRID = re.compile("bounds|source|orig|input|native", re.IGNORECASE)
_CRS_KEYS = (
    *("crs_wkt", "spatial_ref", "wkt", "crs", "proj:code", "proj:epsg", "epsg_code", "epsg", "EPSG", "srid"),
    *("proj4_string", "proj4text", "proj4"),
)
_ANY_KEY = "projection in any tag"
_TRANSFORMS = {
    "GeoTransform": (1, 2, 0, 4, 5, 3),
    "i2m": (0, 2, 4, 1, 3, 5),
    **dict.fromkeys(("transform", "proj:transform", "spatial:transform"), (0, 1, 2, 3, 4, 5)),
}
"""Where each tag has the terms a to f."""
_EVEN_PIXELS = 0.25
_AGREED_PIXELS, _AGREED_M = 3, 1000
"""Axes and longitudes disagree if they put a pixel farther apart than both of these."""


def image_dimensions(dataset: Any, dims: Sequence[str]) -> Sequence[str]:
    """(line, column), even where the file stores x first."""
    across = [axis.dims[0] for kind in ("x", "longitude") for axis in axes_of(dataset, kind) if axis.ndim == 1]
    return dims[::-1] if dims[0] in across or dims[0] == "x" else dims


def grid(dataset: Any, variable: Any, dims: Sequence[str], warnings: list[str], finest_m: float = 1) -> Grid:
    """A variable's grid. Where each pixel's longitude and latitude contradict the axes, they are believed instead.

    Axes with no unit are in km if their pixels would otherwise be under `finest_m`.
    """
    stated = _stated_grid(dataset, variable, dims, warnings, finest_m)
    planes = _planes(dataset, variable, dims)
    if not planes or (stated.located and _agree(stated, planes, dims)):
        return stated
    rows, columns = (node_indices(size) + 0.5 for size in stated.shape)
    longitude, latitude = (_at_nodes(plane, dims) for plane in planes)
    placed = lattice_grid(stated.shape, rows, columns, longitude, latitude, [] if stated.located else warnings)
    if stated.located and placed.located:
        warnings.append("the file's projection and axes contradict its longitudes and latitudes, which are used")
    return placed if placed.located else stated


def _planes(dataset: Any, variable: Any, dims: Sequence[str]) -> tuple[Any, Any] | None:
    """The longitude and the latitude of every pixel, if the file has them."""
    return next(
        (pair for pair in positions_of(dataset, variable) if {*pair[0].dims} == {*pair[1].dims} == {*dims}), None
    )


def _agree(stated: Grid, planes: Sequence[Any], dims: Sequence[str]) -> bool:
    """Whether a grid has two pixels of its middle line where their longitudes and latitudes do, if those are known."""
    row, columns = stated.shape[0] // 2, np.array([1, 3]) * stated.shape[1] // 4
    longitude, latitude = (in_degrees(plane.isel({dims[0]: row}))[columns] for plane in planes)
    apart_m = WGS84.inv(longitude, latitude, *stated.to_map(np.full(2, row + 0.5), columns + 0.5, LONLAT))[2]
    return not (apart_m > max(_AGREED_M, _AGREED_PIXELS * (stated.spacing_m or 0))).any()


def _stated_grid(dataset: Any, variable: Any, dims: Sequence[str], warnings: list[str], finest_m: float) -> Grid:
    """The grid from control points, axes, a transform or tie points. It has no place if there are none."""
    shape = dataset.sizes[dims[0]], dataset.sizes[dims[1]]
    mapping = _mapping(dataset, variable)
    crs = _crs(mapping, warnings)
    if crs and "gcps" in mapping:
        features = json.loads(mapping["gcps"])["features"]
        points = [(f["properties"]["row"], f["properties"]["col"], *f["geometry"]["coordinates"][:2]) for f in features]
        rows, columns, x, y = np.array(points).T
        return point_grid(shape, rows, columns, x, y, warnings, crs.to_wkt())
    projected = _pair(dataset, "x", "y", (dims[1],), (dims[0],))
    geographic = _pair(dataset, "longitude", "latitude", (dims[1],), (dims[0],))
    stated = _stated_transform(mapping | dataset.attrs | variable.attrs)
    if projected and (_counts_pixels(projected) or (geographic and geographic[0].name == projected[0].name)):
        projected = None

    def on_axes(axes: Sequence[Any], crs: CRS) -> Grid:
        factors = checked_factors(crs, axes, finest_m, warnings)
        return _from_axes(shape, *_centres(dataset, axes, factors, stated, crs), crs.to_wkt(), warnings)

    if crs and projected:
        return on_axes(projected, crs)
    if geographic:
        longitude, latitude = _centres(dataset, geographic, (1, 1), stated, CRS(LONLAT))
        system = crs.to_wkt() if crs and crs.is_geographic else LONLAT
        return _from_axes(shape, np.unwrap(longitude, period=360), latitude, system, warnings)
    # Axes under names that say nothing. They come before a transform, which a cropped array keeps unchanged.
    axes = [dataset[dim] for dim in dims[::-1] if dim in dataset.variables and dataset[dim].dtype.kind in "iuf"]
    if crs and crs.is_projected and len(axes) == 2 and not _counts_pixels(axes) and not axes_of(dataset, "longitude"):
        return on_axes(axes, crs)
    if crs and stated:
        return affine_grid(shape, crs.to_wkt(), stated, warnings)
    if _planes(dataset, variable, dims):
        return Grid(shape)
    for longitude, latitude in positions_of(dataset, variable):
        if positions := tie_point_nodes(longitude):
            return lattice_grid(shape, *positions, small(longitude), small(latitude), warnings)
    if by_points := _by_control_points(dataset, shape, warnings):
        return by_points
    if crs and (planes := _pair(dataset, "x", "y", tuple(dims), tuple(dims))):
        rows, columns = np.meshgrid(*(node_indices(size) + 0.5 for size in shape), indexing="ij")
        x, y = (_at_nodes(plane, dims) * to_units_of(crs, plane) for plane in planes)
        return point_grid(shape, rows, columns, x, y, warnings, crs.to_wkt())
    if projected and np.abs(small(projected[0])).max() > shape[1]:
        warnings.append("the file has map coordinates but no grid_mapping, so it is not georeferenced")
    elif unused := [longitude.name for longitude, _ in positions_of(dataset, variable) if longitude.size > 1]:
        warnings.append(f"the positions in {unused[0]} are not used, since nothing ties them to the pixels")
    return Grid(shape)


def _by_control_points(dataset: Any, shape: tuple[int, int], warnings: list[str]) -> Grid | None:
    planes = [control_points.named(dataset, kind) for kind in ("longitude", "latitude")]
    east, north = (None if plane is None else control_points.listed(dataset, plane, shape) for plane in planes)
    if not (east and north and np.array_equal(east[:2], north[:2])):
        return None
    return point_grid(shape, east[0] + 0.5, east[1] + 0.5, east[2], north[2], warnings)


def tie_point_nodes(variable: Any) -> tuple[Doubles, Doubles] | None:
    """The rows and columns of a tie-point grid as SNAP writes one."""
    tags = variable.attrs
    if variable.ndim != 2 or "subsampling_x" not in tags:
        return None
    rows, columns = (
        tags.get(f"offset_{axis}", 0.5) + tags[f"subsampling_{axis}"] * np.arange(size)
        for axis, size in zip("yx", variable.shape, strict=True)
    )
    return rows, columns


def _pair(dataset: Any, first: str, second: str, *dims: tuple[str, ...]) -> list[Any] | None:
    found = [
        next((axis for axis in axes_of(dataset, kind) if axis.dims == along), None)
        for kind, along in zip((first, second), dims, strict=True)
    ]
    return None if any(axis is None for axis in found) else found


def _mapping(dataset: Any, variable: Any) -> dict[str, Any]:
    """The attributes that describe the coordinate system, wherever they are kept."""
    named = str(variable.attrs.get("grid_mapping", "")).partition(":")[0].strip()
    keys = {"crs_wkt", "spatial_ref", "grid_mapping_name", "wkt"}
    holders = [dataset[named]] if named in dataset.variables else []
    holders += [other for other in dataset.variables.values() if keys & set(other.attrs)]
    holders += [holder for holder in (variable, dataset) if set(_CRS_KEYS) & set(holder.attrs)]
    holders += [other for other in dataset.variables.values() if other.ndim < 2 and set(_CRS_KEYS) & set(other.attrs)]
    if holders and set(holders[0].attrs) - {"long_name"}:
        return _projection_in(holders[0].attrs) | dict(holders[0].attrs)
    # Stacking tools keep the code as a coordinate's value.
    for name in (named, *_CRS_KEYS, "projection"):
        if name in dataset.variables and dataset[name].size == 1:
            code = texts(dataset[name])[0].removesuffix(".0")
            if code not in ("0", "nan", ""):
                return {"crs": code}
    # A server that subsets a file may move its grid mapping into the global tags.
    tags = {re.sub("^grid_mapping_(?!name$)", "", key): value for key, value in lower_keys(dataset.attrs).items()}
    return _projection_in(variable.attrs) or _projection_in(tags) or (tags if "grid_mapping_name" in tags else {})


def _projection_in(tags: Mapping[str, Any]) -> dict[str, str]:
    """A projection that a tag of any name gives as a code, a PROJ string or WKT."""
    for key, value in tags.items():
        text = str(decoded(value))
        if re.search("proj|crs|grid", key.lower()) and (code := re.search(r"\(EPSG:? ?(\d{4,5})\)", text)):
            text = f"EPSG:{code[1]}"
        if (_STATED_CRS.match(text) or "epsg" in key.lower()) and not _OF_ANOTHER_GRID.search(key):
            with suppress(CRSError):
                if CRS.from_user_input(text).is_projected:
                    return {_ANY_KEY: text}
    return {}


def _crs(mapping: dict[str, Any], warnings: list[str]) -> CRS | None:
    if not mapping:
        return None
    for key in (key for key in (*_CRS_KEYS, _ANY_KEY) if key in mapping):
        try:
            return CRS.from_user_input(str(mapping[key]))
        except CRSError:
            continue
    try:
        return CRS.from_cf(mapping)
    except (CRSError, KeyError):
        warnings.append("the file's grid_mapping cannot be read")
        return None


def _stated_transform(tags: dict[str, Any]) -> tuple[float, ...] | None:
    """Return the affine transform that GDAL, SNAP or a stacking tool left in the tags, in the order of a grid's."""
    for key, order in _TRANSFORMS.items():
        stated = tags.get(key, "")
        numbers = re.findall(r"[-+]?[\d.]*\d(?:[eE][-+]?\d+)?", stated) if isinstance(stated, str) else np.ravel(stated)
        if len(numbers) in (6, 9):
            return tuple(float(numbers[index]) for index in order)
    return None


def _at_nodes(plane: Any, dims: Sequence[str]) -> Doubles:
    """Return a coordinate that is given for every pixel, at some rows and columns."""
    rows, columns = (node_indices(plane.sizes[dim]) for dim in dims)
    return np.array([in_degrees(plane.isel({dims[0]: row}))[columns] for row in rows])


def _counts_pixels(axes: Sequence[Any]) -> bool:
    """Whether both axes only number the pixels."""
    return all(len(axis) and axis[0] in (0, 0.5, 1) and (np.diff(axis) == 1).all() for axis in map(small, axes))


def _centres(
    dataset: Any, axes: Sequence[Any], factors: Sequence[float], stated: Sequence[float] | None, crs: CRS
) -> tuple[Doubles, Doubles]:
    """Return the x and y of the pixels' centres, in the system's units, though the axes may give their corners."""
    found = []
    for axis, factor, terms in zip(axes, factors, ((0, 2), (4, 5)), strict=True):
        bounds = str(axis.attrs.get("bounds"))
        bounded = bounds in dataset.variables and dataset[bounds].shape == (axis.size, 2)
        values = small(dataset[bounds]).mean(axis=1) if bounded and not crs.is_geographic else in_degrees(axis)
        values = values * factor
        if stated and stated[terms[0]] and len(values) > 1:
            step, origin = (stated[term] for term in terms)
            pixels = (values - origin) / step
            # They lie on the transform's pixel edges, one pixel apart.
            if np.abs(pixels - pixels.round()).max() < 0.01 and (np.abs(np.diff(pixels.round())) == 1).all():
                values = values + step / 2
        found.append(values)
    return found[0], found[1]


def _from_axes(shape: tuple[int, int], x: Doubles, y: Doubles, crs: str, warnings: list[str]) -> Grid:
    """Make a grid from the coordinates of the columns' and the rows' centres."""
    if min(shape) < 2:
        return Grid(shape)
    if not np.isfinite(x).all() or not np.isfinite(y).all():
        raise InputError("the scene's coordinates have gaps")
    step_x, step_y = ((axis[-1] - axis[0]) / (len(axis) - 1) for axis in (x, y))
    if all(
        np.abs(axis - axis[0] - step * np.arange(len(axis))).max() <= _EVEN_PIXELS * abs(step)
        for axis, step in ((x, step_x), (y, step_y))
    ):
        return affine_grid(shape, crs, (step_x, 0, x[0] - step_x / 2, 0, step_y, y[0] - step_y / 2), warnings)
    rows, columns = np.meshgrid(*map(node_indices, shape), indexing="ij")
    return point_grid(shape, rows + 0.5, columns + 0.5, x[columns], y[rows], warnings, crs)
