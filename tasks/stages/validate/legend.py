"""What the values of a reference raster mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Indices
from floeline.algorithms._surface import MASKED, Surface
from floeline.tasks.errors import InputError
from floeline.tasks.readers.concentration.quantities import refuse_other_quantity
from floeline.tasks.readers.concentration.scales import Scale, scale_of
from floeline.tasks.readers.reference import ReferenceRaster

KINDS = {
    "surface": "surface codes",
    "mask": "a mask",
    "concentration": "ice concentration",
    "classes": "class numbers with no names",
}
_MOST_CLASSES = 32
_RADIOMETER_CELL_M = 3000
"""No product of a radiometer has finer cells, and hardly any drawn reference has coarser ones."""
_FLAGS = (251, 252, 253, Surface.LAND, Surface.NO_DATA)
"""The flags beside 0 and 1 in NSIDC's maps of extent: the pole hole, lake, coast, land and no data."""
_FILLERS = (-9999, -999, -99, -9, -1)
_UNNAMED_CODES = (
    "the reference does not name its codes, and products with such large cells each have their own, so they are only"
    " matched to the map's classes; a tag such as codes='1 water, 2 land, 3 ice' names them"
)
_WORDS = {
    Surface.NO_DATA: r"no ?data|missing|masked|outside|unlabell?ed|ignored?",
    Surface.LAND: r"land|coast(line)?|lakes?|snow",
    Surface.DARK_SPOT: r"dark spots?|oil( spills?| slicks?)?|slicks?",
    Surface.WATER: r"(open |sea )?water|sea|ocean|ice free|(no|not|non) ice",
    Surface.NEW_ICE: r"(new|nilas)( ice)?",
    Surface.YOUNG_ICE: r"(young|gr[ae]y( white)?)( ice)?",
    Surface.FIRST_YEAR_ICE: r"((thin|medium|thick|level|deformed) )?(first ?year|fyi?)( ice)?",
    Surface.OLD_ICE: r"(old|(second|multi) ?year|myi?)( ice)?",
    Surface.UNKNOWN_ICE: (
        r"(sea |unknown |fast |pack |(very )?(open|closed?) (drift )?)?ice( of unknown type)?|ambiguous"
    ),
}


@dataclass(frozen=True)
class Legend:
    """Turns a reference's values into bytes: surface codes, class numbers from 0, or percent; 255 is no data."""

    kind: str
    no_data: tuple[float, ...]
    table: Mapping[float, int] | None = None
    """What each value stands for, if the values are surface codes or classes."""
    threshold: float = 0.0
    """The value above which a mask is set."""
    marked: Surface = Surface.UNKNOWN_ICE
    """What a mask marks."""
    packing: tuple[float, float] = (1.0, 0.0)
    """The file's factor and offset."""
    scale: Scale | None = None
    """The scale, if the values are a concentration."""
    guessed: bool = False
    """Whether only the look of the numbers says that they are surface codes."""
    warnings: tuple[str, ...] = ()
    """What in the file speaks against this reading."""

    def translate(self, values: np.ma.MaskedArray) -> Codes:
        codes = self._of_bytes.take(values.data) if values.dtype == np.uint8 else self._translated(values.data)
        return codes if values.mask is np.ma.nomask else np.where(values.mask, np.uint8(MASKED), codes)

    @cached_property
    def _of_bytes(self) -> Codes:
        return self._translated(np.arange(256))

    def _translated(self, values: NDArray[Any]) -> Codes:
        known = np.isfinite(values) & ~np.isin(values, self.no_data)
        if self.table is not None:
            codes = np.full(values.shape, MASKED)
            for value, code in self.table.items():
                codes[values == value] = code
        elif self.scale is None:
            codes = np.where(values > self.threshold, self.marked, Surface.WATER)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                codes = np.rint(self.scale.percent(values.astype(float) * self.packing[0] + self.packing[1]))
            known &= np.isfinite(codes)
        return np.where(known, codes, MASKED).astype(np.uint8)


