"""An input as its user names it: a file with its sidecars or a folder, here or at a URL, perhaps zipped."""

import errno
import hashlib
import os
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from typing import IO, Any
from urllib.parse import unquote, urlsplit

from floeline.tasks import urls
from floeline.tasks.errors import InputError
from floeline.tasks.formats import limits

RAW_ENDINGS = (".img", ".dat", ".bin", ".raw", ".bsq", ".bil", ".bip", ".envi")
"""Of the pixel file beside an ENVI header, if it has one."""
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SELF_CONTAINED = (".zip", ".nc", ".h5", ".gpkg", ".geojson", ".json", ".xml", ".safe", ".npy")
_BLOCK_BYTES = 1 << 20


def name_of(url: str) -> str:
    """The last part of a path or URL, without a web address's query."""
    return urls.basename(unquote(urlsplit(url).path) if _is_web(url) else url) or "download"


def is_clutter(name: str) -> bool:
    """Whether a file, given by its relative name, is one that desktops leave in folders and zips."""
    parts = name.lower().split("/")
    return "__macosx" in parts or parts[-1].startswith("._") or parts[-1] in (".ds_store", "thumbs.db", "desktop.ini")


def is_folder(url: str) -> bool:
    with _reading(url):
        if not urls.is_remote(url):
            mode = Path(url).stat().st_mode
            if not stat.S_ISDIR(mode) and not stat.S_ISREG(mode):
                raise InputError(f"{url} is neither a file nor a folder")
            return stat.S_ISDIR(mode)
        system, path = _filesystem(url)
        info = system.info(path)
        return bool(info["type"] == "directory" or (info.get("mimetype") == "text/html" and system.isdir(path + "/")))


def files_under(url: str) -> dict[str, str]:
    """The URL of each of a folder's files, by its relative name."""
    found = {}
    with _reading(url):
        for name, address in _walk_remote(url) if urls.is_remote(url) else _walk_local(url):
            if not is_clutter(name):
                found[name] = address
                limits.check_file_count(name_of(url), len(found))
    return dict(sorted(found.items()))


def names_in(url: str) -> list[str]:
    """The names of the files and folders directly in a folder."""
    with _reading(url):
        system, path = _filesystem(url)
        found = system.ls(path + "/" if _is_web(url) else path, detail=False)
    inside = (name for name in found if name.rstrip("/") != path.rstrip("/"))
    return sorted({name_of(name) if _is_web(url) else urls.basename(name) for name in inside})


def sidecars(url: str) -> dict[str, str]:
    """The URLs of the files beside a file that affect its reading, by roles that do not depend on its name."""
    if _is_web(url) and urlsplit(url).query:
        return {}
    folder, _, name = url.rpartition("/")
    wanted = _sidecar_names(name)
    if not wanted:
        return {}
    with _reading(url):
        present = _present(folder + "/", list(wanted.values()))
    any_case = {sibling.lower(): sibling for sibling in sorted(present)}
    found = {role: sibling if sibling in present else any_case.get(sibling.lower()) for role, sibling in wanted.items()}
    return {role: f"{folder}/{sibling}" for role, sibling in found.items() if sibling and sibling != name}


def fingerprint(url: str | os.PathLike[str]) -> str:
    """A hash of the content of a file and its sidecars, or of a folder's files and their relative names."""
    url = urls.absolute(url)
    return fingerprint_files(_contents(url) if is_folder(url) else with_sidecars(url))


def with_sidecars(url: str) -> dict[str, str]:
    """The URLs of a file, whose role is the empty text, and of its sidecars, with any folder's files spelt out."""
    with opened(url) as file:
        if not file.read(1):
            raise InputError(f"{url} is empty")
    files = {"": url}
    for role, sidecar in sidecars(url).items():
        if not is_folder(sidecar):
            files[role] = sidecar
        elif role == ".data":
            files |= {f"{role}/{name}": address for name, address in files_under(sidecar).items()}
    return files


def fingerprint_files(files: Mapping[str, str]) -> str:
    """A hash of some files' contents and of the roles under which they are given."""

    def digest(role: str) -> str:
        content = hashlib.sha256()
        with opened(files[role]) as file:
            while block := file.read(_BLOCK_BYTES):
                content.update(block)
        return f"{role!a} {content.hexdigest()}"

    with ThreadPoolExecutor(4) as pool:
        return hashlib.sha256("\n".join(pool.map(digest, sorted(files))).encode()).hexdigest()


