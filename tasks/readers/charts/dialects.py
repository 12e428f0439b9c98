"""From the attributes that each ice service writes to SIGRID-3 fields."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import zip_longest

from floeline.tasks.readers.charts.codes import BEFORE_2017, CONCENTRATIONS, UNKNOWN, as_code, as_text, tenths_symbol
from floeline.tasks.readers.charts.egg import FIELDS

Fields = dict[str, str]
Attributes = Mapping[str, object]

_NAMED_CLASSES: dict[str, Fields] = {
    "icefree": {"CT": "00"},
    "openwater": {"CT": "01"},
    "bergywater": {"CT": "02"},
    "veryopendriftice": {"CT": "1-4"},
    "opendriftice": {"CT": "4-7"},
    "closedriftice": {"CT": "79"},
    "veryclosedriftice": {"CT": "91"},
    "fastice": {"CT": "92", "FA": "08"},
    "land": {"POLY_TYPE": "L"},
    "iceshelf": {"POLY_TYPE": "S"},
    "shelf": {"POLY_TYPE": "S"},
    "nodata": {"POLY_TYPE": "N"},
}
_ROWS = (("CA", "CB", "CC"), ("SA", "SB", "SC", "CN", "CD"), ("FA", "FB", "FC"))
_KIND_FIELDS = ("POLY_TYPE", "POLYTYPE", "SGD_POLY_T")
_TRACE = "04"
_TENTHS = {
    **{tenths_symbol(interval): code for code, interval in CONCENTRATIONS.items()},
    # The Canadian Ice Service's own numbers for bergy water, open water and 9+.
    **{"0": "00", "0.": "01", "<1": "01", "0.2": "02", "0.3": "01", "9.7": "91", "9-10": "91"},
}
_STAGE_SYMBOLS = {stage.symbol: code for code, stage in BEFORE_2017.stages.items() if stage}
_FORM_SYMBOLS = {**{str(form): f"0{form}" for form in range(1, 9)}, "0": "22", "9": "10", "X": UNKNOWN}
_POINT_TYPES = {"106": "fastice", "400": "land"}


def field_name(name: object) -> str:
    return as_text(name).upper()


def letters(text: str) -> str:
    return re.sub(r"[\s_-]", "", text.lower())


def _sigrid(attributes: Attributes) -> Fields:
    """SIGRID-3's own fields, which have a prefix in some files of the Canadian archive."""
    return {field: as_code(attributes.get(field)) or as_code(attributes.get(f"SGD_{field}")) for field in FIELDS}


def _named(value: object) -> Fields:
    """The classes of MET Norway. Any other name or number stands as a code that cannot be read."""
    code = as_code(value)
    number = code.isdigit() and code != UNKNOWN
    return _NAMED_CLASSES.get(letters(as_text(value)), {"CT": f"class {int(code)}" if number else code})


def _icecode(attributes: Attributes) -> Fields:
    """The US National Ice Center's one string: `CT81`, or with types, `CT91CA609506CB408605`."""
    text = as_text(attributes.get("ICECODE")).upper().replace(" ", "")
    if not re.fullmatch(r"([CSF][TABCNDFPS](\d\d|-9)+)+", text):
        return _NAMED_CLASSES.get(letters(text), {"CT": as_code(attributes.get("ICECODE"))})
    fields: Fields = {}
    for field, digits in re.findall(r"([A-Z]{2})([-\d]+)", text):
        if field in ("CA", "CB", "CC") and len(digits) <= 6:
            fields |= {row + field[1]: as_code(code) for row, code in zip("CSF", _pairs(digits), strict=False)}
        elif field in FIELDS:
            fields[field] = as_code(digits)
    return fields


def _catalogue(attributes: Attributes) -> Fields:
    """The names of the Ice Objects Catalogue, which S-411 and the 2017 edition use. Each holds a row of the egg.

    SIGRID-3 gives the stages five slots, of which the first is the trace. S-411 lists each stage beside its partial
    concentration, and marks a trace by that.
    """
    total = as_code(attributes.get("ICEACT"))
    fields = {"CT": {"03": "02", _TRACE: "01"}.get(total, total)}
    partials, stages, forms = (_slots(attributes.get(name)) for name in ("ICEAPC", "ICESOD", "ICEFLZ"))
    if _has_five_slots(attributes) and len(partials) <= 3 and _TRACE not in partials:
        fields["CN"], *stages = stages
    listed = list(zip_longest(partials, stages, forms, fillvalue=""))
    types = [kind for kind in listed if kind[0] != _TRACE]
    for letter, kind in zip("ABC", types, strict=False):
        fields |= {row + letter: code for row, code in zip("CSF", kind, strict=True)}
    if len(types) > 3:
        fields["CD"] = types[3][1]
    for partial, stage, _ in listed:
        if partial == _TRACE:
            # WMO's converter also marks so a fourth type for which the others leave nothing. That one is the thinnest.
            thinner = stage < fields.get("SA", "") < UNKNOWN
            fields["CD" if thinner or fields.get("CN") else "CN"] = stage
    return fields


