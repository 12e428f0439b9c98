"""Keeping the daily product in step with scenes that come late, change, break or go."""

import shutil
from pathlib import Path

import pytest
import rasterio
import xarray as xr

from floeline.tasks.geo.region import Region
from floeline.tasks.io import urls
from floeline.tasks.series.update import update_products
from tests.support.published import at, contents, day, publish, series, written

pytestmark = pytest.mark.slow

BOX = Region.from_box("-4,79,0,80.2")
SCENES = {
    "a": {"time": "2024-03-03T08:00", "surface": 3, "cover": 80},
    "b": {"time": "2024-03-03T08:00", "surface": 0, "transform": at(750)},
    "c": {"time": "2024-03-01T23:59", "surface": 4, "transform": at(690, -790)},
    "d": {"time": "2024-03-05T00:00", "surface": 2, "needs_review": True},
}


def arrive(out, names, region=None):
    for name in names:
        publish(out, name, **SCENES[name])
    update_products(str(out), region, list(SCENES))
    return out


def changed(out, before):
    return {path for path, time in written(out).items() if before.get(path) != time}


def cube_matches_the_days(out):
    cube = xr.open_zarr(out / "series.zarr").drop_vars("cell_area")
    dates = cube.time.dt.strftime("%Y-%m-%d").values.tolist() if cube.time.size else []
    return all(cube.sel(time=date).equals(day(out, date)) for date in dates) and dates


@pytest.mark.parametrize("region", [None, BOX])
def test_the_order_of_arrival_does_not_matter(tmp_path, region):
    at_once = contents(arrive(tmp_path / "at once", "abcd", region))
    for order in ("dbac", "cadb"):
        for name in order:
            arrive(tmp_path / order, name, region)
        assert contents(tmp_path / order) == at_once
        assert cube_matches_the_days(tmp_path / order) == ["2024-03-01", "2024-03-03", "2024-03-05"]


def test_a_late_scene_rewrites_its_own_day_and_nothing_new_rewrites_nothing(tmp_path):
    before = written(arrive(tmp_path, "acd", BOX))
    assert not changed(arrive(tmp_path, ""), before)
    paths = changed(arrive(tmp_path, "b"), before)
    assert {path.split("/")[1] for path in paths if path.startswith("days/")} == {"2024-03-03"}
    assert {path.split("/")[2] for path in paths if path.startswith("series.zarr/") and path.count("/") > 1} == {"1"}
    assert series(tmp_path)["2024-03-03"]["scenes"] == 2


def test_a_new_day_reads_nothing_of_the_other_days_but_their_records(tmp_path, monkeypatch):
    arrive(tmp_path, "abc", BOX)
    read, real = set(), urls.read
    monkeypatch.setattr(urls, "read", lambda url: read.add(Path(url)) or real(url))
    arrive(tmp_path, "d")
    of_others = {path.name for path in read if path.parent.name in ("a", "b", "c", "2024-03-01", "2024-03-03")}
    assert of_others == {".floeline.json", "mosaic.json"}


def test_a_scene_that_is_mapped_again_updates_its_day_and_its_mosaic(tmp_path):
    arrive(tmp_path / "again", "a")
    for out in (tmp_path / "again", tmp_path / "once"):
        publish(out, "a", "2024-03-03T08:00", 0)
        arrive(out, "")
    assert series(tmp_path / "again")["2024-03-03"]["ice_area_km2"] == 0
    assert contents(tmp_path / "again") == contents(tmp_path / "once")


def test_a_scene_that_needs_review_only_fills_gaps(tmp_path):
    publish(tmp_path, "doubted", "2024-03-01T20:00", 4, at(750), confidence=99, needs_review=True)
    publish(tmp_path, "sound", "2024-03-01T06:00", 0, confidence=60)
    update_products(str(tmp_path))
    cells = day(tmp_path, "2024-03-01").sel(x=[755_500, 765_500], y=-810_500)
    assert (cells.ice_concentration.values.tolist(), cells.status_flag.values.tolist()) == ([100, 0], [8, 0])
    with rasterio.open(tmp_path / "days/2024-03-01/mosaic.tif") as mosaic:
        assert [code for (code,) in mosaic.sample([(755_500, -810_500), (765_500, -810_500)])] == [4, 0]
    row = series(tmp_path)["2024-03-01"]
    assert row["needs_review_area_km2"] == row["ice_area_km2"] == pytest.approx(row["observed_area_km2"] / 3, rel=0.01)


@pytest.mark.parametrize("region", [None, Region.from_box("-180,-90,180,90")])
def test_each_hemisphere_has_its_own_files(tmp_path, region):
    publish(tmp_path, "weddell", "2024-03-03T10:00", 3, at(-1500, 2200), "EPSG:3976")
    update_products(str(tmp_path), region)
    south = day(tmp_path, "2024-03-03")
    arrive(tmp_path, "a")
    xr.testing.assert_identical(day(tmp_path, "2024-03-03", "ice-south.nc"), south)
    assert day(tmp_path, "2024-03-03").crs.latitude_of_projection_origin == 90
    assert series(tmp_path).keys() == series(tmp_path, "series-south.csv").keys()
    assert xr.open_zarr(tmp_path / "series-south.zarr").x.equals(south.x.drop_vars("time"))


def test_scenes_that_cannot_be_placed_in_a_day_are_named_in_the_index(tmp_path):
    publish(tmp_path, "undated", None, 3)
    publish(tmp_path, "unplaced", "2024-03-01T08:00", 3, crs=None)
    publish(tmp_path, "tropical", "2024-03-01T08:00", 3, at(500, 1000), "EPSG:32625")
    publish(tmp_path, "slick", "2024-03-01T08:00", 6, files=["surface.tif"])
    assert list(update_products(str(tmp_path))) == ["index"]
    assert not list(tmp_path.glob("days/*/ice.nc"))
    index = (tmp_path / "index.html").read_text()
    assert index.count("Left out") == 3
    assert all(text in index for text in ("(no date): undated.", "georeferencing): unplaced.", "equator): tropical."))


@pytest.mark.parametrize(
    ("file", "kept"), [("surface.tif", 0), ("surface.tif", 5000), ("confidence.tif", 100), ("ice_cover.tif", 0)]
)
def test_a_damaged_scene_is_left_out_until_it_is_mended(tmp_path, file, kept):
    out = tmp_path / "out"
    publish(out, "a", **SCENES["a"])
    content = (out / "a" / file).read_bytes()
    (out / "a" / file).write_bytes(content[:kept])
    before = written(arrive(out, "bc"))
    assert day(out, "2024-03-03").scenes == "b"
    assert not changed(arrive(out, ""), before)
    assert f"its {file} is" in (out / "index.html").read_text()
    (out / "a" / file).write_bytes(content)
    assert contents(arrive(out, "")) == contents(arrive(tmp_path / "sound", "abc"))


def test_damaged_files_of_the_product_itself_are_made_again(tmp_path):
    publish(tmp_path, "a", **SCENES["a"])
    (tmp_path / "a/stac.json").write_text("{")
    whole = contents(arrive(tmp_path, "cd"))
    (tmp_path / "days/2024-03-01/ice_edge.gpkg").unlink()
    (tmp_path / "days/2024-03-05/.floeline.json").write_text("[")
    netcdf = tmp_path / "days/2024-03-03/ice.nc"
    netcdf.write_bytes(bytes(netcdf.stat().st_size))
    shutil.rmtree(tmp_path / "series.zarr")
    assert contents(arrive(tmp_path, "")) == whole
