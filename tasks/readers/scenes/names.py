"""What the names of bands, units and files say about the values: their units, and which quantity they are."""

import re
from dataclasses import replace

import numpy as np

from floeline.tasks.readers.scenes.model import Units
from floeline.tasks.readers.scenes.polarisations import role_of, words
from floeline.tasks.readers.scenes.product import Layer

_QUANTITIES = {"s": "sigma0", "g": "gamma0", "b": "beta0"}
_UNITS = {"p": "power", "a": "amplitude", "d": "dB", "lin": "power", "log": "dB"}
_CODED_NAMES = (
    # ASF's HyP3, as in S1A_IW_20230301T060000_DHP_RTC30_G_gpuned_ABCD. Older ones have a shorter code.
    r"_rtc?\d\d_[a-z]_(?P<quantity>[gs])(?P<unit>[pad])[a-z]{1,4}(?![a-z])",
    # Normalised radar backscatter, as in s1a-iw-nrb-...-vv-g-lin.tif.
    r"[hv]{2}-(?P<quantity>[gs])-(?P<unit>lin|log)(?![a-z])",
)
_GAMMA0_POWER_NAMES = r"opera_l2_rtc|[hv]{2}\.rtc(\.|$)"
"""OPERA's, and those of the Planetary Computer's terrain-corrected Sentinel-1."""
_INTERFEROMETRIC_NAMES = r"(?<![a-z])((unw|wrapped)_phase|coh|coherence|interferogram|ifg)(?![a-z])|_int\d\d_.*_corr\b"
_OTHER_UNITS = {"phase", "abs phase", "coherence", "interferometry", "m", "meters", "m s", "m s 1", "k", "kelvin"}
_OTHER_UNITS |= {"rad", "radian", "radians", "percent", "hz", "cm s", "cm s 1"}


def units_in(text: str) -> Units | None:
    """Return the units that a unit's or a band's name states."""
    said = set(words(text))
    if said & {"db", "decibel", "decibels"} or any(re.search(r"([hv]{2}|(ma|ta|^s)0)db$", word) for word in said):
        return "db"
    if said & {"amplitude", "amp", "magnitude"}:
        return "amplitude"
    return "intensity" if said & {"intensity", "power", "linear", "natural", "m2"} else None


def quantity_in(text: str) -> str:
    """Return sigma0, gamma0 or beta0 if a text names just one of them."""
    found = set(re.findall(r"(sigma|gamma|beta)[-_ ]?(?:0|n[ao]ught|zero)", text.lower()))
    return f"{found.pop()}0" if len(found) == 1 else ""


def measures_something_else(layer: Layer) -> bool:
    """Whether a layer's unit rules out backscatter, as those of phase, height and wind do."""
    return layer.unit == "%" or " ".join(words(layer.unit)) in _OTHER_UNITS


def is_interferometric(file_name: str) -> bool:
    """Whether a file is named for phase or coherence."""
    return bool(re.search(_INTERFEROMETRIC_NAMES, file_name.lower()))


def stated_by_file(file_name: str) -> tuple[str, str]:
    """Return the unit and the quantity that a file's name states, each empty if it does not."""
    name = file_name.lower()
    for pattern in _CODED_NAMES:
        if match := re.search(pattern, name):
            return units_in(name) or _UNITS[match["unit"]], _QUANTITIES[match["quantity"]]
    if re.search(_GAMMA0_POWER_NAMES, name):
        return units_in(name) or "power", quantity_in(name) or "gamma0"
    if is_interferometric(name):
        return units_in(name) or "interferometry", ""
    # The values show dB for themselves, and a name may have the word for another reason, as in slick_6_db.
    units = units_in(name)
    return units if units and units != "db" else "", quantity_in(name)


def as_file_says(layer: Layer, file_name: str) -> Layer:
    """Return the layer with what its file's name states and its own metadata does not. A picture stays a picture."""
    if layer.tables or layer.dtype == np.uint8:
        return layer
    unit, quantity = stated_by_file(file_name)
    if units_in(layer.unit) or units_in(layer.name) or measures_something_else(layer):
        unit = ""
    if unit == "interferometry" and role_of(layer.name):
        unit = ""
    return replace(layer, unit=unit or layer.unit, quantity=layer.quantity or quantity_in(layer.name) or quantity)
