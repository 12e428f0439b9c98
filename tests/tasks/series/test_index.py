"""The index of the daily product, in a browser."""

import shutil
import threading
from datetime import date, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

from floeline.flows._batches import note_end
from floeline.tasks.geo.grid import Grid
from floeline.tasks.geo.region import Region
from floeline.tasks.io import urls
from floeline.tasks.pipeline.table import VERSIONS
from floeline.tasks.products.colours import SURFACE_COLOURS, concentration_colour
from floeline.tasks.products.status import Run, note_run, status
from floeline.tasks.report.index import write_index
from floeline.tasks.report.region_map import DayView, RegionView
from floeline.tasks.series.cells import AREAS
from floeline.tasks.series.update import update_products
from tests.support.browser import (
    LAPTOP,
    PHONE,
    chromium,
    colour_at,
    height_of_map_and_switches,
    opened,
    pinch,
    shown_layers,
)
from tests.support.published import at, day, publish, record_with, series

pytestmark = pytest.mark.slow
ODD = "<b>odd #1 & 50%"
LAST = "2024-03-03"
OVERLAP, ONLY_LATER, ONLY_DOUBTED, UNSEEN = (775.5, -808.5), (785.5, -808.5), (748.5, -808.5), (770.5, -830.5)
"""The middles of cells, in km."""
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """On the last day, "sure" wins over two later scenes and over "covered", which has its very time and place."""
    out = tmp_path_factory.mktemp("out")
    publish(out, ODD, "2024-01-01T08:00", 4)
    publish(out, "eve", "2024-03-01T08:00", 0)
    publish(out, "sure", f"{LAST}T08:00", 4, cover=73, confidence=95)
    publish(out, "covered", f"{LAST}T08:00", 0, confidence=60)
    publish(out, "later", f"{LAST}T10:00", 3, at(770), cover=40, confidence=70, outdated=True)
    publish(out, "doubted", f"{LAST}T12:00", 2, at(745), needs_review=True, review_reasons=["It is <i>odd."])
    publish(out, "undated", None, 0, day="2024-02-01")
    publish(out, "broken", None, 0, status="failed", error="the file is cut short")
    (out / "days/2023-12-01").mkdir(parents=True)
    (out / "broken/summary.json").write_text("{}")
    run = Run("daily", "2024-03-04T06:00:00+00:00", "completed", "2024-03-04T06:05:00+00:00", "7 mapped")
    update_products(str(out), Region.from_box("-3,79.5,0,80"), ending=run)
    note_run(str(out), run)
    return out


def on_screen(page, out, place):
    """Where the day's picture, which is of the whole grid, shows a place."""
    cells, box = day(out, LAST), page.locator(".group-map:not([hidden]) image").first.bounding_box()
    left, top = float(cells.x[0]) / 1000 - 0.5, float(cells.y[0]) / 1000 + 0.5
    across, down = (place[0] - left) / len(cells.x), (top - place[1]) / len(cells.y)
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def width_of_picture(page):
    return page.locator(".group-map:not([hidden]) image").first.bounding_box()["width"]


@pytest.mark.parametrize("device", [LAPTOP, PHONE])
def test_a_cell_leads_to_the_scene_that_it_was_taken_from_and_back(browser, out, device):
    with opened(browser, out / "index.html", device) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= device["viewport"]["width"]
        assert height_of_map_and_switches(page) < 660
        page.check("input[value=type]")
        page.click("button[value='+']")
        where = on_screen(page, out, OVERLAP)
        (page.touchscreen.tap if device is PHONE else page.mouse.click)(*where)
        expect(page.locator(".inspector h3")).to_have_text("73% ice · old ice")
        assert page.locator(".sources a").all_inner_texts() == ["08:00 sure"]
        assert page.locator(".others a").all_inner_texts() == ["08:00 covered", "10:00 later"]
        page.click(".sources a")
        page.wait_for_url("**/sure/report.html")
        page.go_back()
        expect(page.locator(".sources a")).to_have_text("08:00 sure")
        page.evaluate("scrollTo(0, 0)")
        assert shown_layers(page) == ["type", "scenes", "review"]
        assert on_screen(page, out, OVERLAP) == pytest.approx(where, abs=0.5)


