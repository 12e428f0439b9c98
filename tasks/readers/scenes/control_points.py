"""Control points that a dataset lists: some pixels' lines and columns, with their places and angles."""

import re
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Doubles
from floeline.tasks.readers.scenes.datasets import small

_NAMES = {
    "line": r"l(ines?)?|rows?",
    "pixel": r"p(ixels?)?|col(umn)?s?|samples?",
    "longitude": r"lon(gitude)?",
    "latitude": r"lat(itude)?",
}


def listed(dataset: Any, values: Any, shape: tuple[int, int]) -> tuple[Doubles, Doubles, Doubles] | None:
    """The line and the column of each of a variable's known values, and the values, if the dataset numbers them."""
    indices = [named(dataset, kind, values.dims) for kind in ("line", "pixel")]
    if any(index is None for index in indices) or {dim for index in indices for dim in index.dims} != {*values.dims}:
        return None
    lines, pixels = (small(index.broadcast_like(values).transpose(*values.dims)).ravel() for index in indices)
    # Numbers that only count the points, or that belong to an image from which this was cut, do not span the scene.
    if not all(
        0.8 * (size - 1) <= np.nanmax(at) <= 1.2 * size for at, size in zip((lines, pixels), shape, strict=True)
    ):
        return None
    known = np.isfinite(lines + pixels + (numbers := small(values).ravel()))
    return lines[known], pixels[known], numbers[known]


def named(dataset: Any, kind: str, dims: tuple[str, ...] | None = None) -> Any:
    """The first variable that is named for a kind, as GCP_line_HH is, and has none but these dimensions."""
    pattern = re.compile(rf"(gcps?_?)?({_NAMES[kind]})(_[hv]{{2}})?", re.IGNORECASE)
    for name, variable in dataset.variables.items():
        fits = variable.ndim and (dims is None or {*variable.dims} <= {*dims})
        if fits and variable.dtype.kind in "iuf" and pattern.fullmatch(str(name)):
            return dataset[name]
    return None
