"""The code tables of SIGRID-3 (WMO/TD-1214), in its editions of 2004, 2010 and 2017."""

import math
import re
import unicodedata
from dataclasses import dataclass

from floeline.algorithms._surface import Surface

Interval = tuple[int, int]
"""The lowest and highest concentration that a code allows, in percent."""

UNKNOWN = "99"
ICE_FREE: Interval = (0, 0)
OPEN_WATER: Interval = (0, 10)
_BLANKS = {"", "-", "--", "nan", "none", "null", "n/a", "na"}
_FILLERS = {-9, -99, -999, -9999}

_RANGES = ("12", "13", "18", "23", "24", "34", "35", "45", "46", "56", "57", "67", "68", "78", "79", "89")
CONCENTRATIONS: dict[str, Interval | None] = {
    **dict.fromkeys(("00", "55", "98"), ICE_FREE),
    **dict.fromkeys(("01", "02"), OPEN_WATER),
    **{str(percent): (percent, percent) for percent in range(10, 100, 10)},
    **{code: (10 * int(code[0]), 10 * int(code[1])) for code in _RANGES},
    # Two of MET Norway's classes have no SIGRID-3 code.
    "1-4": (10, 40),
    "4-7": (40, 70),
    "81": (80, 100),
    "91": (90, 100),
    "92": (100, 100),
    UNKNOWN: None,
}


@dataclass(frozen=True)
class Stage:
    """A stage of development."""

    name: str
    symbol: str
    """The symbol that stands for it in an egg code."""
    surface: Surface


@dataclass(frozen=True)
class Form:
    name: str
    symbol: str


UNKNOWN_STAGE = Stage("unknown", "X", Surface.UNKNOWN_ICE)
_BRASH = Stage("brash ice", "-", Surface.UNKNOWN_ICE)
_STAGES: dict[str, Stage | None] = {
    **dict.fromkeys(("00", "01", "55", "80")),
    "70": _BRASH,
    "81": Stage("new ice", "1", Surface.NEW_ICE),
    "82": Stage("nilas", "2", Surface.NEW_ICE),
    "83": Stage("young ice", "3", Surface.YOUNG_ICE),
    "84": Stage("grey ice", "4", Surface.YOUNG_ICE),
    "85": Stage("grey-white ice", "5", Surface.YOUNG_ICE),
    "86": Stage("first-year ice", "6", Surface.FIRST_YEAR_ICE),
    "87": Stage("thin first-year ice", "7", Surface.FIRST_YEAR_ICE),
    "88": Stage("thin first-year ice, first stage", "8", Surface.FIRST_YEAR_ICE),
    "89": Stage("thin first-year ice, second stage", "9", Surface.FIRST_YEAR_ICE),
    "91": Stage("medium first-year ice", "1.", Surface.FIRST_YEAR_ICE),
    "93": Stage("thick first-year ice", "4.", Surface.FIRST_YEAR_ICE),
    "95": Stage("old ice", "7.", Surface.OLD_ICE),
    "96": Stage("second-year ice", "8.", Surface.OLD_ICE),
    "97": Stage("multi-year ice", "9.", Surface.OLD_ICE),
    "98": Stage("glacier ice", "^", Surface.UNKNOWN_ICE),
    UNKNOWN: UNKNOWN_STAGE,
}


def _by_thickness(cm: int) -> Stage:
    # Thickness alone cannot tell old ice from ridged first-year ice.
    limits = ((10, Surface.NEW_ICE), (30, Surface.YOUNG_ICE), (200, Surface.FIRST_YEAR_ICE))
    return Stage(f"ice of {cm} cm", f"{cm}cm", next((code for top, code in limits if cm < top), Surface.UNKNOWN_ICE))


_THICKNESSES_CM = (*range(2, 51), *range(55, 100, 5), *range(100, 200, 10), *range(200, 400, 50))
_STAGES_2017: dict[str, Stage | None] = {
    **_STAGES,
    **{f"{code:02}": _by_thickness(cm) for code, cm in enumerate(_THICKNESSES_CM, start=2)},
    "74": Stage("new lake ice", "1", Surface.NEW_ICE),
    "75": Stage("thin lake ice", "4", Surface.YOUNG_ICE),
    "76": Stage("medium lake ice", "5", Surface.YOUNG_ICE),
    "77": Stage("thick lake ice", "7", Surface.FIRST_YEAR_ICE),
    "78": Stage("very thick lake ice", "1.", Surface.FIRST_YEAR_ICE),
    "79": _BRASH,
    "94": Stage("residual ice", "6.", Surface.OLD_ICE),
}

FAST_ICE = Form("fast ice", "8")
_FLOES = ("pancake ice", "small ice cake", "ice cake", *(f"{size} floe" for size in ("small", "medium", "big", "vast")))
_SHIFTED_FORMS = (
    *(Form(name, str(symbol)) for symbol, name in enumerate((*_FLOES, "giant floe"))),
    FAST_ICE,
    Form("growlers or floebergs", "9"),
)
_FORMS: dict[str, Form | None] = {
    **{f"{code:02}": form for code, form in enumerate(_SHIFTED_FORMS)},
    "10": Form("icebergs", "9"),
    **{str(10 + tenths): Form(f"strips and patches of {tenths}/10", f"~{tenths}") for tenths in range(1, 11)},
    "21": Form("level ice", "-"),
    "22": _SHIFTED_FORMS[0],
    "91": Form("strips and patches of 9+/10", "~9+"),
    UNKNOWN: Form("unknown", "X"),
}
_FORMS_2017 = {**_FORMS, "00": None, **{f"{code:02}": form for code, form in enumerate(_SHIFTED_FORMS, start=1)}}


@dataclass(frozen=True, eq=False)
class Edition:
    """The tables that differ between editions. None stands for a code that says there is no such ice."""

    name: str
    stages: dict[str, Stage | None]
    forms: dict[str, Form | None]


BEFORE_2017 = Edition("2004/2010", _STAGES, _FORMS)
OF_2017 = Edition("2017", _STAGES_2017, _FORMS_2017)
CATALOGUE = Edition("2017", _STAGES_2017, {**_FORMS_2017, "11": _FORMS["10"], "20": Form("strips and patches", "~")})
"""As WMO's converter to S-411 writes `ICEFLZ`: with a code for icebergs, and one for all strips and patches."""


def as_text(value: object) -> str:
    """A field's value on one line, without padding or control characters; empty if it is blank."""
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    text = unicodedata.normalize("NFKC", str(value)).replace("\N{MINUS SIGN}", "-")
    text = " ".join("".join(c for c in text if c.isspace() or c.isprintable()).split())
    return "" if text.lower() in _BLANKS else text


def as_code(value: object) -> str:
    """Two digits for a code that was saved as a number or as text, padded or not; empty for an unused field.

    Anything else comes back as text, which no table holds.
    """
    text = as_text(value)
    if not (number := re.fullmatch(r"(-?[0-9]{1,6})([.,]0*)?", text)):
        return text
    return "" if int(number[1]) in _FILLERS else f"{int(number[1]):02}"


def tenths_symbol(interval: Interval | None) -> str:
    """A concentration as it is written in an egg."""
    if interval is None:
        return "X"
    low, high = interval[0] // 10, interval[1] // 10
    return {(0, 1): "<1", (9, 10): "9+"}.get((low, high), str(low) if low == high else f"{low}-{high}")
