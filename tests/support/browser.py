"""Headless Chromium for pages on disk. A page that asks the network for anything, or logs an error, fails its test."""

import io
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from PIL import Image

LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@contextmanager
def chromium():
    executable = shutil.which("chromium")
    if executable is None:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=executable, args=flags)


@contextmanager
def opened(browser, path, device=LAPTOP, ready=".scale:not(:empty)", view=""):
    faults = []
    page = browser.new_page(offline=True, **device)
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    page.on("console", lambda message: message.type != "error" or faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    try:
        page.goto(Path(path).as_uri() + view)
        page.locator(ready).first.wait_for()
        yield page
    finally:
        page.close()
    assert faults == []


def shown_layers(element):
    return element.locator(".layer[data-layer]:not([hidden])").evaluate_all("all => all.map(e => e.dataset.layer)")


def on_screen(page, row, column):
    """Where the browser draws a place of the scene, by the picture's own transform."""
    return page.locator(".group-image:not([hidden]) image").first.evaluate(
        "(image, [y, x]) => { const p = new DOMPoint(x, y).matrixTransform(image.getScreenCTM()); return [p.x, p.y]; }",
        [row, column],
    )


def colour_at(page, x, y):
    shot = page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})
    return Image.open(io.BytesIO(shot)).getpixel((0, 0))[:3]


def pinch(page, x, y):
    """Spread two fingers round a point to three times their span."""
    session = page.context.new_cdp_session(page)
    for kind, reach in (("touchStart", 20), ("touchMove", 40), ("touchMove", 60), ("touchEnd", None)):
        fingers = [{"x": x + side * reach, "y": y, "id": side + 1} for side in (-1, 1)] if reach else []
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})


def height_of_map_and_switches(page):
    top, switches = page.locator(".map").bounding_box()["y"], page.locator(".controls").bounding_box()
    return switches["y"] + switches["height"] - top
