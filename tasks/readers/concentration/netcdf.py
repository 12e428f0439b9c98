"""Concentration in NetCDF: choosing the variable and the day, and reading CF's flags and times."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes
from floeline.tasks.errors import InputError
from floeline.tasks.io.dates import time_in_text
from floeline.tasks.readers.concentration.model import Cell, StoredGrid, check_size
from floeline.tasks.readers.concentration.quantities import other_quantity
from floeline.tasks.readers.concentration.steps import days_of, months_of
from floeline.tasks.readers.scenes import cf_grid
from floeline.tasks.readers.scenes.datasets import open_groups
from floeline.tasks.readers.scenes.groups import with_inherited
from floeline.tasks.readers.scenes.product import Source
from floeline.tasks.readers.scenes.tags import lower_keys, time_in_tags

_KNOWN = ("cdr_seaice_conc", "cdr_seaice_conc_monthly", "ice_conc", "mean_concentration")
_NAMED = re.compile(r"ice_?con|concentration|ice_?(area_?)?fraction|ice_?cover|^(sic|siconc|aice|icec|ci|(fr)?seaice)$")
_DESCRIBED = re.compile("ice (concentration|(area )?fraction)")
_QUALIFIED = re.compile(r"(?<![a-z])(min|max)(imum)?(?![a-z])|clim|previous|count|nobs")
"""Of two variables that are otherwise as likely, one that is named so is not the day's."""
_NOT_THE_VALUE = re.compile(r"^raw_|flag|qa_|std|uncert|error|melt|mask")
_ONE_PASS = re.compile(r"(?<![a-z])(asc|de?sc)(ending)?(?![a-z])")
UNNAMED = ("z", "band1", "band_data", "__xarray_dataarray_variable__")
"""What GMT, GDAL and xarray call a file's only image. Bremen's is `z`."""
_MEANINGS = {
    Cell.COAST: r"(near_)?coast(al|line)?(_mask|_grid_points)?|.*land_?spill_?over.*",
    Cell.MISSING: r"missing(_data|_value)?|no_?data|unclassified",
    Cell.LAKE: r"lakes?(_mask)?",
    Cell.POLE_HOLE: r"pol(e|ar)_?hole.*",
    Cell.LAND: r"(over_)?land(_?mask)?",
}
_FINEST_CELL_M = 60
_DATE_ATTRIBUTES = ("time_coverage_start", "start_date", "valid_date", "date")


def read_netcdf(source: Source, day: datetime.date | None, wanted: str | None, south: bool) -> StoredGrid:
    groups = open_groups(source)
    for path, name in _likeliest(source.name, groups, wanted):
        dataset = with_inherited(groups, path, name)
        image = dataset[name]
        dims = cf_grid.image_dimensions(dataset, image.dims[-2:])
        check_size(source.name, *(image.sizes[dim] for dim in dims))
        warnings: list[str] = []
        grid = cf_grid.grid(dataset, image, dims, warnings, _FINEST_CELL_M)
        if grid.located and (grid.middle[1] < 0) == south:
            break
    series = [dim for dim in image.dims[:-2] if image.sizes[dim] != 1]
    months, days = months_of(dataset, image), days_of(dataset, image)
    steps = image.sizes[series[0]] if series else 1
    if len(series) > 1 or (series and steps not in (len(months), len(days))) or not steps:
        raise InputError(f"{source.name} holds several grids of {name}, with no dates or months to choose one by")
    index = _step(source.name, day, months, days) if series else 0

    def layer(variable: Any) -> NDArray[Any]:
        chosen = {dim: index * (dim in series) for dim in variable.dims if dim not in dims}
        values = np.asarray(variable.isel(chosen).transpose(*dims).values)
        unsigned = str(variable.attrs.get("_Unsigned")).lower() == "true" and values.dtype.kind == "i"
        return values.astype(f"u{values.itemsize}") if unsigned else values

    values = layer(image)
    flagged = _flagged(values, image.attrs)
    cells = flagged.copy()
    for other in (
        group[other] for group in groups.values() for other in group.data_vars if re.search("flag|mask", str(other))
    ):
        if set(dims) <= set(other.dims) and all(other.sizes[dim] == image.sizes[dim] for dim in dims):
            cells = np.maximum(cells, _flagged(layer(other), other.attrs))
    stated = [time_in_text(dataset.attrs[key]) for key in _DATE_ATTRIBUTES if key in dataset.attrs]
    stated.append(time_in_tags(lower_keys(dataset.attrs)))
    tags = lower_keys(image.attrs)
    return StoredGrid(
        grid,
        values,
        absent=_is_fill(values, image.attrs) | (flagged != Cell.SEA),
        cells=cells,
        packing=(_number(tags.get("scale_factor", 1)), _number(tags.get("add_offset", 0))),
        units=_text(image, "units"),
        day=days[index] if len(days) == steps else next((time.date() for time in stated if time), None),
        month=months[index] if len(months) == steps and not days else None,
        variable=name,
        warnings=tuple(f"in {source.name}, {warning}" for warning in warnings),
    )


