"""Incidence angles that a file keeps apart from its bands: in another group, on a coarser grid, or in a cube."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Doubles
from floeline.tasks.geo.grid import Grid
from floeline.tasks.readers.scenes import cf_grid, control_points
from floeline.tasks.readers.scenes.datasets import layer_of, small
from floeline.tasks.readers.scenes.groups import with_inherited
from floeline.tasks.readers.scenes.model import LookupTable
from floeline.tasks.readers.scenes.placing import node_indices, tie_point_lut
from floeline.tasks.readers.scenes.polarisations import INCIDENCE, role_of
from floeline.tasks.readers.scenes.product import Layer, Product, Source

MOST_CELLS = 10_000_000
"""Angles on another grid are read whole, so they may have only so many."""
_NODES = 129


def add_angles(source: Source, groups: Mapping[str, Any], dims: Sequence[str], product: Product) -> None:
    """Give a product the angles of the first group that has any of use. The first group is that of its bands."""
    unused = []
    for path, group in groups.items():
        found = []
        for name, variable in group.variables.items():
            roles = map(role_of, map(str, (name, *map(variable.attrs.get, ("standard_name", "long_name")))))
            if INCIDENCE in roles and variable.size > 1 and variable.dtype.kind in "iuf":
                layer = _layer(source, with_inherited(groups, path, name), name, dims, product.grid)
                found += [layer] if layer else []
                unused.append(f"{path}/{name}".strip("/"))
        if found:
            product.layers += found
            return
    if unused:
        product.warnings.append(f"the incidence angle in {unused[0]} is not used, since nothing places it on the scene")


def on_grid(name: str, angles: Doubles, own: Grid, grid: Grid) -> Layer | None:
    """A layer of angles from another grid, where they are NaN if unknown. None if they miss the scene."""
    from scipy import ndimage

    if not (own.located and grid.located):
        return None
    rows, columns = (node_indices(size, _NODES) for size in grid.shape)
    at = np.array(own.to_pixel(*grid.to_map(*np.meshgrid(rows + 0.5, columns + 0.5, indexing="ij")), grid.crs)) - 0.5
    near = (np.abs(np.moveaxis(at, 0, -1) - (np.array(own.shape) - 1) / 2) < np.array(own.shape) / 2 + 1).all(-1)
    values = ndimage.map_coordinates(
        np.where(angles > 0, angles, np.nan), np.where(near, at, 0), order=1, mode="nearest"
    )
    known = near & np.isfinite(values)
    vectors = [(row, columns[at], line[at]) for row, line, at in zip(rows, values, known, strict=True) if at.any()]
    return _of_table(name, LookupTable.from_vectors(vectors, grid.shape[1])) if vectors else None


def _layer(source: Source, dataset: Any, name: str, dims: Sequence[str], grid: Grid) -> Layer | None:
    angle, (height, width) = dataset[name].squeeze(), grid.shape
    if angle.ndim == 3:
        angle = angle.isel({angle.dims[0]: _sea_level(dataset, angle.dims[0])})
    if set(angle.dims) == set(dims):
        angle = angle.transpose(*dims)
    if angle.shape == grid.shape:
        return layer_of(source, angle, _title(name))
    if angle.size > MOST_CELLS:
        return None
    if points := control_points.listed(dataset, angle, grid.shape):
        lines, pixels, values = points
        vectors = [(line, pixels[lines == line], values[lines == line]) for line in np.unique(lines)]
        if len(vectors) <= len(lines) / 2:  # Scattered points make no lines to interpolate along.
            return _of_table(name, LookupTable.from_vectors(vectors, width))
    if angle.ndim == 1:
        values = small(angle)
        if not len(known := np.flatnonzero((values > 0) & (values < 90))):
            return None
        if angle.size == width and angle.dims[0] != dims[0]:
            return _of_table(name, LookupTable.from_vectors([(0, known, values[known])], width))
        vectors = [(row, [0], [values[row]]) for row in known[node_indices(len(known), _NODES)]]
        return _of_table(name, LookupTable.from_vectors(vectors, width)) if angle.size == height else None
    if nodes := cf_grid.tie_point_nodes(angle):
        return _of_table(name, tie_point_lut(*nodes, small(angle), width))
    if angle.ndim != 2:
        return None
    own = cf_grid.image_dimensions(dataset, angle.dims)
    return on_grid(name, small(angle.transpose(*own)), cf_grid.grid(dataset, angle, own, []), grid)


def _sea_level(dataset: Any, dim: str) -> int:
    """The level of a cube that lies nearest to height 0, or its first if it has no heights."""
    heights = [dataset[name] for name, axis in dataset.variables.items() if axis.dims == (dim,)]
    return next((int(np.abs(small(axis)).argmin()) for axis in heights if axis.dtype.kind in "iuf"), 0)


def _of_table(name: str, table: LookupTable) -> Layer:
    return Layer(_title(name), np.dtype(np.float32), lambda top, bottom: table.at(np.arange(top, bottom)))


def _title(name: str) -> str:
    """A name that says that the layer is the angle, which only a variable's tags may have said."""
    return name if role_of(name) == INCIDENCE else f"{name} incidence"
