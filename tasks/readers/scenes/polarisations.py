"""What a band's or a file's name says that it holds, and which bands to use."""

import re
from collections.abc import Iterable, Sequence

from floeline.tasks.errors import InputError

CROSS = ("HV", "VH")
COMPACT = ("RH", "CH", "RV", "CV", "LH", "LV")
"""Sent circular. Both bands of such a pair are about as bright as a co-polarised one."""
ALL = ("HH", "VV", *COMPACT, *CROSS)
"""All polarisations, in order of preference as the first band."""
INCIDENCE = "INCIDENCE"
_PAIRS = (("HH", "HV"), ("VV", "VH"), ("HH", "VH"), ("VV", "HV"))
_SENTINEL_CODES = {"1sdv": ["VV", "VH"], "1ssv": ["VV"]}
QUANTITY = "sigma0?|gamma0?|beta0?|s0|nought|amp|amplitude|intensity|band|pol|imagery"
HELPERS = {"lut", "table", "calibration", "gain", "factor", "looks"}
HELPERS |= {"error", "uncertainty", "std", "stddev", "variance"}
"""Words for what comes with a band. A band may have one in its own name, so they count only beside another."""
_NO_BAND = {"mask", "ratio", "phase", "coh", "coherence", "flag", "flags"}
_NOISE = re.compile(r"(?<!de)noise(?!less| ?(removed|corrected|subtracted|free))|\bne[sgb]z|\bnp [hv]{2}\b")
_INCIDENCE = re.compile(
    r"inciden|\b(inc|incid|incangle|ia|lia|linci|theta)\b|(^alos.*gu[ad] lin|\bnrb .*\b[el]i)( tif)?$"
)
"""The last two are the files of JAXA's and of Sentinel-1's normalised backscatter."""
_ANGLE = re.compile(r"(?<![a-z])angles?(_(deg|rad|map)[a-z]*)?(\.\w+)?$")
_OTHER_ANGLES = {"look", "elevation", "azimuth", "heading", "orientation", "slope", "sun", "solar", "alpha", "phase"}
_OTHER_ANGLES |= {"grazing", "depression", "nadir", "squint", "scan", "track", "roll", "pitch", "yaw", "aspect"}
_OTHER_ANGLES |= {"rotation", "faraday", "wind", "direction", "scattering", "ellipticity"}
_OF_AN_ANGLE = {"cos", "cosine", "sin", "sine", "tan"}
_CORRECTED = re.compile("corr(ected)?|norm(ali[sz]ed)?")


def words(name: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", name.lower())


def terms(name: str) -> list[str]:
    """A name's words, also where only capitals divide them, as in localIncAngle."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", name))


def _words_apart(name: str) -> list[str]:
    """A name's words, also where a polarisation in capitals follows a word or a date, as in backscatterHV."""
    return words(re.sub(r"([a-z]{3}|\d{6})(?=([HV]{2})+(?![A-Za-z\d]))", r"\1_", name))


def polarisations_in(name: str) -> list[str]:
    """The polarisations in a name. One that lists the mode and then its band, as HH+HV_HV does, has only that band."""
    found = []
    for word in _words_apart(name):
        if match := re.fullmatch(rf"(?:{QUANTITY})?((?:[hv]{{2}})+)(?:db)?", word):
            found += re.findall("..", match[1].upper())
    if len(repeated := {each for each in found if found.count(each) > 1}) == 1:
        return list(repeated)
    # Compact polarisations are common pairs of letters, so only a whole name counts, or its end in capitals.
    if not found and (match := re.fullmatch(rf"(?:(?:{QUANTITY})_r?)?([rcl][hv])(?:_db)?", name.lower())):
        found = [match[1].upper()]
    if not found and (match := re.fullmatch(r"(?:.*[_.-])?R?([RC][HV])(?:_d[bB])?(?:\.\w+)?", name)):
        found = [match[1]]
    return list(dict.fromkeys(found))


def role_of(name: str) -> str | None:
    """A polarisation, INCIDENCE, or None if the name says neither."""
    parts, found = set(terms(name)), polarisations_in(name)
    angle = _INCIDENCE.search(" ".join(terms(name))) or (_ANGLE.search(name.lower()) and not parts & _OTHER_ANGLES)
    if angle and not parts & _OF_AN_ANGLE and not (found and any(map(_CORRECTED.fullmatch, parts))):
        return INCIDENCE
    return found[0] if len(found) == 1 and not parts & _NO_BAND and not is_noise(name) else None


def are_bands_of_one(names: Sequence[str]) -> bool:
    """Whether several names differ only in their polarisation, and in the number that Sentinel-1 gives it."""
    rest = {tuple(word for word in _words_apart(name) if not role_of(word) and not re.fullmatch(r"00\d", word))
            for name in names}  # fmt: skip
    return len({role_of(name) for name in names} & {*ALL}) == len(names) > 1 and len(rest) == 1


def is_noise(name: str) -> bool:
    """Whether a name is that of the thermal noise, and not of a band from which it was removed."""
    return bool(_NOISE.search(" ".join(terms(name))))


def refuse_circular(what: str, names: Iterable[str]) -> None:
    """Refuse bands or files that are named for circular reception, which nothing here has been made for."""
    for name in names:
        if match := re.fullmatch(r"(?:.*[_.-])?(R[RL])(?:_d[bB])?(?:\.\w+)?|(?i:(?:\w+0_)?([rl]{2}))", name):
            raise InputError(
                f"{what} has the circular polarisation {(match[1] or match[2]).upper()}, which is not supported: to"
                " map a file of it as if it were HH, give that file and set ingest.bands=HH"
            )


def named_by_file(file_name: str, count: int) -> list[str] | None:
    """Polarisations for a file's `count` unnamed bands, where its name gives other ones than would be assumed."""
    found = polarisations_in(file_name)
    if not found:
        found = next((_SENTINEL_CODES[word][:count] for word in words(file_name) if word in _SENTINEL_CODES), [])
    return found if len(found) == count and found != assumed(count) else None


def assumed(count: int) -> list[str]:
    return ["HH", "HV", "VH", "VV"] if count == 4 else ["HH", "HV", "VV"][:count]


def choose(available: Sequence[str], wanted: Sequence[str] | None) -> list[str]:
    """One or two polarisations, the co-polarised first."""
    if wanted:
        by_number = {str(number): name for number, name in enumerate(available, 1)}
        wanted = [by_number.get(name, name) for name in wanted if name not in (INCIDENCE, "SKIP")]
        if missing := [name for name in wanted if name not in available]:
            raise InputError(f"ingest.bands asks for {', '.join(missing)}, but the scene has {', '.join(available)}")
    ranked = sorted(set(wanted or available), key=lambda name: (ALL.index(name) if name in ALL else len(ALL), name))
    if wanted and len(ranked) <= 2:
        return ranked
    return next((list(pair) for pair in _PAIRS if set(pair) <= set(ranked)), ranked[:1])