@contextmanager
def opened(url: str, seekable: bool = False) -> Iterator[IO[bytes]]:
    with _reading(url):
        if not urls.is_remote(url):
            with Path(url).open("rb") as file:
                yield file
            return
        system, path = _filesystem(url)
        # Not every web server serves byte ranges, so whole files are streamed.
        options = {"block_size": _BLOCK_BYTES} if seekable else {"block_size": 0} if _is_web(url) else {}
        with system.open(path, "rb", **options) as file:
            yield file


@contextmanager
def fetched(url: str | os.PathLike[str], wanted: Callable[[str], object] = lambda name: True) -> Iterator[Path]:
    """A local path as it is, or a temporary copy of a remote folder, or of a remote file with its sidecars.

    Only the files whose relative names are wanted are copied.
    """
    url = urls.absolute(url)
    name = name_of(url)
    if is_folder(url):
        files = {f"{name}/{inner}": address for inner, address in _contents(url).items()}
    else:
        files = {
            f"{name.rpartition('.')[0]}{role}" if "/" in role else name_of(address): address
            for role, address in with_sidecars(url).items()
        }
    if not urls.is_remote(url):
        yield Path(url)
        return
    with _downloaded({name: files[name] for name in files if wanted(name)}) as folder:
        yield folder / name


