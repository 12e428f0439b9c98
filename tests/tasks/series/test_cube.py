"""series.zarr is whole and true for a reader who keeps it open, or who opens it at any moment."""

import shutil

import numpy as np
import pytest
import rasterio
import xarray as xr

from floeline.tasks.geo.region import Region
from floeline.tasks.io import urls
from floeline.tasks.series.update import update_products
from tests.support.published import contents, publish

pytestmark = pytest.mark.slow

BOX, WIDER = Region.from_box("-3,79.5,0,80"), Region.from_box("-4,79.4,1,80.1")


def add(out, *days, region=BOX):
    """Each day has ten times its number as its concentration."""
    for number in days:
        publish(out, f"s{number}", f"2024-03-0{number}T08:00", 3, cover=10 * number)
    update_products(str(out), region)


def read(cube):
    percent = cube.ice_concentration.sel(x=770_500, y=-810_500).values
    assert cube.cell_area.notnull().all()
    return dict(zip(cube.time.dt.day.values.tolist(), percent.tolist(), strict=True))


def true(*days):
    return {number: 10 * number for number in days}


@pytest.mark.parametrize(("days", "region", "turns"), [([5], BOX, False), ([1], BOX, True), ([], WIDER, True)])
def test_a_cube_is_true_when_it_is_kept_open_and_after_every_write(tmp_path, monkeypatch, days, region, turns):
    add(tmp_path, 2, 4)
    url, refused = str(tmp_path / "series.zarr"), []
    held = xr.open_dataset(url, engine="zarr", cache=False)

    def watched(path, content, write=urls.write):
        write(path, content)
        if path.startswith(url) and not path.endswith((".zarray", ".zattrs")):
            assert read(held) == true(2, 4)
            try:
                opened = xr.open_zarr(url, chunks=None)
            except ValueError:
                refused.append(path.removeprefix(url))
            else:
                assert read(opened) in (true(2, 4), true(2, 4, *days))

    monkeypatch.setattr(urls, "write", watched)
    monkeypatch.setattr("floeline.tasks.series.cube.READERS", 1)
    add(tmp_path, *days, region=region)
    assert read(xr.open_zarr(url)) == true(2, 4, *days)
    assert set(refused) <= ({"/time/0", "/x/0", "/y/0"} if turns else set())
    with rasterio.open(f'ZARR:"{url}":/ice_concentration:0') as raster:
        assert raster.read(1)[raster.index(770_500, -810_500)] == 10 * min([2, *days])


def test_a_cube_that_turns_back_shows_nothing_of_its_older_layout(tmp_path):
    add(tmp_path / "turned", 3, 4)
    add(tmp_path / "turned", 2)
    for folder in ("s4", "days/2024-03-04"):
        shutil.rmtree(tmp_path / "turned" / folder)
    add(tmp_path / "turned")
    add(tmp_path / "clean", 2, 3)
    assert contents(tmp_path / "turned") == contents(tmp_path / "clean")


@pytest.mark.parametrize("lost", [["ice_concentration/0", "status_flag/0"], ["cell_area/0", "x"], [".days.json"]])
def test_missing_chunks_are_not_observed_and_are_mended(tmp_path, lost):
    add(tmp_path, 2, 3)
    whole = contents(tmp_path)
    for path in lost:
        urls.remove(str(tmp_path / "series.zarr" / path))
    if "status_flag/0" in lost:
        first = xr.open_zarr(tmp_path / "series.zarr").isel(time=0)
        assert np.isnan(first.status_flag).all() and np.isnan(first.ice_concentration).all()
    add(tmp_path)
    assert contents(tmp_path) == whole
