"""What a variable in one group of a NetCDF, HDF5 or zarr file takes from the file's other groups."""

from collections.abc import Mapping
from pathlib import PurePosixPath
from posixpath import commonpath
from typing import Any

from floeline.tasks.readers.scenes.axes import axes_of
from floeline.tasks.readers.scenes.placing import coordinate_of


def nearest_first(groups: Mapping[str, Any], group: str) -> list[str]:
    """The paths of all groups, from `group` itself to those that share only the root with it."""
    return sorted(groups, key=lambda path: (path != group, -len(commonpath([path, group]))))


def with_inherited(groups: Mapping[str, Any], group: str, image: str) -> Any:
    """A group's dataset with the coordinates, grid mappings and tags that CF lets it take from those above.

    If it then has no longitudes and latitudes, it gets the nearest in the file that fit the variable `image`.
    """
    dataset = groups[group]
    for above in (groups[str(path)] for path in PurePosixPath(group).parents if str(path) in groups):
        fitting = {
            name: variable
            for name, variable in above.variables.items()
            if name not in dataset.variables
            and all(dataset.sizes.get(dim, 1) == size for dim, size in variable.sizes.items())
        }
        dataset = dataset.assign(fitting).assign_attrs(above.attrs | dataset.attrs)
    dataset = _with_square_axes(dataset, dataset[image])
    if any(coordinate_of(str(name)) for name in dataset.variables):
        return dataset
    found = (_positions(groups[path], dataset[image]) for path in nearest_first(groups, group))
    return dataset.assign(next((positions for positions in found if len(positions) == 2), {}))


def _with_square_axes(dataset: Any, image: Any) -> Any:
    """Put x along a square image's columns. Plain HDF5's unnamed dimensions are matched by length, so to its lines."""
    if image.ndim < 2 or image.shape[-2] != image.shape[-1] or not str(image.dims[-2]).startswith("phony_dim"):
        return dataset
    lines, columns = image.dims[-2:]
    across = [axis for kind in ("x", "longitude") for axis in axes_of(dataset, kind) if axis.dims == (lines,)]
    return dataset.assign({axis.name: ((columns,), axis.values, axis.attrs) for axis in across})


def _positions(dataset: Any, image: Any) -> dict[str, Any]:
    """The longitudes and latitudes that have an image's size. Plain HDF5 has no named dimensions to match them by."""
    found = {}
    for name, variable in dataset.variables.items():
        if kind := coordinate_of(str(name)):
            dims = image.dims[-2:] if variable.ndim != 1 else (image.dims[-1 if kind == "lon" else -2],)
            if variable.shape == tuple(image.sizes[dim] for dim in dims):
                found[kind] = variable.copy(deep=False).to_base_variable()
                found[kind].dims = dims
    return found
