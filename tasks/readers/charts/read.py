"""Finding the one chart in a file, folder, zip or tar."""

import datetime
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

from floeline.tasks.errors import InputError
from floeline.tasks.io import access, sources, urls
from floeline.tasks.io.dates import time_in_name, time_in_text
from floeline.tasks.io.tars import TAR_ENDINGS, is_tar, untarred
from floeline.tasks.readers.charts.decode import decode_layer
from floeline.tasks.readers.charts.dialects import DIALECTS
from floeline.tasks.readers.charts.model import Chart, Layer
from floeline.tasks.readers.charts.registry import FORMATS, format_of
from floeline.tasks.readers.signatures import what_it_is

_ENDINGS = tuple(ending for known in FORMATS for ending in known.endings)
_DATE_FIELDS = ("DATE", "CHART_DATE", "VALID_DATE", "VALID_TIME", "DATE_CARTE", "ICE_DATE", "DATETIME", "TIME")
_ADVICE = {
    (b"\x89HDF", b"CDF", b"II*\0", b"MM\0*"): "; give a grid of concentration or classes with --reference",
    (b"EXP ",): "; convert this ArcInfo export first, as with `ogr2ogr chart.gpkg chart.e00 PAL`",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "; it is compressed, so unpack it first",
}
_Found = tuple[Layer, list[str]]
"""A layer, and the names of the files that hold it, from the outermost in."""


def is_chart(url: str) -> bool:
    """Whether a name is that of a chart's main file or of an archive. Nothing is opened."""
    name = access.name_of(url).lower()
    if name.endswith(".json"):
        return not name.endswith(("summary.json", "item.json", "stac.json", "info.json", "metadata.json"))
    return name.endswith((*_ENDINGS, ".zip", *TAR_ENDINGS)) and not name.startswith(".")


def read_chart(url: str | os.PathLike[str]) -> Chart:
    url = _main_file(urls.absolute(url))
    name = access.name_of(url)
    with sources.fetched(url) as path:
        try:
            layer, names = _the_one(list(_search(path, [name], archives=2)))
            return decode_layer(layer, _date(layer, names, url))
        except InputError as error:
            raise InputError(f"the chart {name} cannot be read: {error}") from None


def _main_file(url: str) -> str:
    """Any of a shapefile's parts stands for the whole."""
    if url.lower().endswith((".dbf", ".shx", ".prj", ".cpg")):
        return sources.sidecars(url).get(".shp", url)
    return url


def _search(path: Path, names: list[str], archives: int) -> Iterator[_Found]:
    if path.is_dir():
        files = [Path(url) for url in access.files_under(str(path)).values()]
        plain = [file for file in files if file.suffix.lower() in _ENDINGS and file.suffix.lower() != ".json"]
        members = plain or [file for file in files if is_chart(file.name)]
        if not members:
            raise InputError(f"it holds no {_titles()} file")
        for member in members:
            yield from _search(member, [*names, member.name], archives)
    elif known := format_of(path):
        try:
            yield from ((layer, names) for layer in known.read(path))
        except InputError as error:
            raise InputError(f"in {path.name}, {error}" if len(names) > 1 else str(error)) from None
    else:
        opener = nullcontext if not archives else untarred if is_tar(path) else sources.unpacked
        with opener(path) as folder:
            if folder == path:
                raise InputError(f"{path.name if len(names) > 1 else 'it'} is {_instead(path)}")
            yield from _search(folder, names, archives - 1)


def _instead(path: Path) -> str:
    """What a file that is no chart is, with advice where there is any."""
    with path.open("rb") as file:
        head = file.read(512)
    if what := what_it_is(head, {}):
        return what
    advice = next((text for starts, text in _ADVICE.items() if head.startswith(starts)), "")
    return f"no {_titles()} file{advice}"


def _titles() -> str:
    return f"{', '.join(known.title for known in FORMATS[:-1])} or {FORMATS[-1].title}"


def _the_one(found: Sequence[_Found]) -> _Found:
    found = [(layer, names) for layer, names in found if layer.areas] or [
        (layer, names) for layer, names in found[:1] if not layer.geometries
    ]
    if not found:
        raise InputError(f"it has no polygons with ice codes, which are in one of the fields {', '.join(DIALECTS)}")
    if len(found) > 1:
        several_files = len({tuple(names) for _, names in found}) > 1
        titles = [names[-1] if several_files else layer.name for layer, names in found]
        listed = ", ".join(titles[:3]) + (", ..." if len(titles) > 3 else "")
        raise InputError(f"it holds {len(found)} charts ({listed}); give one by itself")
    return found[0]


def _date(layer: Layer, names: list[str], url: str) -> datetime.date | None:
    stated = (row[field] for row in (layer.metadata, *layer.attributes[:1]) for field in _DATE_FIELDS if row.get(field))
    times = [*map(time_in_name, [*names, layer.name]), *(time_in_text(_dashed(str(text))) for text in stated)]
    if "DRAWN_FROM" in layer.metadata:
        # A time that only the scene's name gave is in no published file, but their folder has that name.
        times.append(time_in_name(access.name_of(url.rpartition("/")[0])))
    return next((time.date() for time in times if time), None)


def _dashed(date: str) -> str:
    """A date such as 3/14/2024 as 03-14-2024."""
    return re.sub(r"^(\d\d?)[-/.](\d\d?)[-/.]", lambda parts: f"{parts[1]:0>2}-{parts[2]:0>2}-", date).replace("/", "-")
