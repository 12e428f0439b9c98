"""From a file's features to a chart."""

import datetime

from floeline.tasks.readers.charts import codes
from floeline.tasks.readers.charts.codes import Edition
from floeline.tasks.readers.charts.dialects import Fields, letters, sigrid_fields
from floeline.tasks.readers.charts.doubts import doubts_on
from floeline.tasks.readers.charts.egg import Egg, UnreadableCodeError, decode_egg, edition_of
from floeline.tasks.readers.charts.geometry import to_polar
from floeline.tasks.readers.charts.model import Chart, ChartPolygon, Kind, Layer

_SPELLINGS: dict[Kind, tuple[str, ...]] = {
    "ice": ("i", "ice"),
    "water": ("w", "water", "icefree"),
    "land": ("l", "land"),
    "shelf": ("s", "shelf", "iceshelf"),
    "no_data": ("n", "nodata"),
}
_KINDS = {spelling: kind for kind, spellings in _SPELLINGS.items() for spelling in spellings}
_EXAMPLES = 3


def decode_layer(layer: Layer, date: datetime.date | None) -> Chart:
    kept = layer.areas
    geometries, crs, warnings = to_polar([layer.geometries[i] for i in kept], layer.crs)
    records = [sigrid_fields(layer.attributes[i]) for i in kept]
    warnings += doubts_on([layer.attributes[i] for i in kept], records)
    catalogued = any(_has_catalogue_forms(layer.attributes[i]) for i in kept)
    edition = codes.CATALOGUE if catalogued else edition_of(records)
    polygons, faults = [], []
    for index, (fields, geometry) in enumerate(zip(records, geometries, strict=True)):
        try:
            kind, egg = _kind_and_egg(fields, edition)
        except UnreadableCodeError as fault:
            kind, egg = _KINDS.get(letters(fields.get("POLY_TYPE", "")), "no_data"), None
            faults.append(f"{fault} in polygon {index}")
        polygons.append(ChartPolygon(kind, egg, fields, geometry))
    shapeless = [f"polygon {index}" for index, geometry in enumerate(geometries) if geometry.is_empty]
    for cause, cases in (("a code that cannot be read", faults), ("no usable outline", shapeless)):
        if cases:
            examples = ", ".join(cases[:_EXAMPLES]) + (", ..." if len(cases) > _EXAMPLES else "")
            warnings.append(f"{len(cases)} of the chart's {len(polygons)} polygons left out for {cause}: {examples}")
    if not polygons:
        warnings.append("the chart has no polygons")
    drawn_from = codes.as_text(layer.metadata.get("DRAWN_FROM")) or None
    return Chart(crs, tuple(polygons), date, edition.name, layer.warnings + warnings, drawn_from)


def _has_catalogue_forms(attributes: dict[str, object]) -> bool:
    """Whether the forms come from `ICEFLZ`, which always has the codes of 2017."""
    return bool(codes.as_text(attributes.get("ICEFLZ"))) and codes.as_code(attributes.get("FA")) in ("", codes.UNKNOWN)


def _kind_and_egg(fields: Fields, edition: Edition) -> tuple[Kind, Egg | None]:
    stated = fields.get("POLY_TYPE", "")
    kind = _KINDS.get(letters(stated))
    if stated and kind is None:
        raise UnreadableCodeError("POLY_TYPE", stated)
    if kind in ("land", "shelf", "no_data"):
        return kind, None
    egg = decode_egg(fields, edition)
    if kind == "water":
        if egg.total not in (None, codes.ICE_FREE, codes.OPEN_WATER):
            raise UnreadableCodeError("water with CT", fields.get("CT", ""))
        return kind, egg if egg.total else Egg(codes.ICE_FREE)
    if kind is None and egg.total == codes.ICE_FREE:
        return "water", egg
    if kind is None and egg.total is None and all(ice.stage == codes.UNKNOWN_STAGE for ice in egg.types):
        return "no_data", None
    return "ice", egg
