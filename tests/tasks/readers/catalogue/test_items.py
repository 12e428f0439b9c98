"""Each catalogue's recorded items, read from loopback servers that stand in for its hosts."""

import hashlib
import json
import logging
import shutil
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qs

import fsspec
import pytest

from floeline.tasks.errors import CredentialsError, InputError, UnavailableError
from floeline.tasks.geo.ground import footprint
from floeline.tasks.io import web
from floeline.tasks.pipeline.running import run_stage
from floeline.tasks.readers.catalogue import hosts
from floeline.tasks.readers.catalogue.fetch import fetched, sizes
from floeline.tasks.readers.catalogue.item import item_at, parse
from floeline.tasks.readers.scenes import peek
from tests.support.catalogue import loopback_catalogue, s3_server
from tests.support.file_server import Cut, file_server
from tests.support.rasters import job_for

IW = "S1D_IW_GRDH_1SDV_20260730T185910_20260730T185937_003907_00710E"
AZURE = hosts.AZURE_FILES
CDSE_FILES = hosts.CDSE_FILES
CDSE_FOLDER = f"Sentinel-1/SAR/IW_GRDH_1S-COG/2026/07/30/{IW}_0863_COG.SAFE"
CDSE_STEM = "s1d-iw-grd-{}-20260730t185910-20260730t185937-003907-00710e-00{}-cog"
CDSE_STEMS = {"iw-vv": CDSE_STEM.format("vv", 1), "iw-vh": CDSE_STEM.format("vh", 2)}
KINDS = ("annotation/{}.xml", "annotation/calibration/calibration-{}.xml", "annotation/calibration/noise-{}.xml")


def layout(stems):
    """The names that a product's files get here, and those that they have at their host."""
    stems = stems if isinstance(stems, dict) else {stem: stem for stem in stems}
    kinds = (*KINDS, "measurement/{}.tiff", "manifest.safe")
    return {kind.format(short): kind.format(long) for short, long in stems.items() for kind in kinds}


def put(folder, files):
    """Each file holds the name that it should get."""
    for here, there in files.items():
        (folder / there).parent.mkdir(parents=True, exist_ok=True)
        (folder / there).write_text(here)


