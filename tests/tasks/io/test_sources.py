import os
import stat
import struct
import time
import zipfile

import pytest

from floeline.tasks.compute import cancelling
from floeline.tasks.errors import InputError
from floeline.tasks.io import limits
from floeline.tasks.io.sources import fetched, fingerprint, sidecars, unpacked
from tests.support.web import served


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / next(iter(files))


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def unpack(path):
    with unpacked(path) as folder:
        return {file.relative_to(folder).as_posix(): file.read_text() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("main", "sidecar"),
    [
        *(("shp", ending) for ending in ("dbf", "SHX", "prj", "cpg")),
        *(("tif", ending) for ending in ("tif.aux.xml", "TFW", "tifw", "wld", "tif.msk")),
        ("JPG", "jgw"),
        ("img", "hdr"),
        ("img", "img.HDR"),
        ("dim", "data/b.img"),
    ],
)
def test_a_fingerprint_covers_sidecars_but_not_names_or_neighbours(tmp_path, main, sidecar):
    first = write(tmp_path / "1", {f"a.{main}": "pixels", f"a.{sidecar}": "one", "a.txt": "x", f"ab.{sidecar}": "y"})
    moved = write(tmp_path / "2", {f"b [1].{main}": "pixels", f"b [1].{sidecar}": "one"})
    changed = write(tmp_path / "3", {f"a.{main}": "pixels", f"a.{sidecar}": "two"})
    assert fingerprint(first) == fingerprint(moved) != fingerprint(changed)


def test_a_folders_fingerprint_covers_relative_names_but_not_clutter(tmp_path):
    write(tmp_path, {"1/a/x": "1", "1/.zattrs": "2", "2/a/x": "1", "2/.zattrs": "2", "2/.DS_Store": "3"})
    (tmp_path / "2/a/loop").symlink_to(tmp_path / "2")
    assert fingerprint(tmp_path / "1") == fingerprint(tmp_path / "2")
    (tmp_path / "2/a/x").rename(tmp_path / "2/a/y")
    assert fingerprint(tmp_path / "1") != fingerprint(tmp_path / "2")


def test_a_download_brings_sidecars_and_is_removed(tmp_path):
    path = write(tmp_path, {"a b.shp": "1", "a b.DBF": "2", "other.dbf": "3"})
    with served(tmp_path) as url:
        with fetched(f"{url}/a%20b.shp") as copy:
            assert {file.name: file.read_text() for file in copy.parent.iterdir()} == {"a b.shp": "1", "a b.DBF": "2"}
        assert fingerprint(f"{url}/a%20b.shp") == fingerprint(path)
    assert not copy.parent.exists()
    with fetched(path) as same:
        assert same == path


@pytest.mark.parametrize(
    ("status", "fault"), [(404, InputError), (403, PermissionError), (503, OSError), (429, OSError)]
)
def test_only_passing_faults_of_a_server_are_worth_a_retry(tmp_path, status, fault, monkeypatch):
    monkeypatch.setattr(cancelling, "sleep", lambda seconds: None)
    with served(tmp_path, status) as url, pytest.raises(fault, match=r"a\.tif"):
        fingerprint(f"{url}/a.tif")


def test_sources_with_nothing_to_read(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    faults = {"absent": "does not exist", "empty": "is empty", "folder": "empty folder", "pipe": "neither a file"}
    for name, message in faults.items():
        with pytest.raises(InputError, match=message):
            fingerprint(tmp_path / name)
        with pytest.raises(InputError, match=message), fetched(tmp_path / name):
            pass
    with pytest.raises(InputError, match="cannot be reached"):
        fingerprint("nonesuch://a/b.tif")


def test_a_zip_is_known_by_content(tmp_path):
    members = {"a/b.txt": "1", "c\\d.txt": "2", "__MACOSX/a/._b.txt": "3"}
    assert unpack(write_zip(tmp_path / "a.bin", members)) == {"a/b.txt": "1", "c/d.txt": "2"}
    with unpacked(path := write(tmp_path, {"b.zip": "text"})) as same:
        assert same == path


@pytest.mark.parametrize("name", ["../x", "a/../../x", "..\\x", "{}/x", "C:\\x"])
def test_zip_paths_cannot_escape(tmp_path, name):
    with pytest.raises(InputError, match="leads outside"):
        unpack(write_zip(tmp_path / "a.zip", {"good": "1", name.format(tmp_path): "2"}))
    assert not (tmp_path / "x").exists()


def test_links_and_damage_in_a_zip(tmp_path):
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    with pytest.raises(InputError, match="holds a link"):
        unpack(write_zip(tmp_path / "a.zip", {link: "elsewhere"}))
    with pytest.raises(InputError, match="damaged zip"):
        unpack(write_zip(tmp_path / "a.zip", {"a": "1", "a/b": "2"}))
    content = bytearray(write_zip(tmp_path / "a.zip", {"a": str(list(range(500)))}).read_bytes())
    content[200] ^= 0xFF
    (tmp_path / "a.zip").write_bytes(content)
    with pytest.raises(InputError, match="damaged zip"):
        unpack(tmp_path / "a.zip")


@pytest.mark.parametrize(("count", "message"), [(1, "200 times its own size"), (6, "the limit is 20,000 MB")])
def test_a_zip_that_declares_too_much_is_refused_from_its_index(tmp_path, count, message):
    parts = write_zip(tmp_path / "a.zip", dict.fromkeys("abcdef"[:count], "1")).read_bytes().split(b"PK\x01\x02")
    parts[1:] = [part[:20] + struct.pack("<I", 4_000_000_000) + part[24:] for part in parts[1:]]
    (tmp_path / "a.zip").write_bytes(b"PK\x01\x02".join(parts))
    with pytest.raises(InputError, match=message):
        unpack(tmp_path / "a.zip")


def test_too_many_files(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILES", 2)
    with pytest.raises(InputError, match="too many files"):
        unpack(write_zip(tmp_path / "a.zip", dict.fromkeys("abc", "1")))
    with pytest.raises(InputError, match="too many files"):
        fingerprint(write(tmp_path, dict.fromkeys("abc", "1")).parent)


def test_a_quiet_archive_is_listed_once_and_a_new_sidecar_still_shows(tmp_path, monkeypatch):
    write(tmp_path, {f"{number}.tif": "pixels" for number in range(20)})
    listings, listdir, now = [], os.listdir, time.time()
    monkeypatch.setattr(os, "listdir", lambda folder: listings.append(folder) or listdir(folder))
    monkeypatch.setattr(time, "time", lambda: now + 60)
    assert not any(sidecars(str(tmp_path / f"{number}.tif")) for number in range(20))
    assert len(listings) == 1
    time.sleep(0.05)
    write(tmp_path, {"3.PRJ": "a projection"})
    assert sidecars(str(tmp_path / "3.tif")) == {".prj": str(tmp_path / "3.PRJ")}
