"""The formats that can be read. Each is a module with `recognises(source)` and `read(source) -> Product`."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from types import ModuleType

from floeline.tasks import urls
from floeline.tasks.errors import InputError
from floeline.tasks.formats import sources
from floeline.tasks.formats.scenes.product import Source
from floeline.tasks.formats.scenes.refusals import refuse_known, unknown

FORMATS = (
    "sentinel1",
    "raster",
)
"""The first to recognise a source reads it."""
_DEEPEST = 3


def reader_of(source: Source) -> ModuleType | None:
    modules = (import_module(f"{__package__}.{name}") for name in FORMATS)
    return next((module for module in modules if module.recognises(source)), None)


def find(source: Source) -> tuple[ModuleType, Source]:
    """The reader of a file, or of the one scene in a folder, which may lie a few folders down as it does in zips."""
    found = list(_scenes(source, _DEEPEST))
    if len(found) > 1:
        raise InputError(f"{source.name} holds several scenes, such as {found[0][1].name} and {found[1][1].name}")
    if not found:
        raise unknown(source)
    return found[0]


def _scenes(source: Source, depth: int) -> Iterator[tuple[ModuleType, Source]]:
    refuse_known(source)
    if reader := reader_of(source):
        yield reader, source
        return
    for name in source.entries if depth else ():
        url = urls.join(source.url, name)
        if not name.startswith(".") and not sources.is_clutter(name) and sources.is_folder(url):
            yield from _scenes(replace(source, url=url), depth - 1)