def _has_five_slots(attributes: Attributes) -> bool:
    return len(_slots(attributes.get("ICESOD"))) == 5 or as_text(attributes.get("ICESOD")).startswith((",", ";"))


def has_spare_stage(attributes: Attributes) -> bool:
    """Whether the catalogue's lists have more stages than partial concentrations, and no slot to show which is over."""
    partials, stages = (
        [code for code in _slots(attributes.get(name)) if code not in ("", UNKNOWN)] for name in ("ICEAPC", "ICESOD")
    )
    return 0 < len(partials) < len(stages) and not _has_five_slots(attributes) and not as_code(attributes.get("SA"))


def _slots(value: object) -> list[str]:
    """The codes of a list, whether they are separated or run together. An unused slot is empty."""
    text = as_text(value)
    if re.fullmatch(r"(\d\d|-9){2,}", text):
        return [as_code(pair) for pair in _pairs(text)]
    return [as_code(word) for word in re.split(r"\s*[,;]\s*|\s+", re.sub(r"[\[\]'\"]", "", text).strip())]


def _pairs(digits: str) -> list[str]:
    return re.findall("..", digits)


def _egg_symbols(attributes: Attributes) -> Fields:
    """The Canadian Ice Service's columns of egg symbols. Water, fast ice and land may have only a legend or tenths."""
    fields = {"CT": _tenths(attributes.get("E_CT")) or _tenths(attributes.get("N_CT"))}
    for letter in "ABC":
        fields[f"C{letter}"] = _tenths(attributes.get(f"E_C{letter}"))
        form = as_text(attributes.get(f"E_F{letter}")).upper().removesuffix(".0")
        fields[f"F{letter}"] = _FORM_SYMBOLS.get(form, form)
    for field, column in (("SA", "E_SA"), ("SB", "E_SB"), ("SC", "E_SC"), ("CN", "E_SO"), ("CD", "E_SD")):
        stage = re.sub(" ?[\N{BULLET}\N{MIDDLE DOT}.]$", ".", as_text(attributes.get(column)).upper())
        fields[field] = _STAGE_SYMBOLS.get(stage, stage)
    legend = _POINT_TYPES.get(as_code(attributes.get("PNT_TYPE"))) or letters(as_text(attributes.get("A_LEGEND")))
    named = _NAMED_CLASSES.get(legend, {})
    return named if "POLY_TYPE" in named else named | {field: code for field, code in fields.items() if code}


def _tenths(value: object) -> str:
    """The code for a concentration in tenths. What is none comes back as text that no table holds."""
    text = as_text(value).replace(",", ".").replace(" ", "").upper()
    return _TENTHS.get(re.sub(r"\.0+$", "", text), text and f"{text}/10")


DIALECTS: dict[str, Callable[[Attributes], Fields]] = {
    "CT": _sigrid,
    "ICEACT": _catalogue,
    "ICECODE": _icecode,
    "E_CT": _egg_symbols,
    "NIS_CLASS": lambda attributes: _named(attributes.get("NIS_CLASS")),
    "ICE_TYPE": lambda attributes: _named(attributes.get("ICE_TYPE")),
}
"""The readers of the dialects, by the field that marks each, in order of preference."""


def has_ice_codes(names: Iterable[object]) -> bool:
    return any(field_name(name) in (*DIALECTS, "SGD_CT", "N_CT") for name in names)


def sigrid_fields(attributes: Attributes) -> Fields:
    """The SIGRID-3 fields that are in use, from attributes whose names are as `field_name` gives them.

    A file may mix dialects, so each row of the egg comes from the first dialect that knows it.
    """
    readings = [dialect(attributes) for dialect in DIALECTS.values()]
    fields = {"CT": next(filter(None, (reading.get("CT") for reading in readings)), "")}
    for row in _ROWS if fields["CT"] else (*_ROWS, ("POLY_TYPE",)):
        stated = ({field: reading[field] for field in row if reading.get(field)} for reading in readings)
        fields |= max(stated, key=lambda codes: (bool(set(codes.values()) - {UNKNOWN}), bool(codes)))
    kind = as_text(next((attributes[name] for name in _KIND_FIELDS if name in attributes), None))
    if as_code(kind):
        fields["POLY_TYPE"] = kind
    return {field: fields[field] for field in (*FIELDS, "POLY_TYPE") if fields.get(field)}