def test_pointing_reads_what_ice_nc_holds_and_leaves_the_colours(browser, out):
    said = {
        OVERLAP: "73% ice · old ice\n08:00 sure",
        ONLY_LATER: "40% ice · first-year ice\n10:00 later",
        ONLY_DOUBTED: "100% ice · young ice · needs review\n12:00 doubted",
        (762.5, -808.5): "73% ice · old ice\n08:00 sure",
        UNSEEN: "not observed",
    }
    with opened(browser, out / "index.html", view="#layers=concentration") as page:
        for place, text in said.items():
            cell = day(out, LAST).sel(x=1000 * place[0], y=1000 * place[1])
            page.mouse.move(*(where := on_screen(page, out, place)))
            expect(page.locator(".readout")).to_contain_text(text)
            north, west = page.inner_text(".readout").split("\n")[-1].removesuffix("°W").split("°N ")
            assert (float(north), -float(west)) == pytest.approx(
                (float(cell.latitude), float(cell.longitude)), abs=0.006
            )
            if place != UNSEEN:
                assert colour_at(page, *where) == concentration_colour(float(cell.ice_concentration))
        page.check("input[name=swipe]")
        sides = [colour_at(page, *on_screen(page, out, place)) for place in (ONLY_DOUBTED, ONLY_LATER)]
        assert sides == [SURFACE_COLOURS[2], concentration_colour(40)]


def test_a_map_that_needs_review_is_marked_wherever_it_is_named(browser, out):
    with opened(browser, out / "index.html") as page:
        outline = page.locator(".layer[data-layer=review] use").last.bounding_box()
        x, y = on_screen(page, out, (755, -810))
        assert (outline["x"] + outline["width"] / 2, outline["y"] + outline["height"] / 2) == pytest.approx(
            (x, y), abs=3
        )
        assert page.locator(".passes li:has(.tag.bad) a").all_inner_texts() == ["12:00 doubted"]
        page.click("button[value='+']")
        page.click("a[href='#review']")
        assert "It is <i>odd." in page.inner_text("#review")
        page.click("#review a")
        page.wait_for_url("**/doubted/report.html")
        page.go_back()
        page.wait_for_selector(".map.zoomed")


def test_the_wheel_the_keys_and_a_pinch_move_the_map(browser, out):
    with opened(browser, out / "index.html") as page:
        whole, start = width_of_picture(page), on_screen(page, out, OVERLAP)
        page.mouse.move(*start)
        page.mouse.wheel(0, -300)
        page.wait_for_selector(".map.zoomed")
        assert width_of_picture(page) == pytest.approx(2 * whole, rel=0.01)
        box = page.locator(".map").bounding_box()
        for axis, side, keys in ((0, "width", ("Left", "Right")), (1, "height", ("Up", "Down"))):
            steps = round((on_screen(page, out, ONLY_DOUBTED)[axis] - box["xy"[axis]] - box[side] / 2) / 8)
            for key in ["Arrow{}"] * (abs(steps) // 10) + ["Shift+Arrow{}"] * (abs(steps) % 10):
                page.press(".map", key.format(keys[steps > 0]))
        expect(page.locator(".readout")).to_contain_text("12:00 doubted")
        page.keyboard.press("Enter")
        assert page.inner_text(".sources a") == "12:00 doubted"
    with opened(browser, out / "index.html", PHONE) as page:
        whole = width_of_picture(page)
        pinch(page, *on_screen(page, out, OVERLAP))
        assert width_of_picture(page) == pytest.approx(3 * whole, rel=0.02)


def test_a_date_is_typed_and_stays_in_the_address(browser, out):
    with opened(browser, out / "index.html", LAPTOP | {"locale": "en-US"}, view="#2024-03-01") as page:
        field, picture = page.get_by_label("Date"), page.locator(".group-map image").first
        assert field.input_value() == "2024-03-01"
        field.press_sequentially("01052024")
        assert page.inner_text(".missing") == "There is no map of 2024-01-05. The nearest is of 2024-01-01."
        assert picture.get_attribute("href") == "days/2024-01-01/concentration.png"
        assert page.locator(".areas td").nth(2).inner_text() == f"{series(out)['2024-01-01']['ice_area_km2']:.0f} km²"
        page.click(".passes a")
        page.wait_for_url("**/report.html")
        assert page.inner_text("body") == "2024-01-01T08:00"
        page.go_back()
        expect(field).to_have_value("2024-01-01")
        page.get_by_label("Later day").click()
        assert page.locator(".missing").is_hidden()
        assert field.input_value() == "2024-03-01"


def test_from_a_web_server_cells_are_read_and_files_get_their_dates(browser, out):
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=out))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with server, browser.new_page(**LAPTOP) as page:
        try:
            page.goto(f"http://127.0.0.1:{server.server_port}/")
            page.mouse.move(*on_screen(page, out, ONLY_LATER))
            expect(page.locator(".readout")).to_contain_text("10:00 later")
            page.get_by_label("Earlier day").click()
            with page.expect_download() as download:
                page.get_by_text("NetCDF").click()
            assert download.value.suggested_filename == "2024-03-01_ice.nc"
        finally:
            server.shutdown()