@contextmanager
def _downloaded(files: Mapping[str, str]) -> Iterator[Path]:
    """A temporary folder that holds copies of some URLs under the given relative names."""

    def copy(name: str) -> None:
        target = _place(Path(folder), name, "the listing")
        with target.open("wb") as sink, opened(files[name]) as file:
            shutil.copyfileobj(file, sink, _BLOCK_BYTES)

    with tempfile.TemporaryDirectory(prefix="floeline-") as folder:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(copy, files))
        yield Path(folder)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A temporary folder with the contents of a zip; any other path as it is."""
    if path.is_dir() or not is_zip(str(path)):
        yield path
        return
    with unzipped(str(path)) as folder:
        yield folder


def is_zip(url: str) -> bool:
    with opened(url) as file:
        return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


@contextmanager
def unzipped(url: str, wanted: Callable[[str], object] = lambda name: True) -> Iterator[Path]:
    """A temporary folder, named as the zip is, with those of its members whose names are wanted."""
    name = name_of(url)
    with tempfile.TemporaryDirectory(prefix="floeline-") as temporary:
        folder = Path(temporary) / (PurePosixPath(name).stem.strip(".") or "unpacked")
        folder.mkdir()
        with _archive(url) as (archive, members):
            for inner in filter(wanted, members):
                with archive.open(members[inner]) as packed, _place(folder, inner, name).open("wb") as sink:
                    shutil.copyfileobj(packed, sink, _BLOCK_BYTES)
        yield folder


def zip_names(url: str) -> list[str]:
    with _archive(url) as (_, members):
        return sorted(members)


@contextmanager
def _archive(url: str) -> Iterator[tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]]:
    """An open zip and its files, once they have passed every check. No member yields more than it declares."""
    name = name_of(url)
    with opened(url, seekable=True) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                yield archive, _checked_members(archive, name)
        except (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, UnicodeError, NotImplementedError) as error:
            reason = "its index is missing" if "not a zip" in str(error) else str(error) or "it ends early"
            raise InputError(f"{name} is a truncated or damaged zip: {reason}") from None
        except (FileExistsError, NotADirectoryError, IsADirectoryError):
            raise InputError(f"{name} is a damaged zip: it uses one name for a file and a folder") from None
        except OSError as error:
            if error.errno == errno.EINVAL or "Invalid data stream" in str(error):
                raise InputError(f"{name} is a truncated or damaged zip") from None
            raise


def _checked_members(archive: zipfile.ZipFile, name: str) -> dict[str, zipfile.ZipInfo]:
    entries = archive.infolist()
    limits.check_file_count(name, len(entries))
    size = sum(entry.file_size for entry in entries)
    limits.check_bytes(f"{name}, once unpacked,", size, limits.UNPACKED_BYTES)
    packed = sum(entry.compress_size for entry in entries)
    if size > max(limits.PACKING_RATIO_FROM_BYTES, limits.PACKING_RATIO * packed):
        raise InputError(
            f"{name} is too large once unpacked: {size / 1e6:,.0f} MB, over the limit of"
            f" {limits.PACKING_RATIO} times its own size"
        )
    members = {}
    for entry in entries:
        inner = _relative(entry.filename, name)
        if stat.S_ISLNK(entry.external_attr >> 16):
            raise InputError(f"{name} holds a link, {entry.filename!r}, and links are never unpacked")
        if entry.flag_bits & 1:
            raise InputError(f"{name} is protected by a password: unpack it first")
        if not entry.filename.endswith(("/", "\\")) and not is_clutter(inner):
            members[inner] = entry
    if not members:
        raise InputError(f"{name} is an empty zip")
    return members


def _relative(name: str, holder: str) -> str:
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or name[1:3] in (":/", ":\\"):
        raise InputError(f"{holder} holds a path that leads outside it: {name!r}")
    return str(path)


def _place(folder: Path, name: str, holder: str) -> Path:
    target = folder / _relative(name, holder)
    target.parent.mkdir(parents=True, exist_ok=True)
    return target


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


def _present(folder: str, candidates: list[str]) -> set[str]:
    """Names in a folder: all of them where it can be listed, and else those of the candidates that answer."""
    system, path = _filesystem(folder)
    if not _is_web(folder):
        try:
            return {urls.basename(name) for name in system.ls(path, detail=False)}
        except PermissionError:
            pass
    spellings = {stem + case(dot + ending) for name in candidates for stem, dot, ending in [name.rpartition(".")]
                 for case in (str, str.upper)}  # fmt: skip
    return {name for name in spellings if system.exists(urls.join(path, name))}


def _contents(url: str) -> dict[str, str]:
    files = files_under(url)
    if not files:
        raise InputError(f"{url} is an empty folder")
    return files


def _walk_local(url: str) -> Iterator[tuple[str, str]]:
    def fail(error: OSError) -> None:
        raise error

    seen = set()
    for folder, subfolders, names in os.walk(url, onerror=fail, followlinks=True):
        seen.add(os.path.realpath(folder))
        subfolders[:] = [name for name in sorted(subfolders) if os.path.realpath(Path(folder, name)) not in seen]
        for path in (Path(folder, name) for name in names):
            if path.is_file():
                yield path.relative_to(url).as_posix(), str(path)


def _walk_remote(url: str) -> Iterator[tuple[str, str]]:
    system, path = _filesystem(url)
    prefix = path.rstrip("/") + "/"
    for found in system.find(prefix if _is_web(url) else path):
        name = found.removeprefix(prefix)
        if found.startswith(prefix) and name and not name.endswith("/") and not (_is_web(url) and "?" in name):
            yield unquote(name) if _is_web(url) else name, urls.join(url, name)


def _is_web(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def _filesystem(url: str) -> tuple[Any, str]:
    try:
        return urls.filesystem(url)
    except (ValueError, ImportError) as error:
        raise InputError(f"{url} cannot be reached: {str(error).splitlines()[0]}") from None


@contextmanager
def _reading(url: str) -> Iterator[None]:
    """Tell faults of the source, which last, from faults of the connection, which may pass."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError) as error:
        # fsspec reports every failed web request as a missing file, with the true reason as its cause.
        if _is_web(url) and error.__cause__ and not isinstance(error.__cause__, FileNotFoundError):
            raise _remote_fault(url, error.__cause__) from None
        raise InputError(f"{url} does not exist") from None
    except PermissionError as error:
        raise InputError(f"{error.filename or url} cannot be read: permission denied") from None
    except OSError as error:
        if error.errno in (errno.ELOOP, errno.ENAMETOOLONG):
            raise InputError(f"{url} cannot be read: {error.strerror}") from None
        raise
    except Exception as error:
        if type(error).__module__.partition(".")[0] in ("aiohttp", "botocore", "fsspec"):
            raise _remote_fault(url, error) from None
        raise


def _remote_fault(url: str, error: BaseException) -> Exception:
    status = getattr(error, "status", None) or 0
    if status in (404, 410):
        return InputError(f"{url} does not exist")
    if 400 <= status < 500 and status not in (408, 429):
        return InputError(f"{url} cannot be read: the server answers {status}")
    if "Credentials" in type(error).__name__:
        return InputError(f"{url} cannot be read: {error}")
    return OSError(errno.EIO, f"{url} could not be fetched: {error}")
