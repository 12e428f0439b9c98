"""What a file that no reader takes is, by its first bytes."""

import re
from collections.abc import Mapping

VECTOR_DATA = rb"\0\0\x27\x0a|SQLite format 3|\s*\{.*\"Feature|.*<[^>]*opengis\.net/gml"
ARCHIVE = rb"\x1f[\x8b\x9d]|BZh|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar"
_NEVER_READ = {
    rb"(?i)\W*<(!doctype html|html|head|body|\?xml.*<html)": "a web page, not data: the download may have failed",
    rb'(?i)\W*(<\?xml[^>]*>\s*)?<\w*:?(error|\w*exception)|\s*\{\s*"(detail|error|message)"': (
        "a server's error message, not data: the download has failed"
    ),
    rb"version https://git-lfs": "only a pointer of Git LFS: fetch the data with `git lfs pull`",
    rb".{0,80}GRIB...[\x01\x02]|GRIB": "GRIB, which has no reader: convert it to NetCDF",
    rb"\x0e\x03\x13\x01": "HDF4, which has no reader: convert it to NetCDF or GeoTIFF",
    rb"CDF\x05": "64-bit classic NetCDF (CDF-5): convert it to NetCDF-4",
    rb"MATLAB 5": "a MATLAB file, which has no reader: save it as NetCDF or GeoTIFF",
    rb"%PDF": "a PDF document, not data",
}


def what_it_is(head: bytes, own: Mapping[bytes, str]) -> str | None:
    """Words that end "the file is". A caller's `own` patterns, with their advice, come before those of all inputs."""
    known = {**own, **_NEVER_READ}
    return next((what for pattern, what in known.items() if re.match(pattern, head, re.DOTALL)), None)