def test_the_series_have_units_and_gaps_and_no_link_is_dead(browser, out):
    with opened(browser, out / "index.html") as page:
        tips, km2 = page.locator(".point title").all_text_contents(), series(out)[LAST]["ice_area_km2"]
        assert {f"{LAST}, ice area: {km2:.1f} km²", "2024-01-01, ice area: 100.0%"} <= set(tips)
        assert page.locator(".series .line").evaluate_all("all => all.map(line => line.points.length)") == [1, 2] * 5
        assert "the file is cut short" in page.inner_text("#failures")
        assert page.locator("#failures a").all_inner_texts() == ["JSON"]
        assert page.locator(".mosaics h3").all_inner_texts() == ["2024-02-01"]
        links = page.locator("a[href]").evaluate_all("all => all.map(link => link.href)")
    paths = [unquote(urlsplit(link).path) for link in links]
    assert f"{out}/days/{LAST}/mosaic.tif" in paths
    assert [path for path in paths if not urls.exists(path)] == []


def test_it_tells_the_status_even_of_a_run_that_wrote_no_index(browser, out, tmp_path):
    with opened(browser, out / "index.html") as page:
        assert page.inner_text("#run") == "Last run 2024-03-04 06:00 UTC, daily, completed: 7 mapped"
        assert page.locator(".state a").all_inner_texts() == [
            f"{LAST} 12:00 UTC",
            "1 to review",
            "1 failed",
            "1 outdated",
        ]
        assert page.inner_text(".count") == "4, of which 1 outdated"
        for marked in ("#outdated a", "#scenes th:has(.warn) a", ".passes li:has(.warn) a"):
            assert page.locator(marked).inner_text().endswith("later")
    out = shutil.copytree(out, tmp_path / "out")
    note_end(str(out), Run("daily", "2024-03-05T06:00:00+00:00"), OSError(r"no </p> at \1"))
    with opened(browser, out / "index.html") as page:
        said = page.inner_text("#run.bad")
        assert said.startswith("Last run 2024-03-05 06:00 UTC, daily, failed: ")
        assert said.endswith(r"no </p> at \1 · Last good run 2024-03-04 06:05 UTC")


def test_a_day_of_an_earlier_release_is_read_without_being_made_again(browser, out, tmp_path):
    out = shutil.copytree(out, tmp_path / "out")
    folder = out / "days" / LAST
    record, written = urls.read_json(str(folder / ".floeline.json")), (folder / "ice.nc").stat().st_mtime_ns
    del record["products"]["EPSG:3413"]["sizes"]["readout.js"]
    urls.write_json(str(folder / ".floeline.json"), record)
    for name in ("cells", "readout.js"):
        urls.remove(str(folder / name))
    update_products(str(out))
    assert (folder / "ice.nc").stat().st_mtime_ns == written
    with opened(browser, out / "index.html") as page:
        for place, source in ((ONLY_LATER, "10:00 later"), (OVERLAP, "08:00 covered or sure")):
            page.mouse.move(*on_screen(page, out, place))
            expect(page.locator(".readout")).to_contain_text(source)


def test_two_hemispheres_have_a_view_each_and_an_archived_scene_has_no_link(browser, tmp_path):
    publish(tmp_path, "north", "2024-03-01T08:00", 4)
    publish(tmp_path, "south", f"{LAST}T09:30", 3, at(-1500, 2200), "EPSG:3976")
    update_products(str(tmp_path))
    shutil.rmtree(tmp_path / "south")
    update_products(str(tmp_path))
    with opened(browser, tmp_path / "index.html", view="#view-south=0.5,0.5,2") as page:
        north, south = page.locator(".region").all()
        assert (north.locator(".zoomed").count(), south.locator(".zoomed").count()) == (0, 1)
        south.locator(".map").click()
        expect(south.locator(".sources")).to_have_text("09:30 southarchived")
        assert "°S" in south.locator(".inspector .note").inner_text()
        assert south.locator(".inspector a, .passes a").count() == 0 and north.locator(".inspector").is_hidden()


def test_a_year_of_scenes_shows_only_what_is_asked_for(browser, out):
    dates = [str(date(2024, 3, 3) - timedelta(back)) for back in range(365)][::-1]
    records = [record_with(f"s{n}", f"{dates[n % 365]}T08:00", ice_fraction=0.5) for n in range(10_000)]
    outline = shapely.box(760e3, -820e3, 780e3, -800e3)
    days = [
        DayView(day, dict.fromkeys(AREAS, 400), [0, 0, 20, 20], {record.name: outline for record in records[n::365]})
        for n, day in enumerate(dates)
    ]
    grid = Grid((20, 20), "EPSG:3413", at(spacing=1000))
    (year := out / "year").mkdir()
    (year / "days").symlink_to(out / "days")
    write_index(
        str(year),
        records,
        status(str(year), records, VERSIONS),
        [RegionView(grid, (grid, np.zeros(grid.shape, bool)), None, True, "", days)],
    )
    with opened(browser, year / "index.html") as page:
        assert page.locator(".passes a").count() == 27
        assert page.evaluate("[...document.querySelectorAll('#scenes tr')].some(row => row.checkVisibility())") is False
        page.locator("#scenes summary").first.click()
        page.locator("#scenes a[href='./s364/report.html']").wait_for()
