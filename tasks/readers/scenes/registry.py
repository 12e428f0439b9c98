"""The formats that can be read. Each is a module with `recognises(source)` and `read(source) -> Product`."""

from dataclasses import replace
from importlib import import_module
from types import ModuleType

from floeline.tasks.errors import InputError
from floeline.tasks.io import access, urls
from floeline.tasks.readers.scenes.polarisations import are_bands_of_one
from floeline.tasks.readers.scenes.product import Source
from floeline.tasks.readers.scenes.refusals import refuse_known, unknown

FORMATS = (
    "radarsat",
    "sentinel1",
    "dimap",
    "npy",
    "cosmo",
    "ai4arctic",
    "cf",
    "raster",
    "band_files",
)
"""The first to recognise a source reads it. The last takes any folder of loose images."""
_DEEPEST = 3


def _reader_of(source: Source) -> ModuleType | None:
    modules = (import_module(f"{__package__}.formats.{name}") for name in FORMATS)
    return next((module for module in modules if module.recognises(source)), None)


def find(source: Source) -> tuple[ModuleType, Source]:
    """The reader of a file, or of the one scene in a folder, which may lie a few folders down as it does in zips."""
    found = _scenes(source, _DEEPEST)
    if len(found) > 1:
        if are_bands_of_one([scene.name for _, scene in found]):
            raise InputError(
                f"{source.name} has a folder for each band, such as {found[0][1].name}: put the bands' files in one"
                " folder, with the polarisation in each name"
            )
        raise InputError(f"{source.name} holds several scenes, such as {found[0][1].name} and {found[1][1].name}")
    if not found:
        raise unknown(source)
    return found[0]


def _scenes(source: Source, depth: int) -> list[tuple[ModuleType, Source]]:
    refuse_known(source)
    reader = _reader_of(source)
    if reader and not _is_loose(reader):
        return [(reader, source)]
    names = [name for name in source.entries if depth and not name.startswith(".") and not access.is_clutter(name)]
    folders = filter(access.is_folder, (urls.join(source.url, name) for name in names))
    below = [scene for url in folders for scene in _scenes(replace(source, url=url), depth - 1)]
    # Loose images beside or below a scene are its previews and parts.
    products = [scene for scene in below if not _is_loose(scene[0])]
    return [(reader, source), *products] if reader else products or below


def _is_loose(reader: ModuleType) -> bool:
    return reader.__name__.endswith(FORMATS[-1])
