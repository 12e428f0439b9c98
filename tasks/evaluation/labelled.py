"""Finding the scenes under some folders that have labels, and what a folder's scenes.csv says of them."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from floeline.config import SettingsError
from floeline.tasks.batch.arrivals import find_charts, find_scenes
from floeline.tasks.batch.pairing import Charts
from floeline.tasks.errors import InputError, retrying
from floeline.tasks.io import access, urls, zips
from floeline.tasks.pipeline import checks
from floeline.tasks.readers.scenes import is_scene, peek, scene_name
from floeline.tasks.store.datasets import key_of

TABLE = "scenes.csv"
HUMAN = "human"
"""The value in the column `labels` for labels that people drew."""
_ENDINGS = ("_truth", "_sic", "_type")
_NETCDF = (".nc", ".nc4")


@dataclass(frozen=True)
class LabelledScene:
    """A scene and its label files. One without any must be read before it is known whether it has labels."""

    scene: str
    name: str
    """Unique among the scenes that were found together."""
    truth: tuple[str, ...] = ()
    """The NAME_truth rasters beside it. More than one is an error when they are read."""
    concentration: tuple[str, ...] = ()
    """The NAME_sic rasters beside it."""
    chart: str | None = None
    group: str | None = None
    """Scenes of one group are not independent."""
    kind: str | None = None
    """Who drew the labels, such as `human` or `model-labelled`."""
    stage: tuple[str, ...] = ()
    """The NAME_type rasters beside it."""

    @property
    def rasters(self) -> tuple[str, ...]:
        return *self.truth, *self.concentration, *self.stage


@dataclass(frozen=True)
class Found:
    scenes: list[LabelledScene]
    unlabelled: list[str]
    """The scenes that have no labels."""
    warnings: list[str]


def find_labelled(folders: Sequence[str], charts: str | None = None, skipped: Collection[str] = ()) -> Found:
    """Find the labelled scenes at any depth, ordered by folder and then by name.

    A folder may also be a single scene.
    """
    folders, charts = [urls.absolute(folder) for folder in folders], charts and urls.absolute(charts)
    checks.check_present(folder_of_charts=charts)
    tops: dict[str, str] = {}
    for folder in folders:
        checks.check_present(folder=folder)
        for arrival in retrying(find_scenes, folder, [*skipped, charts or folder]):
            tops.setdefault(arrival.url, folder)
    library = Charts(retrying(find_charts, charts, [*skipped, *folders])) if charts else None
    listing, table = cache(_label_files), cache(_table)
    scenes, unlabelled, warnings = [], [], []
    for url, top in tops.items():
        name, folder = scene_name(url), _parent(url)
        if _is_label(name):
            continue
        truth, percent, stage = (listing(folder).get(f"{name}{end}".lower(), ()) for end in _ENDINGS)
        time, grid = retrying(peek, url) if library else (None, None)
        pair = retrying(library.choose, time, grid) if library else None
        # A scene that shows no footprint may be damaged. It is kept, so that it fails and is not just left out.
        if not (truth or percent or stage or pair or (library and grid is None) or _may_hold_chart(url)):
            unlabelled.append(url)
            continue
        while not table(folder) and len(folder) > len(top):
            folder = _parent(folder)
        row = table(folder).get(name, {})
        if table(folder) and not row:
            warnings.append(f"{urls.join(folder, TABLE)} has no row for {name}")
        group, kind = row.get("group") or None, row.get("labels", "").lower() or None
        scenes.append(LabelledScene(url, name, truth, percent, pair.url if pair else None, group, kind, stage))
    used = {url for scene in scenes for url in scene.rasters}
    warnings += [f"{url} has no scene beside it" for url in tops if _is_label(scene_name(url)) and url not in used]
    return Found(_named_apart(scenes), unlabelled, [*warnings, *(library.problems.values() if library else ())])


def _parent(url: str) -> str:
    return url.rpartition("/")[0] or "/"


def _is_label(name: str) -> bool:
    return name.lower().endswith(_ENDINGS)


def _label_files(folder: str) -> dict[str, tuple[str, ...]]:
    """List a folder's label rasters, by their names in lower case and without extensions."""
    found: dict[str, tuple[str, ...]] = {}
    for entry in urls.entries(folder):
        url = urls.join(folder, entry)
        if _is_label(name := scene_name(url).lower()) and is_scene(url):
            found[name] = (*found.get(name, ()), url)
    return found


def _may_hold_chart(url: str) -> bool:
    names = [access.name_of(url)]
    if names[0].lower().endswith(".zip"):
        with suppress(InputError):
            names = list(zips.zip_names(url))
    return any(name.lower().endswith(_NETCDF) for name in names)


def _table(folder: str) -> dict[str, dict[str, str]]:
    """Read a folder's scenes.csv into rows by scene name, with the columns' names in lower case."""
    url = urls.join(folder, TABLE)
    if not urls.exists(url):
        return {}
    content = urls.read(url)
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")  # As a spreadsheet on Windows saves it.
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    try:
        lines = [[cell.strip() for cell in line] for line in csv.reader(io.StringIO(text, None), delimiter=delimiter)]
    except csv.Error as error:
        raise SettingsError(f"{url} cannot be read: {error}") from None
    header, *body = [line for line in lines if any(line)] or [[]]
    if "name" not in (columns := [column.lower() for column in header]):
        raise SettingsError(f"{url} has no column `name`; it needs that, and `group` or `labels`")
    rows: dict[str, dict[str, str]] = {}
    for line in body:
        row = dict(zip(columns, line, strict=False))
        if row.get("name") and rows.setdefault(scene_name(row["name"]), row) != row:
            raise SettingsError(f"{url} has two different rows for {row['name']}")
    return rows


def _named_apart(scenes: Sequence[LabelledScene]) -> list[LabelledScene]:
    counts = Counter(scene.name for scene in scenes)
    return [
        scene if counts[scene.name] == 1 else replace(scene, name=f"{scene.name}-{key_of(scene.scene)[:8]}")
        for scene in scenes
    ]
