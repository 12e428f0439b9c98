"""The core time that the daily product adds to a batch: for a full-size scene, and with a year of days in the output.

    python -m benchmarks.daily_product [--scenes N]

The maps are simulated. The year's scenes and days are links to one scene and one day, each with its own record.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy import ndimage

from floeline.tasks.geo.region import Region
from floeline.tasks.products import ledger
from floeline.tasks.series.days import Days, _key
from floeline.tasks.series.grids import grids_for
from floeline.tasks.series.update import update_products
from tests.support.published import at, publish

FRAM_STRAIT = Region.from_box("-20,74,15,82")
FIRST = date(2026, 1, 1)


def core_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def add_scene(out: Path, name: str, day: int) -> float:
    """Publish a map of 400 km a side at 80 m, and give the time that its mosaic and its day take."""
    floes = ndimage.gaussian_filter(np.random.default_rng(day).normal(size=(500, 500)), 3)
    codes = np.where(floes > np.linspace(-0.3, 0.3, 500), 3, 0).astype("u1").repeat(10, 0).repeat(10, 1)
    publish(out, name, f"{FIRST + timedelta(day)}T08:00", codes, at(600, -700, 80), confidence=90)
    return core_seconds(lambda: update_products(str(out), FRAM_STRAIT, [name]))


def fill_year(out: Path, scenes: int) -> None:
    record = ledger.records(str(out))[0]
    for number in range(scenes):
        copy = replace(record, name=f"{number:067}", time=f"{FIRST + timedelta(2 + number % 363)}T08:00:00+00:00")
        ledger.save(str(out), copy)
        (out / copy.name / "stac.json").hardlink_to(out / record.name / "stac.json")
    days = Days(str(out), ledger.records(str(out)))
    grids, made = grids_for(str(out), FRAM_STRAIT, days.outlines()), days.days[str(FIRST)].products
    for day in (day for day in days.days.values() if not day.products):
        products = {crs: replace(product, scenes=list(day.places)) for crs, product in made.items()}
        replace(day, key=_key(day.places, grids), products=products).save(str(out))
        for file in out.glob(f"days/{FIRST}/[!.]*.*"):
            (out / "days" / day.date / file.name).hardlink_to(file)
    update_products(str(out))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=10_000)
    scenes = parser.parse_args().scenes
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        print(f"the first scene, with the grid's land: {add_scene(out, 'a', 0):.1f} s", flush=True)
        print(f"a scene on a new day: {add_scene(out, 'b', 1):.1f} s", flush=True)
        print(f"nothing new: {core_seconds(lambda: update_products(folder)):.1f} s", flush=True)
        fill_year(out, scenes)
        idle, reading = core_seconds(lambda: update_products(folder)), core_seconds(lambda: ledger.records(folder))
        print(f"nothing new in a year: {idle:.1f} s, {idle / reading:.1f} times as long as reading its records")
        print(f"a scene on a new day after that year: {add_scene(out, 'c', 365):.1f} s")
        print(f"the index: {(out / 'index.html').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
