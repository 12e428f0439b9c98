import math
import re

import numpy as np
import pytest
import rasterio
from pyproj import Geod
from rasterio.control import GroundControlPoint

from floeline.tasks.geo.grid import LONLAT, Grid
from floeline.tasks.readers.charts import read_chart
from tests.support.browser import (
    PHONE,
    chromium,
    colour_at,
    height_of_map_and_switches,
    on_screen,
    opened,
    pinch,
    shown_layers,
)
from tests.support.rasters import job_for, speckled, write_tiff
from tests.tasks.report.reports import delivered


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def run(demo_files, tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    return delivered(job_for(demo_files.scene, out / "store", chart=demo_files.chart, preset="ice"), out)


@pytest.fixture
def page(browser, run):
    with opened(browser, run["files"]["report"]) as loaded:
        yield loaded


def magnification(page):
    return math.dist(on_screen(page, 0, 0), on_screen(page, 0, 100)) / 100


def scale_bar(page):
    """Its length in its own unit for each pixel of the screen, and that unit."""
    length, unit = page.inner_text(".scale").split()
    return float(length) / page.locator(".scale").bounding_box()["width"], unit


def test_it_opens_on_the_answer(page, run):
    assert shown_layers(page) == ["despeckled-0", "surface", "leads", "chart"]
    assert f"{run['ice_fraction']:.1%}" in page.inner_text(".headline")
    assert f"{run['validation']['concentration_rmse']:.1f} points\nRMSE" in page.inner_text(".headline")
    assert page.locator(".graticule text").count() >= 2
    for part in (".map", ".headline", ".legend"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 768


def test_wheel_drag_keys_and_buttons_move_the_map(page, run):
    start, whole = on_screen(page, 100, 120), magnification(page)
    page.mouse.move(*start)
    page.mouse.wheel(0, -300)
    page.wait_for_selector(".map.zoomed")
    assert magnification(page) == pytest.approx(2 * whole, rel=1e-3)
    assert on_screen(page, 100, 120) == pytest.approx(start, abs=1.5)
    per_screen_pixel, unit = scale_bar(page)
    assert unit == "km"
    assert 1000 * per_screen_pixel * magnification(page) == pytest.approx(run["spacing_m"], rel=0.005)

    page.mouse.down()
    page.mouse.move(start[0] + 60, start[1] - 40, steps=2)
    page.mouse.up()
    assert on_screen(page, 100, 120) == pytest.approx([start[0] + 60, start[1] - 40], abs=1.5)
    page.keyboard.press("ArrowRight")
    assert on_screen(page, 100, 120)[0] == pytest.approx(start[0] - 20, abs=1.5)
    page.keyboard.press("+")
    assert magnification(page) > 3 * whole
    page.click("button[value='0']")
    assert on_screen(page, 100, 120) == pytest.approx(start, abs=0.1)


def test_layers_switch_and_swipe(page):
    for name in ("segments", "concentration", "confidence", "chart-concentration"):
        page.check(f"input[value={name}]")
        assert shown_layers(page) == ["despeckled-0", name, "leads", "chart"]
        assert page.locator(f".legend [data-layer={name}]").is_visible()
    page.uncheck("input[value=chart-concentration]")
    page.uncheck("input[value=chart]")
    page.uncheck("input[value=graticule]")
    page.check("input[value=raw-1]")
    page.check("input[value=ice_edge]")
    assert shown_layers(page) == ["raw-1", "ice_edge", "leads"]

    water = on_screen(page, 100, 20)
    page.fill("#opacity", "100")
    page.check("input[value=confidence]")
    page.check("input[name=swipe]")
    assert shown_layers(page) == ["raw-1", "confidence", "ice_edge", "leads"]
    page.check("input[value=surface]")
    assert page.locator(".divider span").all_inner_texts() == ["Raw HV", "Surface"]
    assert len(set(colour_at(page, *water))) == 1
    page.hover(".divider")
    page.mouse.down()
    page.mouse.move(water[0] - 30, water[1])
    page.mouse.up()
    assert colour_at(page, *water) == (0, 100, 255)
    assert on_screen(page, 100, 20) == pytest.approx(water)


def test_the_address_holds_the_view(page, browser, run):
    page.check("input[value=segments]")
    page.select_option("select[name=left]", "confidence")
    page.fill("#opacity", "35")
    for key in ("+", "+", "ArrowDown"):
        page.press(".map", key)
    place, layers = on_screen(page, 100, 120), shown_layers(page)
    page.wait_for_function("() => address.resting")
    with opened(browser, run["files"]["report"], view=page.evaluate("location.hash")) as again:
        assert on_screen(again, 100, 120) == pytest.approx(place, abs=0.5)
        assert shown_layers(again) == layers and {"segments", "confidence"} < set(layers)
        assert again.input_value("#opacity") == "35"
        again.evaluate("location.hash = 'view=x,,1e999&layers=surface,<b>&swipe=a&opacity=much'")
        again.wait_for_selector(".map:not(.zoomed)")
        assert shown_layers(again) == ["surface"]


def test_keys_read_and_pick_the_middle(page):
    page.press(".map", "ArrowDown")
    page.keyboard.press("Enter")
    assert page.locator(".cross").is_visible()
    assert page.inner_text(".inspector h3") == "Chart polygon 4"
    read = page.inner_text(".readout").splitlines()
    page.hover(".map")
    assert page.inner_text(".readout").splitlines()[0] == read[0] and "°N" in read[1]


def test_pointing_at_a_polygon_shows_its_egg_beside_the_map_s_ice(page, run, demo_files):
    egg = read_chart(demo_files.chart).polygons[4].egg.to_json()
    with rasterio.open(run["files"]["ice_cover"]) as file:
        ice = file.read(1)[150:300, 150:300].mean() / 100
    page.mouse.move(*on_screen(page, 220, 220))
    assert page.inner_text(".inspector h3") == "Chart polygon 4"
    symbols = [text.replace("•", ".") for text in page.locator(".egg text").all_text_contents()]
    assert symbols == [egg["total"], *egg["partials"], *egg["stages"], *egg["forms"]]
    assert page.locator(".inspector tbody tr").first.inner_text().split()[-1] == f"{ice:.0%}"
    page.mouse.move(2, 2)
    assert page.locator(".inspector").is_hidden()

    page.locator("circle[data-key=polygon-4]").dispatch_event("click")
    assert page.inner_text(".inspector h3") == "Chart polygon 4"
    page.keyboard.press("Escape")
    assert page.locator(".inspector").is_hidden()


def test_a_phone_taps_and_pinches(browser, run):
    with opened(browser, run["files"]["report"], PHONE) as page:
        assert height_of_map_and_switches(page) < 660
        x, y = on_screen(page, 220, 220)
        page.touchscreen.tap(x, y)
        assert page.inner_text(".inspector h3") == "Chart polygon 4"
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        whole = magnification(page)
        pinch(page, x, y)
        assert magnification(page) == pytest.approx(3 * whole, rel=0.02)


def test_a_mirrored_swath_across_180_degrees_is_shown_north_up_and_in_its_place(browser, tmp_path):
    rows, columns = (axis.ravel() for axis in np.mgrid[0:121:40, 0:161:40])
    geod, ones = Geod(ellps="WGS84"), np.ones(len(rows))
    track = geod.fwd(179.8 * ones, 74 * ones, -15 * ones, 100.0 * rows)
    longitude, latitude, _ = geod.fwd(track[0], track[1], 75 * ones, 100.0 * columns)
    points = [GroundControlPoint(*map(float, point)) for point in zip(rows, columns, longitude, latitude, strict=True)]
    scene = write_tiff(tmp_path / "swath.tif", speckled((120, 160)), None, LONLAT, gcps=points)
    summary = delivered(job_for(scene, tmp_path / "store", "calibrate.land_mask=false"), tmp_path)
    grid = Grid.from_points((120, 160), rows, columns, longitude, latitude)
    middle = [float(degrees) for degrees in grid.to_map(60, 80, LONLAT)]

    with opened(browser, summary["files"]["report"]) as page:
        here = np.array(on_screen(page, 60, 80))
        for azimuth, direction in ((0, (0, -1)), (90, (1, 0))):
            pixel = grid.to_pixel(*geod.fwd(*middle, azimuth, 2000)[:2], LONLAT)
            step = on_screen(page, *map(float, pixel)) - here
            assert step * scale_bar(page)[0] == pytest.approx(2 * np.array(direction), abs=0.02)
        page.mouse.move(*here)
        north, east, side = re.search(r"([\d.]+)°N ([\d.]+)°([EW])", page.inner_text(".readout")).groups()
        assert (float(east) * (1 if side == "E" else -1), float(north)) == pytest.approx(middle, abs=0.002)
        assert "180°" in page.locator(".graticule text").all_text_contents()


def test_a_click_goes_to_a_dark_spot(browser, tmp_path):
    sea = speckled((200, 260))
    sea[30:50, 170:230] /= 8
    sea[150:164, 40:70] /= 8
    scene = write_tiff(tmp_path / "slicks.tif", sea, None, None)
    summary = delivered(job_for(scene, tmp_path / "store", preset="dark-spot"), tmp_path)
    with opened(browser, summary["files"]["report"]) as page:
        assert page.locator(".spots tbody tr").count() == summary["features"]["dark_spots"]["count"] == 2
        assert page.locator(".graticule, .north").count() == 0
        page.click(".spots tr[data-key=spot-2]")
        box = page.locator(".map").bounding_box()
        assert box["y"] >= 0
        middle = [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]
        assert on_screen(page, 157, 55) == pytest.approx(middle, abs=2 * magnification(page))
        assert page.inner_text(".inspector h3") == "Spot 2"
        per_screen_pixel, unit = scale_bar(page)
        assert (per_screen_pixel * magnification(page), unit) == (pytest.approx(1, rel=0.005), "px")
