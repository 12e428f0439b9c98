"""Scenes, charts and folders at web addresses."""

import socket
import zipfile

import fsspec
import numpy as np
import pytest
import xarray as xr

from floeline.tasks.batch.arrivals import find_charts
from floeline.tasks.errors import UnavailableError
from floeline.tasks.io import access, urls, web, zips
from floeline.tasks.io.sources import fetched, fingerprint
from floeline.tasks.readers.scenes import peek
from tests.support.file_server import Cut, file_server
from tests.support.web import served

CONTENT = np.random.default_rng(0).bytes(10_000)


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(web.cancelling, "sleep", lambda seconds: None)
    (tmp_path / "a.shp").write_bytes(CONTENT)
    (tmp_path / "a.prj").write_text("a projection")
    with file_server(tmp_path) as server:
        yield server


@pytest.fixture
def proxy(monkeypatch):
    """Sets the proxy, and gives an address on loopback at which nothing answers and which is not exempt from it."""

    def use(url):
        for name in ("http_proxy", "https_proxy", "all_proxy"):
            monkeypatch.setenv(name, url)
        monkeypatch.setenv("no_proxy", "")
        web._client.cache_clear()
        return f"127.0.0.2:{closed.getsockname()[1]}"

    with socket.socket() as closed:
        closed.bind(("127.0.0.2", 0))
        yield use
    web._client.cache_clear()


def copied(url):
    with fetched(url) as path:
        return {file.name: file.read_bytes() for file in path.parent.iterdir()}


def test_a_file_resumes_whether_it_is_copied_hashed_or_read(server, tmp_path):
    server.rules["a.shp"], url = lambda asked: Cut(3000), f"{server.url}/a.shp"
    assert copied(url) == {"a.shp": CONTENT, "a.prj": b"a projection"}
    assert server.sent("a.shp") == len(CONTENT)
    assert (urls.read(url), fingerprint(url)) == (CONTENT, fingerprint(tmp_path / "a.shp"))


def test_every_request_goes_through_the_proxy(server, proxy):
    url = f"http://{proxy(server.url)}/a.shp"
    assert urls.exists(url) and access.head(url, 9) == CONTENT[:9]
    assert copied(url) == {"a.shp": CONTENT, "a.prj": b"a projection"}
    assert all(one.headers["user-agent"].startswith("floeline/") for one in server.asked)


def test_a_proxy_that_fails_is_named(server, proxy):
    with pytest.raises(UnavailableError, match="the proxy answers 501"):  # This one knows no CONNECT.
        copied(f"https://{proxy(server.url)}/a.shp")
    with pytest.raises(UnavailableError, match=r"HTTPS_PROXY.* malformed"):
        copied(f"https://{proxy('nonesuch://127.0.0.1')}/a.shp")


def test_a_sidecar_is_not_dropped_because_its_server_is_busy(server):
    server.rules |= {"a.prj": [503] * 4, "a.dbf": lambda asked: 403}
    assert set(copied(f"{server.url}/a.shp")) == {"a.shp", "a.prj"}
    server.rules["a.prj"] = lambda asked: 503
    with pytest.raises(UnavailableError, match=r"a\.prj"):
        copied(f"{server.url}/a.shp")


@pytest.mark.parametrize("status", [403, 405, 500])
def test_a_server_need_not_answer_head(server, status):
    server.rules["a."] = lambda asked: status if asked.method == "HEAD" else None
    assert copied(f"{server.url}/a.shp?sig=1") == {"a.shp": CONTENT}


def test_a_zip_is_listed_with_ranges_and_without(server, tmp_path, monkeypatch):
    monkeypatch.setattr(access, "READ_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("inside", CONTENT * 20)
    with served(tmp_path) as url:
        assert zips.zip_names(f"{url}/a.zip") == zips.zip_names(f"{server.url}/a.zip") == ["inside"]
    assert len(server.asked) <= 3


def test_a_folder_holds_only_what_lies_below_it(server, tmp_path):
    def listing(*links):
        return 200, {"Content-Type": "text/html"}, "".join(f"<A class=x HREF='{link}'>" for link in links).encode()

    top = listing("../", "?C=N", "#top", "/a.shp", "/my%20days/b&amp;c.tif", "in/", "mailto:me", "http://[broken")
    pages = {"/my days/": top, "/my days/in/": listing("..", "./", f"{server.url}/my%20days/in/d.tif")}
    server.rules["my days"] = lambda asked: pages.get(asked.path)
    assert list(access.files_under(f"{server.url}/my days")) == ["b&c.tif", "in/d.tif"]
    pages["/my days/in/"] = 503
    with pytest.raises(UnavailableError):
        access.files_under(f"{server.url}/my days")


def test_a_batch_finds_the_files_in_a_web_folder(tmp_path):
    with served(tmp_path) as url:
        assert [one.url for one in find_charts(url, [])] == [f"{url}/a.shp"]


def test_a_login_in_fsspecs_settings_is_sent(server, monkeypatch):
    monkeypatch.setitem(fsspec.config.conf, "https", {"client_kwargs": {"headers": {"Authorization": "Bearer T"}}})
    server.rules["a."] = lambda asked: None if asked.headers.get("authorization") == "Bearer T" else 401
    assert len(copied(f"{server.url}/a.shp")) == 2


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_zarr_scene_is_dated_and_placed_through_the_proxy_too(tmp_path, proxy, zarr_format):
    axes = {"lon": np.linspace(30, 31, 8), "lat": np.linspace(75, 76, 6)}
    scene = xr.Dataset({"HH": (("lat", "lon"), np.ones((6, 8)))}, axes, {"start_time": "2024-03-01T06:00:00"})
    scene.to_zarr(tmp_path / "a.zarr", zarr_format=zarr_format, consolidated=False)
    with served(tmp_path) as url:
        time, grid = peek(f"http://{proxy(url)}/a.zarr")
    assert time.hour == 6 and grid.middle == pytest.approx((30.5, 75.5))
