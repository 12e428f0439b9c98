"""What names and folder layouts say about scenes, without opening them."""

import re
from collections.abc import Sequence
from pathlib import Path

from floeline.tasks.errors import InputError
from floeline.tasks.io import access, sources, urls, zips
from floeline.tasks.readers.scenes.companions import has_preview_name, is_preview, without_companions
from floeline.tasks.readers.scenes.polarisations import ALL, are_bands_of_one, role_of
from floeline.tasks.readers.scenes.refusals import CHART_ENDINGS

PICTURE_ENDINGS = (".png", ".jpg", ".jpeg", ".bmp")
FILE_ENDINGS = (".tif", ".tiff", ".gtiff", ".nc", ".nc4", ".h5", ".hdf5", ".npy", ".npz", ".dim", *PICTURE_ENDINGS)
_ENDINGS = (*FILE_ENDINGS, *sources.RAW_ENDINGS, ".hdr", ".vrt", ".zip", ".safe", ".zarr", ".data")
_MARKERS = {"manifest.safe", "product.xml", "zarr.json", ".zgroup"}
_PARTIAL = (".part", ".partial", ".tmp", ".temp", ".crdownload", ".download", ".filepart", ".incomplete", "~")
_CHART_NAME = re.compile(r"chart|sigrid|s-?411|sgrd|cexpr|_pl_[a-z]\b|_ric\b|^full_\d|^(ant)?arctic\d", re.IGNORECASE)
_LONGEST_NAME_BYTES = 200


def product_url(url: str) -> str:
    """The URL of the whole product, given that of its main file, of its header or of its data folder."""
    url = urls.absolute(url)
    name = access.name_of(url).lower()
    folder = url.rpartition("/")[0]
    if name in _MARKERS and folder:
        return folder.rpartition("/")[0] if urls.basename(folder).lower() == "metadata" else folder
    if name.endswith(".hdr"):
        beside = sources.sidecars(url)
        return next((pixels for role, pixels in beside.items() if not role.endswith(".xml")), url)
    if name.endswith(".data"):
        return next((dim for dim in (f"{url[:-5]}.dim", f"{url[:-5]}.DIM") if urls.exists(dim)), url)
    return url


def scene_name(url: str) -> str:
    """The file's or the product's name without its ending, safe as one component of a path."""
    url = urls.absolute(url)
    name = access.name_of(product_url(url) if access.name_of(url).lower() in _MARKERS else url)
    while name.lower().endswith(_ENDINGS):
        name = name.rpartition(".")[0]
    name = "".join(letter if letter.isprintable() and letter not in '<>:"/\\|?*' else "_" for letter in name)
    return name.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip(". ") or "scene"


def is_scene(url: str) -> bool:
    """Whether a file or folder is meant as a scene, though it may be corrupt. No pixels are read."""
    url = urls.absolute(url)
    name = access.name_of(url).lower()
    if name.startswith((".", "~")) or name.endswith(_PARTIAL) or access.is_clutter(name):
        return False
    try:
        if access.is_folder(url):
            return name.endswith((".safe", ".zarr")) or (product_url(url) == url and _is_product_folder(url))
        if name.endswith(".zip"):
            return _is_zipped_scene(url)
        if name.endswith(sources.RAW_ENDINGS) or "." not in name:
            return any(role.endswith(".hdr") for role in sources.sidecars(url))
        if has_preview_name(name) and is_preview(name, _images(access.names_in(url.rpartition("/")[0]))):
            return False
    except InputError:
        return False
    return name.endswith((*FILE_ENDINGS, ".vrt"))


def _is_product_folder(url: str) -> bool:
    entries = [name for name in access.names_in(url) if not access.is_clutter(name)]
    names = [name.lower() for name in entries]
    if _MARKERS & set(names) or {"annotation", "measurement"} <= set(names) or {"metadata", "imagery"} <= set(names):
        return True
    return not any(name.endswith((".safe", ".zip", ".zarr")) for name in names) and _are_bands(entries)


def _images(names: Sequence[str]) -> list[str]:
    return [name for name in names if name.lower().endswith((*FILE_ENDINGS, *sources.RAW_ENDINGS))]


def _are_bands(names: Sequence[str]) -> bool:
    """Whether these are one scene's files, one for each polarisation, and not scenes in their own right."""
    images = without_companions(_images(names))
    images = [name for name in images if not name.lower().endswith(PICTURE_ENDINGS)] or images
    return are_bands_of_one([name for name in images if role_of(name) in ALL])


def _is_zipped_scene(url: str) -> bool:
    try:
        names = [name.lower() for name in zips.zip_names(url)]
    except InputError:
        return not _CHART_NAME.search(access.name_of(url))
    if any(urls.basename(name) in _MARKERS for name in names):
        return True
    if any(name.endswith(CHART_ENDINGS) for name in names):
        # Charts come with previews, and terrain-corrected products with an outline.
        return any(name.endswith((".tif", ".tiff")) and role_of(urls.basename(name)) in ALL for name in names)
    return any(name.endswith((*FILE_ENDINGS, ".hdr")) for name in names)


def inside(folder: Path, *names: str) -> Path:
    """The file that a product's metadata names, in any letter case. It cannot lie outside the product's folder."""
    text = "/".join(names).replace("\\", "/")
    parts: list[str] = []
    for part in text.split("/"):
        if (part == ".." and not parts) or ":" in part or any(name.startswith(("/", "\\")) for name in names):
            raise InputError(f"the product names a file outside itself: {names[-1]!r}")
        parts = parts[:-1] if part == ".." else parts if part in ("", ".") else [*parts, part]
    path = folder
    for part in parts:
        if not (path / part).exists() and path.is_dir():
            part = next((entry.name for entry in sorted(path.iterdir()) if entry.name.lower() == part.lower()), part)
        path /= part
    return path