def read_legend(raster: ReferenceRaster, kind: str, marked: Surface, named_map: bool) -> Legend:
    """Tell what a reference's values mean. `kind` may be auto.

    The numbers from 0 to 4 may be classes or surface codes. They are codes if `named_map`, which is false where the
    run was told to find that many classes.
    """
    values, counts = raster.survey()
    no_data: list[float] = [*_FILLERS]
    # A mask's background is often tagged as no data, only so that it is drawn transparent.
    if raster.no_data is not None and not (raster.no_data == 0 and np.count_nonzero(values) <= 1):
        no_data.append(raster.no_data)
    known = ~np.isin(values, no_data)
    values, counts = values[known], counts[known]
    names, named = raster.names, named_surfaces(raster, values)
    soft = _is_soft_mask(values, counts, raster.lossy)
    scaled = values.astype(float) * raster.scale[0] + raster.scale[1]
    scale = scale_of(scaled, values.dtype.kind != "f" and raster.scale[0] >= 1, raster.units, raster.name)
    if raster.concentration:  # Its reader has already made it percent.
        scale = Scale(100, {}, stated=True)
    guessed = kind == "auto" and not named
    if kind == "auto":
        # The only names in a concentration's tags are those of its flags, which lie off its scale.
        flags_only = all(code > 100 for code in names) and not set(values.tolist()) <= set(names)
        if named and not flags_only:
            kind = "surface"
        elif names and not flags_only:
            kind = "classes"
        elif _is_concentration(raster, scaled, scale):
            kind = "concentration"
        else:
            kind = "mask" if soft else _detected(scaled, named_map)
            if kind == "surface" and _is_coarse(raster):
                table = {value: number for number, value in enumerate(_class_values(values).tolist())}
                return Legend("classes", tuple(no_data), table, warnings=(_UNNAMED_CODES,))
    if kind == "concentration":
        if len(values) and np.isnan(scale.percent(scaled)).all() and not scale.cells(scaled).any():
            raise InputError(f"the reference {raster.name} holds {scaled[0]:g}, which is on no scale of concentration")
        refuse_other_quantity(
            raster.name, raster.units, *([raster.name] if guessed and not raster.concentration else [])
        )
        warnings = raster.concentration.warnings if raster.concentration else scale.checked(scaled, raster.name)
        if values.tolist() == [0, MASKED]:
            warnings += (f"{raster.name} holds only 0 and 255, which is no data, so it shows no ice; full ice is 100",)
        return Legend(kind, tuple(no_data), packing=raster.scale, scale=scale, warnings=warnings)
    if kind == "mask":
        if soft:
            return Legend(kind, tuple(no_data), threshold=127, marked=marked)
        if 1 in values and values.max() <= MASKED:
            no_data += _FLAGS
        return Legend(kind, tuple(no_data), threshold=0.5 if (values % 1).any() else 0, marked=marked)
    if kind == "surface":
        if not named and (strange := np.setdiff1d(values, list(Surface))).size:
            raise InputError(f"the reference {raster.name} holds {strange[0]}, which is no surface code")
        return Legend(kind, tuple(no_data), named or {float(code): int(code) for code in Surface}, guessed=guessed)
    classes = _class_values(values)
    if len(classes) > _MOST_CLASSES:
        raise InputError(
            f"the reference {raster.name} has {len(classes)} different values, too many for classes, and does"
            " not look like a mask or a concentration; validate.reference_kind says what it holds"
        )
    return Legend(kind, tuple(no_data), {value: number for number, value in enumerate(classes.tolist())})


def named_surfaces(raster: ReferenceRaster, values: NDArray[Any]) -> dict[float, int]:
    """The surface code of each number, if a raster's tags name all its `values` in known words. Otherwise empty."""
    names = {code: _surface_named(name) for code, name in raster.names.items()}
    named = {float(code): int(surface) for code, surface in names.items() if surface is not None}
    complete = len(named) == len(names) and set(values.tolist()) <= {*named, Surface.LAND, Surface.NO_DATA}
    return named if complete else {}


def _surface_named(name: str) -> Surface | None:
    words = " ".join(re.findall(r"[a-z]+", name.lower()))
    return next((surface for surface, pattern in _WORDS.items() if re.fullmatch(pattern, words)), None)


def _is_concentration(raster: ReferenceRaster, values: NDArray[Any], scale: Scale) -> bool:
    """Whether more than the look of the values says so: units, a provider's codes, or a radiometer's cells."""
    if scale.stated or (scale.top == 1 and (values % 1).any()):
        return True
    top = values[np.isfinite(scale.percent(values))].max(initial=0)
    return bool(_is_coarse(raster) and top > Surface.DARK_SPOT)


def _is_coarse(raster: ReferenceRaster) -> bool:
    return raster.grid.located and (raster.grid.spacing_m or 0) >= _RADIOMETER_CELL_M


def _detected(values: NDArray[Any], named_map: bool) -> str:
    present = set(values.tolist())
    codes = present - {Surface.LAND, Surface.NO_DATA}
    flagged = 1 in present and present <= {0, 1, *_FLAGS}
    if codes <= {0, 1} or flagged or (len(present) == 2 and 0 in present and max(present) > MASKED):
        return "mask"
    if codes <= set(Surface):
        # Numbers that simply count up from 0 or 1 are classes, unless they reach the codes for old or unnamed ice.
        counting = min(codes) <= 1 and len(codes) == max(codes) - min(codes) + 1
        return "classes" if counting and (not named_map or max(codes) < Surface.OLD_ICE) else "surface"
    percent, flags = values[(values >= 0) & (values <= 100)], values[(values < 0) | (values > 100)]
    steps = not (percent % 5).any() and flags.min(initial=MASKED) > 250
    graded = (percent % 1).any() or len(percent) > _MOST_CLASSES / 2 or (len(percent) and percent.max() == 100)
    if (steps and len(percent)) or (graded and len(flags) <= 6 and not ((flags > 125) & (flags < 250)).any()):
        return "concentration"
    return "classes"


def _is_soft_mask(values: NDArray[Any], counts: Indices, lossy: bool) -> bool:
    """Black and white, with the greys that JPEG or resizing leaves at the edges."""
    if not len(values) or values.min() < 0 or values.max() > 255:
        return False
    extreme = (values < 32) | (values > 223)
    greys = np.count_nonzero((values > 125) & (values < Surface.LAND))
    return bool(counts[extreme].sum() >= 0.8 * counts.sum() and (lossy or greys > (0 if extreme.all() else 3)))


def _class_values(values: NDArray[Any]) -> NDArray[Any]:
    """Beside small numbers, 254 and 255 mark land and no data. Beside shades of grey, white is a class."""
    others = values[~np.isin(values, (Surface.LAND, Surface.NO_DATA))]
    return others if len(others) > 1 and others.max() < _MOST_CLASSES else values
