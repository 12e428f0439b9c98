"""Which of a product's layers are the bands to use, and which is the incidence angle."""

import re
from collections.abc import Sequence

import numpy as np

from floeline.tasks.errors import InputError
from floeline.tasks.readers.scenes import polarisations
from floeline.tasks.readers.scenes.names import measures_something_else
from floeline.tasks.readers.scenes.polarisations import ALL, COMPACT, CROSS, INCIDENCE, refuse_circular, role_of, words
from floeline.tasks.readers.scenes.product import Layer, Product
from floeline.tasks.readers.scenes.refusals import complex_data
from floeline.tasks.readers.scenes.sample import LayerSample, Sampler
from floeline.tasks.readers.scenes.tables import check_image, is_smooth, without_tables
from floeline.tasks.readers.scenes.units import looks_like_db

_OPTICAL = re.compile(r"red|green|blue|nir|swir\d*|ndvi|reflectance|radiance|b0\d|b8a|sr")
_COMPLEX = re.compile(r"[iq]_(\w+_)?[hv]{2}", re.IGNORECASE)
_NOT_BACKSCATTER = {"mask", "dem", "elevation", "concentration", "surface", "confidence", "noise", "nesz", "ratio"}
_NOT_BACKSCATTER |= {"lat", "latitude", "lon", "longitude", "alpha"}
_NOT_BACKSCATTER |= {"phase", "coh", "coherence", "ifg", "unw", "interferogram", "displacement", "wind"}
_CROSS_POL_GAP_DB = 3.0
"""Cross-polarised backscatter is at least this far below co-polarised."""


def select(product: Product, wanted: Sequence[str] | None, file_name: str, sample: Sampler) -> dict[str, Layer]:
    """One or two layers by polarisation, the co-polarised first, and then any under INCIDENCE."""
    layers = product.layers
    if any(layer.unit in ("real", "imaginary") or _COMPLEX.match(layer.name) for layer in layers):
        raise complex_data(file_name)
    picked = bool(wanted) and all(_picked(layers, name) for name in wanted or ())
    if wanted and picked:
        angles = [layer for layer in layers if role_of(layer.name) == INCIDENCE]
        layers = list(dict.fromkeys([*(layer for name in wanted for layer in _picked(layers, name)), *angles]))
        wanted = list(_named(layers)) if any(role_of(layer.name) in ALL for layer in layers) else None
    else:
        layers = [layer for layer in layers if role_of(layer.name) == INCIDENCE or not measures_something_else(layer)]
        layers = without_tables(product, layers, sample)
    roles = _named(layers)
    if set(roles) <= {INCIDENCE}:
        if picked:
            bands = [layer for layer in layers if not role_of(layer.name)]
            roles |= _assume(product, bands, None, "the choice in ingest.bands", sample)
        else:
            roles |= _unnamed(product, layers, wanted, file_name, sample)
    elif INCIDENCE not in roles:
        roles |= _unnamed_incidence(product, [layer for layer in layers if not layer.name], sample)
    available = [role for role in roles if role != INCIDENCE]
    if not available:
        raise InputError(f"ingest.bands names no polarisation: give one of {', '.join(ALL)}")
    chosen = polarisations.choose(available, wanted)
    report_choice(product, available, chosen, wanted)
    for role in [] if picked else chosen:
        check_image(sample(roles[role]), file_name, product.warnings)
    return {role: roles[role] for role in (*chosen, INCIDENCE) if role in roles}


def report_choice(
    product: Product, available: Sequence[str], chosen: Sequence[str], wanted: Sequence[str] | None
) -> None:
    """Say which polarisations are left out."""
    left_out = [name for name in available if name not in chosen]
    if not left_out:
        return
    choice = f"of the bands {', '.join(available)}, {' and '.join(chosen)} will be used"
    if not wanted and chosen[0] in COMPACT and left_out[0] in COMPACT:
        product.warnings.append(
            f"{choice}: {left_out[0]} is left out, since compact polarisations have no cross-polarised band;"
            f" ingest.bands={chosen[0]},{left_out[0]} uses both"
        )
    else:
        product.notes.append(choice)


def as_grey(product: Product) -> list[Layer]:
    """A file's layers, or just one of them where they are grey saved as colour."""
    layers = product.layers
    grey = len(layers) == 3 and _is_grey([LayerSample.of(layer, product.grid.shape) for layer in layers])
    return layers[1:2] if grey else layers


def _picked(layers: list[Layer], name: str) -> list[Layer]:
    """The layer with this number or this very name, unless the name is a polarisation."""
    found = [layer for number, layer in enumerate(layers, 1) if name in (str(number), layer.name.upper())]
    return [] if name in (*ALL, INCIDENCE) else found[:1]


def _named(layers: list[Layer]) -> dict[str, Layer]:
    """Give the layers by role. Of several, sigma0 is taken, and the incidence angle on the ellipsoid."""

    def rank(layer: Layer) -> tuple[bool, ...]:
        name = layer.name.lower()
        local, bare = bool(re.search("local|lia|linci", name)), not re.search("inc|theta", name)
        return "sigma" not in name, "gamma" not in name, "beta" not in name, local, bare, "db" in words(name)

    roles: dict[str, Layer] = {}
    for layer in sorted(layers, key=rank):
        role = role_of(layer.name)
        if role in roles and role != INCIDENCE and _kind(layer) == _kind(roles[role]):
            raise InputError(
                f"there are several {role} bands, such as {roles[role].name!r} and {layer.name!r}:"
                " choose by name or number with ingest.bands"
            )
        if role:
            roles.setdefault(role, layer)
    return roles


def _kind(layer: Layer) -> set[str]:
    return set(re.findall("sigma|gamma|beta|amplitude|intensity|db", layer.name.lower()))


