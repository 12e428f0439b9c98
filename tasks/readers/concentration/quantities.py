"""Telling concentration from the other quantities that come on the same grids, by their names and units."""

import re

from floeline.tasks.errors import InputError
from floeline.tasks.readers.scenes.polarisations import words

_CONCENTRATION = re.compile(r"\w*conc\w*|\w*icecon|sic")
_QUANTITIES = re.compile(
    r"\w*thick(ness)?|sit|freeboard|draft|volume|snow|age|drift|speed|velocity|sst|ist|temperature|albedo"
    r"|salinity|chlorophyll|cloud|(melt)?ponds?|mpf"
)
_DERIVED = re.compile(
    r"err(ors?)?|unc|uncertaint(y|ies)|std|stdd?ev|deviation|variance|anom(aly)?|trend|flags?|confidence"
    r"|myi|fyi|multiyear"
)
"""Words for what is measured of a concentration, or is only a part of it."""
_UNITS = re.compile(
    r"([cmk]?m|(centi|milli|kilo)?met(er|re)s?|k|kelvin|deg\w*|\N{DEGREE SIGN}?c|celsius|days?|years?|db|[km]?g|psu)"
    r"(?![a-z])(?!\W*2\W+k?m)"
)
"""Lengths, temperatures, times and masses. An area for each area, as in m2/m2, is a fraction."""


def other_quantity(units: str, *names: str) -> str | None:
    """What shows that a grid is no concentration, as the end of a sentence. None if nothing does."""
    if _UNITS.match(units.strip().lower()):
        return f"its unit is {units.strip()}"
    for name in names:
        said = words(name)
        others = [] if any(map(_CONCENTRATION.fullmatch, said)) else list(filter(_QUANTITIES.fullmatch, said))
        if found := [*filter(_DERIVED.fullmatch, said), *others]:
            return f"it is named for {found[0]}"
    return None


def refuse_other_quantity(file_name: str, units: str, *names: str) -> None:
    if sign := other_quantity(units, *names):
        raise InputError(f"{file_name} holds no ice concentration: {sign}")
