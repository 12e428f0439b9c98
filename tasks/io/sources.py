"""An input as its user names it: a file with its sidecars or a folder, here or at a URL, perhaps zipped."""

import hashlib
import os
import posixpath
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from floeline.tasks.compute.threads import COPIERS, READERS, map_threads
from floeline.tasks.errors import InputError
from floeline.tasks.io import access, stamps, urls, vrt
from floeline.tasks.io.access import files_under, is_web, name_of, opened, place
from floeline.tasks.io.scratch import scratch
from floeline.tasks.io.zips import is_zip, unzipped

RAW_ENDINGS = (".img", ".dat", ".bin", ".raw", ".bsq", ".bil", ".bip", ".envi")
"""The endings that the pixel file beside an ENVI header may have."""
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SELF_CONTAINED = (".zip", ".nc", ".h5", ".gpkg", ".geojson", ".json", ".xml", ".safe", ".npy")


@dataclass(frozen=True)
class _Parts:
    """The files of an input."""

    url: str
    is_folder: bool
    files: dict[str, str]
    """URLs by role: the relative name in a folder; else the empty text for the file itself, and its sidecars' roles."""
    stamp: stamps.Stamp

    def copy_name(self, role: str) -> str:
        name = name_of(self.url)
        if self.is_folder:
            return f"{name}/{role}"
        if role.startswith("./"):
            return role[2:]
        return f"{name.rpartition('.')[0]}{role}" if "/" in role else name_of(self.files[role])


@dataclass
class _Downloads:
    resources: ExitStack
    since: float = field(default_factory=time.time)
    folders: dict[str, Path] = field(default_factory=dict)
    """The folders of downloads, by the stamp of what each holds."""


_downloads: ContextVar[_Downloads | None] = ContextVar("downloads", default=None)


@contextmanager
def keeping_downloads() -> Iterator[Collection[str]]:
    """Download each remote input once in this block, to be both hashed and read. Gives the stamps of those so far."""
    with ExitStack() as resources:
        if (kept := _downloads.get()) is None:
            resources.callback(_downloads.reset, _downloads.set(kept := _Downloads(resources)))
        yield kept.folders


def sidecars(url: str) -> dict[str, str]:
    """The URLs of the files beside a file that affect its reading, by roles that do not depend on its name."""
    if is_web(url) and urlsplit(url).query:
        return {}
    folder, _, name = url.rpartition("/")
    if vrt.has_vrt_name(name):
        return _members_with_sidecars(url)
    wanted = _sidecar_names(name)
    if not wanted:
        return {}
    present = access.present(folder + "/", list(wanted.values()))
    any_case = {sibling.lower(): sibling for sibling in sorted(present)}
    found = {role: sibling if sibling in present else any_case.get(sibling.lower()) for role, sibling in wanted.items()}
    return {role: f"{folder}/{sibling}" for role, sibling in found.items() if sibling and sibling != name}


def _members_with_sidecars(url: str) -> dict[str, str]:
    """List a virtual raster's files and their sidecars. Each one's role is its path from the raster's folder."""
    files = {}
    for path, member in vrt.members(url).items():
        files[f"./{path}"] = member
        for sidecar in () if vrt.has_vrt_name(path) else sidecars(member).values():
            files[f"./{posixpath.join(posixpath.dirname(path), name_of(sidecar))}"] = sidecar
    return files


def fingerprint(url: str | os.PathLike[str]) -> str:
    """A hash of the content of a file and its sidecars, or of a folder's files and their relative names."""
    parts = _parts(urls.absolute(url))

    def work_out() -> str:
        if not urls.is_remote(parts.url) or _downloads.get() is None:
            return _fingerprint_files(parts.files)
        with _copied(parts) as folder:
            return _fingerprint_files({role: str(folder / parts.copy_name(role)) for role in parts.files})

    return _remembered("content", parts, work_out)


def remembered(kind: str, url: str, work_out: Callable[[], str]) -> str:
    """Some other kind of hash of an input. Like a fingerprint, it is worked out again only when the input changes."""
    return _remembered(kind, _parts(url), work_out)


def _remembered(kind: str, parts: _Parts, work_out: Callable[[], str]) -> str:
    kept = _downloads.get() if urls.is_remote(parts.url) else None
    return stamps.remembered(f"{kind} {parts.url}", parts.stamp, work_out, kept.since if kept else None)


