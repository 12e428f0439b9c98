"""Telling concentration from the other quantities that come on the same grids, by their names and units."""

import re

from floeline.tasks.errors import InputError
from floeline.tasks.readers.scenes.polarisations import terms

_CONCENTRATION = re.compile(r"\w*conc\w*|\w*icecon|sic")
_NEVER_IN_PERCENT = re.compile(
    r"\w*(thick(ness)?|thic|thk)|sit|freeboard|draft|volume|snow|age|drift|speed|velocity|sst|ist|temperature"
    r"|salinity|chlorophyll|tb(\d\d?[hv]?)?|bathymetry|depth|type|stage|sod|flz"
)
_OTHER_SHARES = re.compile(r"albedo|cloud|(melt)?ponds?|mpf|humidity")
_OF_SOMETHING_ELSE = re.compile(
    r"\b(water|leads?|land|snow|chlorophyll|chl|icebergs?|(young|new|thin|old|fast|year)( sea)? ice)"
    r"(?= (area )?(frac|cover|conc|mask))"
)
"""Such words count only before a word for a share, since places have them in their names."""
_DERIVED = re.compile(
    r"err(ors?)?|unc|uncertaint(y|ies)|std|stdd?ev|sd|rmse?|deviation|variance|anom(aly)?|trend|flags?|confidence"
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
    in_percent = units.strip().lower().startswith(("%", "percent", "tenth"))
    quantities = [_OTHER_SHARES] if in_percent else [_OTHER_SHARES, _NEVER_IN_PERCENT]
    for name in names:
        said = terms(name)
        if share := _OF_SOMETHING_ELSE.search(" ".join(said)):
            return f"it is named for {share[1]}"
        others = [word for word in said if any(quantity.fullmatch(word) for quantity in quantities)]
        others = [] if names_concentration(name) else others
        if found := [*filter(_DERIVED.fullmatch, said), *others]:
            return f"it is named for {found[0]}"
    return None


def names_concentration(name: str) -> bool:
    return any(map(_CONCENTRATION.fullmatch, terms(name)))


def refuse_other_quantity(file_name: str, units: str, *names: str) -> None:
    if sign := other_quantity(units, *names):
        raise InputError(f"{file_name} holds no ice concentration: {sign}")
