"""Which grid a scene gets from a file, a folder or a service, and what is said when it gets none."""

import multiprocessing
import os
import socket
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from floeline.config import SettingsError, load_settings
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io import web
from floeline.tasks.readers.concentration import Cell
from floeline.tasks.stages.prior.choice import choose
from tests.support.file_server import Cut, file_server
from tests.support.priors import SIDE, X, Y, write_grid
from tests.support.rasters import write_tiff
from tests.support.web import served

DAY = date(2024, 3, 10)
LATTICE = Grid((20, 20), "EPSG:3413", (1000, 0, X - 10_000, 0, -1000, Y + 10_000))
PAGE = "<!DOCTYPE html><html><body>Down for maintenance</body></html>"


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    monkeypatch.setenv("FLOELINE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(web, "DELAYS_S", (0.01, 0.01))


@pytest.fixture
def server(tmp_path):
    with file_server(tmp_path / "site") as state:
        yield state


def from_path(source, lattice=LATTICE, day=DAY):
    return choose(str(source), load_settings().prior, lattice, day)


def from_service(url, lattice=LATTICE, name="{year}/{h}-{date}.nc", day=DAY):
    return choose("amsr2", load_settings(overrides=[f"prior.amsr2_url={url}/{name}"]).prior, lattice, day)


def kept(tmp_path):
    return sorted(path.name for path in (tmp_path / "home").rglob("*.nc"))


def test_a_grid_is_interpolated_where_it_lies(tmp_path):
    ramp = np.add.outer(np.arange(SIDE), 2.0 * np.arange(SIDE))
    choice = from_path(write_grid(tmp_path / "a_20240308.nc", ramp))
    cells = (np.arange(20) - 9.5) / 6.25 + (SIDE - 1) / 2
    assert choice.placed.percent == pytest.approx(np.add.outer(cells, 2 * cells), abs=0.01)
    assert (choice.status, choice.day, choice.age_days) == ("used", date(2024, 3, 8), 2)


def test_a_folder_gives_the_nearest_day_that_covers_the_scene(tmp_path):
    write_grid(tmp_path / "south_20240310.nc", middle=(-X, Y))
    (tmp_path / "page_20240310.nc").write_text(PAGE)
    write_grid(tmp_path / "a_20240307.nc")
    write_grid(tmp_path / "2024/a_20240312.nc")
    choice = from_path(tmp_path)
    assert (choice.file, choice.age_days) == (str(tmp_path / "2024/a_20240312.nc"), -2)
    assert "is a web page" in choice.passed_over[0]
    write_grid(tmp_path / "dated inside.nc", day="2024-03-09")
    assert from_path(tmp_path).age_days == 1


def test_another_quantity_in_the_folder_does_not_become_the_prior(tmp_path):
    doubtful = write_grid(tmp_path / "a_20240310.nc", 0.4)
    write_tiff(tmp_path / "error_20240310.tif", np.full(LATTICE.shape, 30.0), LATTICE.transform, LATTICE.crs)
    write_tiff(tmp_path / "grid_20240310.tif", np.full(LATTICE.shape, 30.0), LATTICE.transform, LATTICE.crs)
    write_grid(tmp_path / "sic_20240310.nc")
    assert (from_path(tmp_path).file, from_path(tmp_path).warnings) == (str(tmp_path / "sic_20240310.nc"), ())
    assert "check its unit" in from_path(doubtful).warnings[0]


def test_a_web_folder_and_a_files_address_serve_too(tmp_path):
    write_grid(tmp_path / "site/days/a_20240309.nc")
    write_grid(tmp_path / "site/days/a_20240301.nc")
    with served(tmp_path / "site") as url:
        assert (
            from_path(f"{url}/days").file == from_path(f"{url}/days/a_20240309.nc").file == f"{url}/days/a_20240309.nc"
        )
        assert from_path(f"{url}/days/none.nc").status == "missing"


def test_each_cause_of_going_without_is_named(tmp_path):
    good = write_grid(tmp_path / "good_20240310.nc")
    (tmp_path / "cut.nc").write_bytes(good.read_bytes()[:3000])
    (tmp_path / "empty").mkdir()
    choices = {
        "does not exist": from_path(tmp_path / "absent.nc"),
        "holds no concentration file": from_path(tmp_path / "empty"),
        "cut.nc": from_path(tmp_path / "cut.nc"),
        "is of 9 days before the scene": from_path(write_grid(tmp_path / "old_20240301.nc")),
        "misses the scene": from_path(write_grid(tmp_path / "far.nc", middle=(-X, Y))),
        "no georeferencing": from_path(good, Grid((20, 20))),
        "the scene has no date": from_path(tmp_path, day=None),
    }
    assert all(words in choice.reason and choice.placed is None for words, choice in choices.items())
    statuses = ["missing", "missing", "unreadable", "too_old", "no_overlap", "no_position", "no_date"]
    assert [choice.status for choice in choices.values()] == statuses
    assert from_path(good, day=None).status == "used"


def test_a_climatology_rules_out_only_what_is_far_from_the_ice_of_three_months(tmp_path):
    percent = np.zeros((12, SIDE, SIDE))
    percent[3, :, :8] = 40  # April's ice ends 100 km west of the middle.
    wide = Grid((1, 40), "EPSG:3413", (10_000, 0, X - 200_000, 0, -10_000, Y))
    file = write_grid(tmp_path / "climate.nc", percent, step=25_000, months=True)
    never = from_path(file, wide).never_ice[0]
    assert not never[:19].any()
    assert never[23:].all()
    assert from_path(file, wide, date(2024, 2, 10)).never_ice.all()


def test_real_grids_leave_the_pole_hole_empty_and_the_climatology_knows_the_norwegian_sea(shared):
    folder = shared / "data/ancillary"
    pole = Grid((40, 40), "EPSG:3413", (10_000, 0, -200_000, 0, -10_000, 200_000))
    for source, day in (("amsr2_bremen", date(2020, 1, 2)), ("nsidc_cdr", date(2021, 12, 31))):
        placed = from_path(folder / source, pole, day).placed
        assert placed.cells[20, 20] == Cell.POLE_HOLE
        assert np.isnan(placed.percent[20, 20])
        assert np.nanmean(placed.percent) > 95
    norwegian_sea = Grid((10, 10), "EPSG:4326", (0.2, 0, 2, 0, -0.1, 68))
    assert from_path(folder / "ice_climatology", norwegian_sea).never_ice.all()
    assert not from_path(folder / "ice_climatology", pole).never_ice.any()


def test_a_days_file_is_downloaded_once_and_kept(tmp_path, server):
    write_grid(tmp_path / "site/2024/n-20240310.nc")
    assert [from_service(server.url).age_days for _ in range(2)] == [0, 0]
    assert [one.path for one in server.asked] == ["/2024/n-20240310.nc"]
    (file,) = (tmp_path / "home").rglob("*.nc")
    file.write_bytes(file.read_bytes()[:2000])
    assert (from_service(server.url).age_days, len(server.asked)) == (0, 2)


def test_the_scenes_hemisphere_is_asked_for(server):
    from_service(
        server.url, Grid((4, 4), "EPSG:3976", (1000, 0, 2e6, 0, -1000, 2e6)), "{hemisphere}/{h}{month}{day}.nc"
    )
    assert server.asked[0].path == "/south/s0310.nc"


def test_after_a_404_yesterdays_grid_serves_until_the_days_own_arrives(tmp_path, server):
    assert from_service(server.url).reason == "amsr2 has no grid of 2024-03-10 or of the 7 days before"
    write_grid(tmp_path / "site/2024/n-20240309.nc")
    assert from_service(server.url).age_days == 1
    write_grid(tmp_path / "site/2024/n-20240310.nc")
    assert from_service(server.url).age_days == 0


def test_a_grid_that_is_empty_at_the_scene_gives_way_to_an_earlier_one(tmp_path, server):
    gap = np.full((SIDE, SIDE), np.nan)
    gap[:2] = 90
    write_grid(tmp_path / "site/2024/n-20240310.nc", gap)
    assert from_service(server.url).status == "no_overlap"
    write_grid(tmp_path / "site/2024/n-20240308.nc")
    choice = from_service(server.url)
    assert (choice.age_days, len(choice.tried)) == (2, 2) and "is empty there" in choice.passed_over[0]


def test_a_young_grid_is_asked_for_again_until_it_has_settled(tmp_path, server):
    def percent(day):
        return float(from_service(server.url, name="{date}.nc", day=day).placed.percent.mean().round())

    young = datetime.now(UTC).date() - timedelta(2)
    file = write_grid(tmp_path / f"site/{young:%Y%m%d}.nc", 40)
    assert (percent(young), percent(young), server.sent()) == (40, 40, file.stat().st_size)
    write_grid(file, 60)
    assert percent(young) == 60
    server.rules[file.name] = lambda asked: 503
    assert percent(young) == 60

    file = write_grid(tmp_path / "site/20240310.nc", 40)
    assert percent(DAY) == 40
    write_grid(file, 60)
    assert percent(DAY) == 40
    fetched = datetime(2024, 3, 14, tzinfo=UTC).timestamp()
    os.utime(next((tmp_path / "home").rglob(file.name)), (fetched, fetched))
    assert percent(DAY) == 60
    server.asked.clear()
    assert (percent(DAY), server.asked) == (60, [])


def test_a_service_is_asked_for_one_day_at_a_time_and_in_floelines_name(tmp_path, server):
    days, at_once = [DAY - timedelta(age) for age in range(3)], []
    for day in days:
        write_grid(tmp_path / f"site/2024/n-{day:%Y%m%d}.nc")
    server.rules["2024"] = lambda asked: time.sleep(0.2) or at_once.append(len(server.open_now))
    with ThreadPoolExecutor(3) as pool:
        assert [choice.day for choice in pool.map(lambda day: from_service(server.url, day=day), days)] == days
    assert at_once == [1, 1, 1] and all(one.headers["user-agent"].startswith("floeline/") for one in server.asked)


def test_nsidcs_highest_revision_is_taken(tmp_path):
    for name in ("am2_v06r00", "F17_v06r01"):
        write_grid(tmp_path / f"site/sic_psn25_20240310_{name}.nc")
    with served(tmp_path / "site") as url:
        pattern = load_settings().prior.nsidc_url[0].rpartition("/")[2]
        assert from_service(url, name=pattern).file.endswith("F17_v06r01.nc")


@pytest.mark.parametrize("fault", [(429, {"Retry-After": "0.01"}), 503, Cut(1000)])
def test_a_busy_server_and_a_broken_connection_are_tried_again(tmp_path, server, fault):
    write_grid(tmp_path / "site/2024/n-20240310.nc")
    server.rules["20240310"] = [fault]
    assert (from_service(server.url).age_days, len(server.asked)) == (0, 2)


@pytest.mark.parametrize("fault", ["page", "cut", "another day"])
def test_what_is_no_grid_of_the_day_is_never_kept(tmp_path, server, fault):
    own = write_grid(tmp_path / "site/2024/n-20240310.nc", day="2023-03-10" if fault == "another day" else None)
    own.write_bytes({"page": PAGE.encode(), "cut": own.read_bytes()[:3000]}.get(fault, own.read_bytes()))
    assert (from_service(server.url).status, kept(tmp_path)) == ("unreadable", [])
    write_grid(tmp_path / "site/2024/n-20240309.nc")
    choice = from_service(server.url)
    assert (choice.age_days, kept(tmp_path)) == (1, ["n-20240309.nc"])
    assert "n-20240310.nc" in choice.passed_over[0]


def test_a_server_that_stays_busy_is_asked_for_one_day_only_and_a_kept_grid_serves(tmp_path, server):
    write_grid(tmp_path / "site/2024/n-20240308.nc")
    from_service(server.url)
    server.asked.clear()
    server.rules["2024"] = lambda asked: 429
    choice = from_service(server.url)
    assert (choice.age_days, {one.path for one in server.asked}) == (2, {"/2024/n-20240310.nc"})
    assert "429" in choice.passed_over[0]


def test_a_server_that_is_down_is_said_to_be():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert from_service(f"http://127.0.0.1:{closed.getsockname()[1]}").status == "unreachable"


def test_a_star_is_looked_up_in_the_folders_listing(tmp_path):
    write_grid(tmp_path / "site/sic_20240309_F17_v06.nc")
    with served(tmp_path / "site") as url:
        assert from_service(url, name="sic_{date}_*_v06.nc").file.endswith("sic_20240309_F17_v06.nc")


@pytest.mark.parametrize("kind", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_workers_that_want_the_same_day_download_it_once(tmp_path, server, kind):
    write_grid(tmp_path / "site/2024/n-20240310.nc")
    server.rules["2024"] = [(429, {"Retry-After": "1"})]  # So that the others come while the first is at it.
    settings = load_settings(overrides=[f"prior.amsr2_url={server.url}/2024/n-{{date}}.nc"]).prior
    pool = ThreadPoolExecutor(3) if kind == "threads" else ProcessPoolExecutor(3, multiprocessing.get_context("spawn"))
    with pool:
        choices = list(pool.map(choose, *zip(*[("amsr2", settings, LATTICE, DAY)] * 3, strict=True)))
    assert ([choice.age_days for choice in choices], len(server.asked)) == ([0] * 3, 2)


@pytest.mark.parametrize("address", ["http://127.0.0.1/ice.nc", "http://127.0.0.1/{date}/{sensor}.nc"])
def test_an_address_that_is_no_template_is_refused(address):
    with pytest.raises(SettingsError, match=r"prior\.osisaf_url .* an address"):
        load_settings(overrides=[f"prior.osisaf_url={address}"])