def _parts(url: str) -> _Parts:
    if (own := access.details_of(url)) is None:
        files = _contents(url)
        if not files:
            raise InputError(f"{url} is an empty folder")
    else:
        if not own.size and not access.head(url, 1):  # A web server need not give a size.
            raise InputError(f"{url} is empty")
        files = {"": (url, own)}
        for role, sidecar in sidecars(url).items():
            if details := access.details_of(sidecar):
                files[role] = sidecar, details
            elif role == ".data":
                files |= {f"{role}/{name}": file for name, file in _contents(sidecar).items()}
    return _Parts(url, own is None, {role: address for role, (address, _) in files.items()}, stamps.stamp_of(files))


def _fingerprint_files(files: Mapping[str, str]) -> str:
    """A hash of some files' contents and of the roles under which they are given."""

    def digest(role: str) -> str:
        content = hashlib.sha256()
        with opened(files[role]) as file:
            for block in access.blocks(file):
                content.update(block)
        return f"{role!a} {content.hexdigest()}"

    return hashlib.sha256("\n".join(map_threads(digest, sorted(files), COPIERS)).encode()).hexdigest()


@contextmanager
def fetched(url: str | os.PathLike[str], wanted: Callable[[str], object] | None = None) -> Iterator[Path]:
    """A local path as it is, or a temporary copy of a remote folder, or of a remote file with its sidecars.

    Only the files whose relative names are wanted are copied.
    """
    parts = _parts(urls.absolute(url))
    if not urls.is_remote(parts.url):
        yield Path(parts.url)
        return
    with _copied(parts, wanted) as folder:
        yield folder / name_of(parts.url)


@contextmanager
def _copied(parts: _Parts, wanted: Callable[[str], object] | None = None) -> Iterator[Path]:
    files = {parts.copy_name(role): address for role, address in parts.files.items()}
    if wanted is None and (kept := _downloads.get()):
        if parts.stamp.text not in kept.folders:
            kept.folders[parts.stamp.text] = kept.resources.enter_context(_downloaded(files))
        yield kept.folders[parts.stamp.text]
        return
    with _downloaded({name: files[name] for name in filter(wanted, files)}) as folder:
        yield folder


@contextmanager
def _downloaded(files: Mapping[str, str]) -> Iterator[Path]:
    """A temporary folder that holds copies of some URLs under the given relative names."""

    def copy(name: str) -> None:
        target = place(folder, name, "the listing")
        with target.open("w+b") as sink:
            if is_web(files[name]):
                with access.reading(files[name]):
                    urls.filesystem(files[name])[0].copy_into(files[name], sink)
            else:
                with opened(files[name]) as file:
                    sink.writelines(access.blocks(file))

    with scratch() as folder:
        map_threads(copy, files, COPIERS)
        yield folder


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A temporary folder with the contents of a zip; any other path as it is."""
    if path.is_dir() or not is_zip(str(path)):
        yield path
        return
    with unzipped(str(path)) as folder:
        yield folder


def _sidecar_names(name: str) -> dict[str, str]:
    stem, ending = os.path.splitext(name)  # noqa: PTH122 (may be part of a URL)
    ending = ending.lower()
    if ending in _SELF_CONTAINED:
        return {}
    if ending in _SHAPEFILE:
        endings = [*_SHAPEFILE]
    elif ending == ".gml":
        endings = [".xsd", ".gfs"]
    elif ending == ".dim":
        endings = [".data"]
    elif ending == ".hdr":
        return {f"pixels{raw}{aux}": stem + raw + aux for raw in ("", *RAW_ENDINGS) for aux in ("", ".aux.xml")}
    else:
        world = {".wld": ".wld", "short world": f"{ending[:2]}{ending[-1:]}w", "long world": f"{ending}w"}
        own = {".aux.xml": f"{ending}.aux.xml", ".msk": f"{ending}.msk", "long .hdr": f"{ending}.hdr"}
        return {role: stem + tail for role, tail in ({".prj": ".prj", ".hdr": ".hdr"} | world | own).items()}
    return {tail: stem + tail for tail in endings}


def _contents(url: str) -> dict[str, tuple[str, urls.Details]]:
    """The URL and the details of each of a folder's files, by its relative name."""
    files = files_under(url)
    with access.reading(url):
        listed = urls.details(url) if urls.is_remote(url) and not is_web(url) else {}

    def details(name: str) -> tuple[str, urls.Details]:
        return files[name], listed.get(name) or access.details_of(files[name]) or urls.Details(0, 0, "")

    return dict(zip(files, map_threads(details, files, READERS if is_web(url) else 1), strict=True))
