"""Why an input cannot be read as a scene, in words."""

import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from floeline.tasks.errors import InputError, is_refusal
from floeline.tasks.io import access, sources
from floeline.tasks.log import LOGGER
from floeline.tasks.readers.scenes.product import Source
from floeline.tasks.readers.signatures import ARCHIVE, VECTOR_DATA, what_it_is

CHART_ENDINGS = (".shp", ".shx", ".dbf", ".gpkg", ".geojson", ".gml", ".kml", ".e00")
_OUTLINES = (".kml", ".geojson")
_PICTURES = (".png", ".jpg", ".gif")
_BESIDE_CHARTS = (".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qml", ".lyr", ".xml", ".txt", ".pdf", *_PICTURES)
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".7z", ".rar", ".tar", ".tgz")
_CHART = "an ice chart or other vector data, not a scene: give a chart with --chart"
_PRODUCT_FILES = {
    r"mtd_msil.*\.xml": "a Sentinel-2 product, which is optical, not SAR",
    r"l[cotem]0\d_.*_mtl\.(txt|xml|json)": "a Landsat product, which is optical, not SAR",
    r"xfdumanifest\.xml": "a Sentinel-3 product, not a SAR image",
    r"(tsx|tdx|paz)1_sar.*\.xml": "a TerraSAR-X product, which has no reader: export sigma0 from SNAP",
    r".*\.xemt|(slc|di|gec|gtc)-acqid\d+-[^.]*(\.xml)?": "SAOCOM data, which has no reader: export sigma0 from SNAP",
    r"(led-alp?.*|(vdf_dat|lea_01)\.001)": "a CEOS product, which has no reader: export sigma0 from SNAP",
}
_SIGNATURES = {
    VECTOR_DATA: _CHART,
    ARCHIVE: "an archive other than zip: unpack it first",
    rb"PK\x03\x04": "a zip inside another: unpack it first",
    rb"\0\0\0\x0cjP|\xff\x4f\xff\x51": "JPEG 2000, as optical products are: if it is SAR, convert it to GeoTIFF",
    rb".*<VRTDataset": "a GDAL virtual raster, which is opened only if its name ends in .vrt",
    rb"PRODUCT=\"(ASA|SAR)_": "an Envisat or ERS product, which has no reader: export sigma0 from SNAP",
    rb"ENVI": "an ENVI header whose pixel file is missing",
    rb"NITF0|NSIF0": "NITF, which has no reader: order the product as GeoTIFF, or export sigma0 from SNAP",
}
_SLIPS = (AssertionError, AttributeError, ImportError, NameError, TypeError, ZeroDivisionError)
_READABLE = "Sentinel-1, RADARSAT-2, RCM, COSMO-SkyMed, GeoTIFF, NetCDF, zarr, ENVI, BEAM-DIMAP, PNG, JPEG or .npy"


def refuse_known(source: Source) -> None:
    """Refuse another mission's folder, before some image in it is taken for a scene."""
    for pattern, what in _PRODUCT_FILES.items():
        if any(re.fullmatch(pattern, entry.lower()) for entry in source.entries):
            raise InputError(f"{source.name} is {what}")


def unknown(source: Source) -> InputError:
    names = list(access.files_under(source.url)) if source.entries else [source.name]
    # A product may come with its outline, so a folder is a chart only if it has no other data.
    others = [name for name in names if not name.lower().endswith((*CHART_ENDINGS, *_BESIDE_CHARTS))]
    vectors = [name for name in names if name.lower().endswith(CHART_ENDINGS)]
    if vectors and not others:
        pictures = [name for name in names if name.lower().endswith(_PICTURES)]
        if pictures and all(name.lower().endswith(_OUTLINES) for name in vectors):
            return InputError(
                f"{source.name} holds a picture and vector data: if {pictures[0]} is the scene, give that file; if"
                f" {vectors[0]} is a chart, give it with --chart"
            )
        return InputError(f"{source.name} is {_CHART}")
    if what := what_it_is(source.head, _SIGNATURES):
        return InputError(f"{source.name} is {what}")
    if source.entries and (packed := [name for name in names if name.lower().endswith(_PACKED)]):
        return InputError(f"{source.name} holds compressed files, such as {packed[0]}: unpack them first")
    if source.head and source.name.lower().endswith(sources.RAW_ENDINGS):
        return InputError(f"{source.name} is in no known format; if it is ENVI, its .hdr file is missing")
    problem = "is damaged, or in an unknown format" if source.head else "holds no scene in a known format"
    if source.entries and others:
        problem += f", only files such as {others[0]}"
    return InputError(f"{source.name} {problem}: expected {_READABLE}")


def complex_data(what: str) -> InputError:
    return InputError(f"{what} is single-look complex (SLC) data: only detected products, such as GRD, can be read")


@contextmanager
def faults_of(name: str) -> Iterator[None]:
    """Report whatever a library raises on a bad file as one line.

    Faults of the machine pass as they are, and so do a reader's own slips, which keep their traceback.
    """
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(str(error).split())) from None
    except PermissionError as error:
        if is_refusal(error):
            raise
        raise InputError(f"{name} cannot be read: permission denied") from None
    except (MemoryError, ConnectionError, TimeoutError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno and not isinstance(error, FileNotFoundError):
            raise
        frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
        if not _is_of_a_library(frame) and isinstance(error, _SLIPS):
            raise
        if not _is_of_a_library(frame) and isinstance(error, LookupError | ValueError):
            LOGGER.debug("reading %s failed", name, exc_info=True)
            where = f"{type(error).__name__} in {Path(frame.f_code.co_filename).name}, line {line}"
            reason = " ".join(str(error).split())[:200]
            raise InputError(f"{name} is damaged, or its reader is at fault: {reason} ({where})") from error
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        reason = " ".join(str(cause).split())[:200] or type(cause).__name__
        raise InputError(f"{name} is truncated or damaged: {reason}") from error


def _is_of_a_library(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    installed = "-packages" in str(frame.f_globals.get("__file__"))
    return package != "floeline" and (installed or package in sys.stdlib_module_names)
