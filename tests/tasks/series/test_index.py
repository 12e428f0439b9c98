"""The index of the daily product, in a browser."""

from datetime import date, timedelta

import numpy as np
import pytest
import shapely

from floeline.tasks.geo.grid import Grid
from floeline.tasks.geo.region import Region
from floeline.tasks.report.index import write_index
from floeline.tasks.report.region_map import DayView, RegionView
from floeline.tasks.series.cells import AREAS
from floeline.tasks.series.update import update_products
from tests.support.browser import LAPTOP, PHONE, chromium, opened
from tests.support.published import at, publish, record_with, series

pytestmark = pytest.mark.slow
ODD = "<b>odd #1 & 50%"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    publish(out, ODD, "2024-03-01T08:00", 4)
    publish(out, "sound", "2024-03-03T08:00", 0)
    publish(out, "doubted", "2024-03-03T09:00", 2, at(730), needs_review=True, review_reasons=["It is <i>odd."])
    update_products(str(out), Region.from_box("-4,79,0,80.2"))
    return out


@pytest.mark.parametrize("device", [LAPTOP, PHONE])
def test_the_slider_shows_a_day_and_a_footprint_leads_to_its_report(browser, out, device):
    with opened(browser, out / "index.html", device) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= device["viewport"]["width"]
        assert page.locator(".map").bounding_box()["y"] < device["viewport"]["height"] / 3
        assert page.locator(".date").inner_text() == "2024-03-03"
        assert (page.locator(".footprints a").count(), page.locator(".footprints .doubted").count()) == (2, 1)
        assert {"79.5°N", "2°W"} <= set(page.locator(".labels text").all_text_contents())
        assert "It is <i>odd." in page.locator("#review").inner_text()
        page.get_by_label("Date").fill("0")
        page.get_by_label("Layer").select_option("Ice type")
        assert page.locator(".map image").get_attribute("href") == "days/2024-03-01/ice_type.png"
        assert page.locator(".areas td").last.inner_text() == f"{series(out)['2024-03-01']['ice_area_km2']:.0f} km²"
        page.locator(".footprints polygon").click()
        page.wait_for_url("**/report.html")
        assert page.inner_text("body") == "2024-03-01T08:00"
        page.go_back()
        assert page.locator(".date").inner_text() == "2024-03-01"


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
    write_index(str(year), records, [RegionView(grid, (grid, np.zeros(grid.shape, bool)), None, True, "", days)])
    with opened(browser, year / "index.html") as page:
        assert page.locator(".footprints a").count() == 27
        assert page.evaluate("[...document.querySelectorAll('#scenes tr')].some(row => row.checkVisibility())") is False
        page.locator("#scenes summary").first.click()
        page.locator("#scenes a[href='./s364/report.html']").wait_for()