def _likeliest(file_name: str, groups: Mapping[str, Any], wanted: str | None) -> list[tuple[str, str]]:
    """The group and name of the concentration: several, if the file has it for both hemispheres."""
    images = [
        (path, str(name))
        for path, group in groups.items()
        for name, variable in group.data_vars.items()
        if variable.ndim >= 2 and variable.dtype.kind in "iuf" and not re.search(r"^(lat|lon)|bnds|bounds", str(name))
    ]

    def rank(image: tuple[str, str]) -> int:
        name, variable = image[1].lower(), groups[image[0]][image[1]]
        if wanted is not None:
            return image[1] == wanted
        if _NOT_THE_VALUE.search(name) or _other_quantity(variable, file_name):
            return 0
        signs = (
            len(images) == 1 and name in UNNAMED,
            bool(_DESCRIBED.search(_text(variable, "long_name"))),
            bool(_NAMED.search(name)),
            _text(variable, "standard_name") == "sea_ice_area_fraction",
            name in _KNOWN,
        )
        return sum(sign << place for place, sign in enumerate(signs))

    best = max(map(rank, images), default=0)
    if not best:
        held = ", ".join(name for _, name in images[:6]) or "no grid"
        if len(images) == 1 and (sign := _other_quantity(groups[images[0][0]][images[0][1]], file_name)):
            held += f", and {sign}"
        raise InputError(f"{file_name} has no variable {wanted or 'of ice concentration'}: it holds {held}")
    found = [image for image in images if rank(image) == best]
    for lesser in (_ONE_PASS, _QUALIFIED):
        found = [image for image in found if not lesser.search(image[1].lower())] or found
    first_on_grid = {(path, groups[path][name].dims[-2:]): (path, name) for path, name in reversed(found)}
    return [image for image in found if image in first_on_grid.values()]


def _other_quantity(variable: Any, file_name: str) -> str | None:
    """What shows that a variable is no concentration. If its name is vague, its long name and its file's count."""
    units = str(lower_keys(variable.attrs).get("units", ""))
    name = variable.name.lower()
    others = [] if re.search("ice|sic", name) else [_text(variable, "long_name")]
    others += [file_name] if name in UNNAMED else []
    return other_quantity(units, variable.name, _text(variable, "standard_name"), *others)


def _step(file_name: str, day: datetime.date | None, months: list[int], days: list[datetime.date]) -> int:
    if day is None:
        raise InputError(f"{file_name} holds several {'days' if days else 'months'}, and the scene has no date")
    if days:
        return int(np.argmin([abs(each - day).days for each in days]))
    return int(np.argmin([abs((month - day.month + 6) % 12 - 6) for month in months]))


def _flagged(values: NDArray[Any], attrs: Mapping[str, Any]) -> Codes:
    """The `Cell` that a variable's flags give each place, whether they are values, bits or both."""
    cells = np.zeros(values.shape, np.uint8)
    meanings = str(attrs.get("flag_meanings", "")).lower().replace(",", " ").split()
    codes, masks = (_stored(attrs.get(key, []), values) for key in ("flag_values", "flag_masks"))
    if not meanings:
        # OSI SAF's daily files name their bits only in free text, with lines such as "bit 7 (1000000): Land mask".
        text_of_bits = str(attrs.get("flag_descriptions", "")).lower()
        described = re.findall(r"\((10*)\) *: *([a-z0-9 ]+?) *(?=$|[^a-z0-9 ]|\bbit \d)", text_of_bits)
        meanings = [text.replace(" ", "_") for _, text in described]
        codes, masks = np.array([]), np.array([int(bits, 2) for bits, _ in described])
    for place, meaning in enumerate(meanings[: max(len(codes), len(masks))]):
        cell = next((cell for cell, pattern in _MEANINGS.items() if re.fullmatch(pattern, meaning)), None)
        if cell is None:
            continue
        if place < len(masks):
            bits = np.where(_is_fill(values, attrs), 0, values).astype(np.int64) & int(masks[place])
            here = bits == codes[place] if place < len(codes) else bits != 0
        else:
            here = values == codes[place]
        cells[here] = np.maximum(cells[here], cell)
    return cells


def _is_fill(values: NDArray[Any], attrs: Mapping[str, Any]) -> NDArray[np.bool_]:
    fills = [fill for key in ("_FillValue", "missing_value") for fill in _stored(attrs.get(key, []), values)]
    return ~np.isfinite(values) | np.isin(values, fills)


def _stored(attribute: Any, values: NDArray[Any]) -> NDArray[Any]:
    """An attribute's numbers as the variable stores them. Classic NetCDF has only signed bytes: -2 there is 254."""
    numbers = np.array(re.findall(r"-?\d+", attribute), int) if isinstance(attribute, str) else np.ravel(attribute)
    return numbers.astype(values.dtype) if values.dtype.kind == "u" and numbers.dtype.kind == "i" else numbers


def _number(attribute: Any) -> float:
    """An attribute's number, read by way of its text so that a single-precision 0.01 is 0.01."""
    return float(str(np.ravel(attribute)[0]))


def _text(variable: Any, key: str) -> str:
    return str(lower_keys(variable.attrs).get(key, "")).lower()