def _unnamed(
    product: Product, usable: list[Layer], wanted: Sequence[str] | None, file_name: str, sample: Sampler
) -> dict[str, Layer]:
    """Roles for a product that names no polarisation: as the settings list them, or else among the `usable` layers."""
    layers = product.layers
    naming = wanted if wanted and all(name in (*ALL, INCIDENCE, "SKIP") for name in wanted) else None
    if wanted and not naming:
        names = ", ".join(layer.name or str(number) for number, layer in enumerate(layers, 1))
        raise InputError(f"ingest.bands asks for {', '.join(wanted)}, but the scene's bands are {names}")
    if naming and len(naming) == len(layers):
        return {name: layer for name, layer in zip(naming, layers, strict=True) if name != "SKIP"}
    refuse_circular(file_name, [] if wanted else [file_name, *(layer.name for layer in layers)])
    if any(_OPTICAL.fullmatch(word) for layer in layers for word in words(layer.name)) and not product.colour:
        raise InputError(f"{file_name} is an optical image, not a SAR scene")
    named = ", ".join(layer.name or layer.unit for layer in layers)
    layers = [layer for layer in layers if not role_of(layer.name) and not _NOT_BACKSCATTER & {*words(layer.name)}]
    layers = [layer for layer in layers if layer in usable]
    if not layers:
        raise InputError(f"{file_name} holds no backscatter, only {named}: if one is, give its number in ingest.bands")
    roles: dict[str, Layer] = {}
    if len(layers) == 3 and _is_grey([sample(layer) for layer in layers]):
        product.notes.append("the three colour bands are alike, and are read as one")
        layers = layers[1:2]
    elif len(layers) > 2 and (product.colour or layers[0].dtype == np.uint8):
        raise InputError(
            f"{file_name} is a colour picture, optical or a composite, not a SAR scene;"
            " if its colours are polarisations, name them, as in ingest.bands=HH,HV,skip"
        )
    elif len(layers) > 1:
        roles = _unnamed_incidence(product, layers, sample)
        layers = [layer for layer in layers if layer not in roles.values()]
        layers = layers if naming else _without_smooth(product, layers, sample)
    if naming and len(naming) == len(layers):
        return roles | {name: layer for name, layer in zip(naming, layers, strict=True) if name != "SKIP"}
    if naming and len(naming) > len(layers):
        raise InputError(f"ingest.bands names {len(naming)} bands, but {file_name} has {len(layers)}")
    return roles | _assume(product, layers, naming, file_name, sample)


def _without_smooth(product: Product, layers: list[Layer], sample: Sampler) -> list[Layer]:
    """Unnamed layers, less those that have no speckle where another has, as masks, heights and noise floors."""
    images = [layer for layer in layers if not is_smooth(sample(layer))] or layers
    for layer in layers:
        if layer not in images:
            product.warnings.append(
                f"band {product.layers.index(layer) + 1} has no speckle, and is left out; if it is"
                " backscatter, name each band with ingest.bands"
            )
    return images


def _unnamed_incidence(product: Product, layers: list[Layer], sample: Sampler) -> dict[str, Layer]:
    for layer in layers:
        if _is_incidence(sample(layer)):
            product.notes.append(
                f"band {product.layers.index(layer) + 1} is read as the incidence angle, from its values"
            )
            return {INCIDENCE: layer}
    return {}


def _assume(
    product: Product, layers: list[Layer], wanted: Sequence[str] | None, file_name: str, sample: Sampler
) -> dict[str, Layer]:
    count = len(layers)
    names = polarisations.named_by_file(file_name, count) or polarisations.assumed(count)
    if count == 2 and wanted and wanted[0] in ("VV", "VH") and wanted[0] not in names:
        names = ["VV", "VH"]
    if count > 1 and layers[0].dtype != np.uint8:
        gap_db = _level_db(sample(layers[0])) - _level_db(sample(layers[1]))
        if count > 4 or (count > 2 and gap_db < _CROSS_POL_GAP_DB):
            raise InputError(
                f"{file_name} has {count} unnamed bands that do not look like polarisations, and may be optical;"
                " if it is SAR, name each with ingest.bands, as in HH,HV,skip"
            )
        if count == 2 and abs(gap_db) > 1 and sum(name in CROSS for name in names) == 1:
            names = sorted(names, key=lambda name: (name in CROSS) == (gap_db > 0))
    message = f"the file does not name its polarisations: assumed {', '.join(names)}; ingest.bands changes that"
    (product.warnings if count > 1 else product.notes).append(message)
    return dict(zip(names, layers, strict=True))


def _level_db(sample: LayerSample) -> float:
    """A band's level, for comparing it with another. Whole numbers are taken for amplitudes."""
    if looks_like_db(sample):
        return sample.median
    return float((20 if sample.whole else 10) * np.log10(max(sample.median, 1e-30)))


def _is_grey(samples: list[LayerSample]) -> bool:
    """JPEG leaves a little colour in a grey picture, and so does a small label drawn on it."""
    spread = np.nan_to_num(np.ptp([sample.numbers for sample in samples], axis=0))
    if samples[0].layer.dtype != np.uint8:
        return not spread.any()
    return bool((spread > 6).mean() < 0.01 and spread.mean() < 2)


def _is_incidence(sample: LayerSample) -> bool:
    """Angles that radars use, with no speckle."""
    if sample.layer.dtype == np.uint8 or not sample.values.size or sample.numbers.shape[1] < 3:
        return False
    steps = np.abs(np.diff(np.where(sample.numbers == 0, np.nan, sample.numbers), 2)) * abs(sample.layer.scale)
    steps = steps[np.isfinite(steps)]
    return bool(steps.size and sample.values.min() > 10 and sample.values.max() < 70 and steps.mean() < 0.1)