def assert_fetches(item, files):
    with fetched(item) as folder:
        found = {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*") if path.is_file()}
    assert found == {name: name for name in files}


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """It stands for every host, so no test can reach a real one."""
    monkeypatch.setattr(web, "DELAYS_S", (0, 0))
    for name in ("CDSE_USERNAME", "CDSE_S3_ACCESS_KEY", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    with file_server(tmp_path) as server:
        for name in ("AWS_FILES", "AZURE_FILES", "CDSE_S3", "CDSE_FILES"):
            monkeypatch.setattr(hosts, name, server.url)
        for name in ("AZURE_TOKENS", "CDSE_TOKENS"):
            monkeypatch.setattr(hosts, name, f"{server.url}/token")
        yield server
    hosts._azure_token.cache_clear()
    hosts._cdse_token.cache_clear()


@pytest.fixture
def recorded(shared, server):
    def read(name):
        text = (shared / f"data/stac/{name}.json").read_text()
        return parse(json.loads(text.replace(AZURE, server.url).replace(CDSE_FILES, server.url)), f"{server.url}/item")

    return read


@pytest.fixture
def catalogue(tmp_path):
    with loopback_catalogue(tmp_path / "catalogue") as catalogue:
        catalogue.add("2024-03-01T07:00:00")
        yield catalogue


def test_one_acquisition_has_one_name_and_time_in_two_catalogues(recorded):
    aws, cdse = recorded("earth_search_iw_2026_trimmed"), recorded("cdse_iw_2026_trimmed")
    assert aws.id != cdse.id and aws.fingerprint != cdse.fingerprint
    for item in (aws, cdse):
        assert (item.name, item.mode, item.polarisations, item.is_grd) == (IW, "IW", ("VV", "VH"), True)
        assert item.time == datetime(2026, 7, 30, 18, 59, 10, tzinfo=UTC)


def test_earth_search_is_read_from_the_open_bucket_with_no_credentials(recorded, server, tmp_path, monkeypatch):
    put(tmp_path / f"GRD/2026/7/30/IW/DV/{IW}_33E2", files := layout(["iw-vv", "iw-vh"]))
    monkeypatch.setitem(hosts.CATALOGUES, "earth-search", server.url)
    monkeypatch.setitem(fsspec.config.conf, "s3", {"key": "SECRET", "secret": "s", "endpoint_url": f"{server.url}/own"})
    item = recorded("earth_search_iw_2026_trimmed")
    assert sizes([item], server.url) == [(2 * 2 * 25427 * 18251, True)] and not server.asked
    assert_fetches(item, files)
    assert len(server.asked) == len(files) and "SECRET" not in str(server.asked)


@pytest.mark.parametrize(
    ("name", "folder", "stems"),
    [
        (
            "planetary_computer_ew_2026_trimmed",
            "2026/7/30/EW/DH/S1C_EW_GRDM_1SDH_20260730T181143_20260730T181243_008776_01164E_8A8A",
            ["ew-hh", "ew-hv"],
        ),
        (
            "planetary_computer_ew_2022_whole",
            "2022/5/5/EW/SH/S1A_EW_GRDM_1SSH_20220505T235314_20220505T235417_043082_05250D_9362",
            ["ew-hh"],
        ),
    ],
)
def test_the_planetary_computers_token_is_renewed_when_it_expires(
    recorded, server, tmp_path, caplog, monkeypatch, name, folder, stems
):
    caplog.set_level(logging.INFO)
    monkeypatch.setenv("PC_SDK_SUBSCRIPTION_KEY", "SECRET-KEY")
    put(tmp_path / "s1-grd/GRD" / folder, files := layout(stems))
    end = f"{datetime.now(UTC) + timedelta(hours=1):%Y-%m-%dT%H:%M:%SZ}"
    server.rules["/token"] = [
        429,
        404,
        (200, {}, b"<html>"),
        *({"token": f"se=1&sig=SECRET{n}", "msft:expiry": end} for n in (1, 2)),
    ]
    server.rules["/s1-grd"] = lambda asked: (
        None if asked.query == f"se=1&sig=SECRET{1 + ('tiff' in str(server.asked))}" else 403
    )
    assert_fetches(recorded(name), files)
    assert [asked.path for asked in server.asked if "SECRET-KEY" in str(asked)] == ["/token"] * 5
    assert "SECRET" not in caplog.text


def test_the_data_space_is_read_with_a_password(recorded, server, tmp_path, monkeypatch):
    item, files = recorded("cdse_iw_2026_trimmed"), layout(CDSE_STEMS)
    with pytest.raises(CredentialsError, match="set CDSE_S3_ACCESS_KEY"):
        assert_fetches(item, files)
    monkeypatch.setattr(hosts, "AZURE_FILES", server.url.replace("127.0.0.1", "localhost"))
    monkeypatch.setenv("CDSE_USERNAME", "me")
    monkeypatch.setenv("CDSE_PASSWORD", "SECRET")
    server.rules["/token"] = [
        401,
        *({"access_token": f"T{n}", "refresh_token": "R", "expires_in": 600} for n in (1, 2)),
    ]
    with pytest.raises(CredentialsError, match="gives no token") as raised:
        assert_fetches(item, files)
    assert "SECRET" not in str(raised.value)

    product = f"odata/v1/Products(276a2da2-4ae2-482c-b7cc-32fc944c5253)/Nodes({IW}_0863_COG.SAFE)"
    put(tmp_path / product, {here: f"Nodes({there.replace('/', ')/Nodes(')})/$value" for here, there in files.items()})
    server.rules["/odata"] = lambda asked: (
        None if asked.headers["authorization"] == f"Bearer T{1 + ('tiff' in str(server.asked))}" else 401
    )
    assert_fetches(item, files)
    forms = [parse_qs(asked.body.decode()) for asked in server.asked if asked.path == "/token"]
    assert [form["grant_type"] for form in forms] == [["password"], ["password"], ["refresh_token"]]
    assert all("SECRET" not in str(asked) for asked in server.asked if asked.path != "/token")


@pytest.mark.parametrize(
    ("key", "status", "kind"), [("", 404, UnavailableError), ("", 403, UnavailableError), ("K", 401, CredentialsError)]
)
def test_credentials_are_blamed_only_where_some_were_refused(catalogue, server, monkeypatch, key, status, kind):
    monkeypatch.setenv("PC_SDK_SUBSCRIPTION_KEY", key)
    monkeypatch.setattr(hosts, "AZURE_FILES", catalogue.url)
    server.rules["/token"] = lambda asked: status
    with pytest.raises(kind, match="gives no token") as raised, fetched(parse(catalogue.items[0], catalogue.url)):
        pass
    assert ("credentials" in str(raised.value), len(server.asked)) == ((True, 1) if key else (False, 3))


def test_the_data_spaces_keys_without_s3fs_give_way_to_its_login_or_are_refused(recorded, server, monkeypatch):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    monkeypatch.setattr(hosts, "AZURE_FILES", server.url.replace("127.0.0.1", "localhost"))
    for name in ("CDSE_S3_ACCESS_KEY", "CDSE_S3_SECRET_KEY", "CDSE_PASSWORD"):
        monkeypatch.setenv(name, "x")
    image = recorded("cdse_iw_2026_trimmed").files["measurement/iw-vv.tiff"]
    assert "floeline[s3]" in hosts.cdse_lack()
    with pytest.raises(CredentialsError, match=r"floeline\[s3\]"):
        hosts.Router(server.url).route(image)
    monkeypatch.setenv("CDSE_USERNAME", "me")
    assert (hosts.cdse_lack(), hosts.Router(server.url).route(image).url) == (None, image.https)


@pytest.mark.slow
def test_s3_keys_go_to_their_own_server_and_nothing_is_listed(recorded, server, monkeypatch):
    with s3_server() as (front, filler), file_server(None) as own:
        own.upstreams = front.upstreams
        monkeypatch.setattr(hosts, "CDSE_S3", front.url)
        monkeypatch.setenv("CDSE_S3_ACCESS_KEY", "CDSEKEY")
        monkeypatch.setenv("CDSE_S3_SECRET_KEY", "s")
        mine = {"key": "OWNKEY", "secret": "s", "token": "OWNTOKEN", "endpoint_url": own.url}
        monkeypatch.setitem(fsspec.config.conf, "s3", mine)
        for name, folder, stems in (
            ("cdse_iw_2026_trimmed", f"eodata/{CDSE_FOLDER}", CDSE_STEMS),
            ("earth_search_iw_2026_trimmed", f"sentinel-s1-l1c/GRD/2026/7/30/IW/DV/{IW}_33E2", ["iw-vv", "iw-vh"]),
        ):
            filler.mkdir(folder.partition("/")[0])
            filler.pipe({f"{folder}/{there}": here.encode() for here, there in layout(stems).items()})
            assert_fetches(recorded(name), layout(stems))
    assert all("CDSEKEY" in str(one) and "OWN" not in str(one) and "/eodata/" in one.path for one in front.asked)
    assert all("OWNKEY" in str(one) and "CDSEKEY" not in str(one) for one in own.asked)
    assert not any(one.query for one in front.asked + own.asked) and not server.asked


def test_relative_hrefs_lead_to_the_real_product_and_past_the_wrong_annotation(shared, tmp_path):
    (product,) = (shared / "data/products/s1_ew_hhhv_2022").iterdir()
    (tmp_path / "tests/data-files").mkdir(parents=True)
    (tmp_path / "tests/data-files/grd").symlink_to(product.parent)
    (tmp_path / "a/b c/d").mkdir(parents=True)
    item = item_at(str(shutil.copy(shared / "data/stac/stactools_ew_2022_whole.json", tmp_path / "a/b c/d")))
    with fetched(item) as folder:
        assert all((folder / name).read_bytes() == (product / name).read_bytes() for name in layout(["ew-hh", "ew-hv"]))
        time, grid = peek(str(folder))
    assert abs(time - item.time) < timedelta(seconds=1)
    rough, true = footprint(item.rough_grid()), footprint(grid)
    assert rough.intersection(true).area / rough.union(true).area > 0.9


def ingest(catalogue, store, **overrides):
    (feature,) = catalogue.items
    job = job_for(catalogue.url_of(feature), store, **overrides)
    return run_stage("ingest", replace(job, item=parse(feature, job.scene)))


def test_a_product_is_read_once_as_its_folder_is_and_not_at_all_on_a_rerun(catalogue, tmp_path):
    (product,) = catalogue.folder.glob("GRD/*")
    first, asked = ingest(catalogue, tmp_path / "store"), len(catalogue.server.asked)
    assert catalogue.server.sent() == sum(path.stat().st_size for path in product.rglob("*.*"))
    assert first.dataset.open().equals(run_stage("ingest", job_for(product, tmp_path / "store")).dataset.open())
    for asset in catalogue.items[0]["assets"].values():
        asset["href"] += "?sig=another"
    assert ingest(catalogue, tmp_path / "store").status == "cached" and len(catalogue.server.asked) == asked


def test_an_image_that_is_not_wanted_is_not_fetched(catalogue):
    with fetched(parse(catalogue.items[0], catalogue.url), ("HH",)):
        assert catalogue.server.sent("hh.tiff") and not catalogue.server.sent("hv.tiff")


@pytest.mark.parametrize("fault", ["cut", "absent", "changed"])
def test_a_broken_download_is_never_stored(catalogue, tmp_path, fault):
    (image,) = catalogue.folder.glob("GRD/*/measurement/ew-hv.tiff")
    whole, server = image.read_bytes(), catalogue.server
    catalogue.items[0]["assets"]["hv"]["file:checksum"] = f"d50110{hashlib.md5(whole).hexdigest()}"
    server.ranges, server.rules["hv.tiff"] = False, lambda asked: {"cut": Cut(9000), "absent": 404}.get(fault)
    image.write_bytes(whole[:9000] + bytes(9) + whole[9009:] if fault == "changed" else whole)
    with pytest.raises(UnavailableError, match=r"ew-hv\.tiff"):
        ingest(catalogue, tmp_path / "store")
    assert not list(tmp_path.glob("store/**/.complete"))
    image.write_bytes(whole)
    server.rules.clear()
    assert ingest(catalogue, tmp_path / "store").status == "computed"


def test_signed_hrefs_that_have_expired_are_asked_for_again(catalogue, tmp_path):
    (feature,) = catalogue.items
    for asset in feature["assets"].values():
        asset["href"] += "?sig=OLD"
    catalogue.server.rules["/items/"] = [json.loads(json.dumps(feature).replace("OLD", "NEW"))]
    catalogue.server.rules[".tiff"] = lambda asked: None if asked.query == "sig=NEW" else 403
    assert ingest(catalogue, tmp_path / "store").status == "computed"
    assert all(asked.query for asked in catalogue.server.asked if "/GRD/" in asked.path)


def test_a_remote_item_cannot_name_a_file_on_this_machine(catalogue, tmp_path):
    catalogue.items[0]["assets"]["hh"]["href"] = f"file://{next(catalogue.folder.glob('GRD/*/measurement/ew-hh.tiff'))}"
    with pytest.raises(InputError, match="neither on the web nor in S3"):
        ingest(catalogue, tmp_path / "store")


def test_what_is_no_product_is_named_as_such(server, shared, tmp_path):
    photograph = json.loads((shared / "data/stac/planetary_computer_page_naip.json").read_text())["features"][0]
    server.rules["/items/"] = [photograph, {"type": "Collection"}]
    url = f"{server.url}/collections/naip/items/x"
    with pytest.raises(InputError, match="is not a Sentinel-1 GRD product"), fetched(item_at(url)):
        pass
    with pytest.raises(InputError, match="is not a STAC item"):
        item_at(url)
    (tmp_path / "chart.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    assert item_at(str(tmp_path / "chart.geojson")) is None and item_at(f"{server.url}/items/scene.tif") is None
