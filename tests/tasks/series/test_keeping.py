"""No observed cell is lost unasked: not with its scene's folder, a change of region, a refusal or a kill."""

import itertools
import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

from floeline.config import SettingsError, load_settings
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.batch.selection import Selection
from floeline.tasks.geo.region import Region
from floeline.tasks.io import urls
from floeline.tasks.series.update import update_products
from tests.support.published import at, contents, day, days_of, publish, series, written

pytestmark = pytest.mark.slow

DATE = "2024-03-01"
BOX, WIDER, SMALL = (Region.from_box(box) for box in ("-3,79.5,0,80", "-4,79.4,1,80.1", "-2,79.5,-1,79.8"))
SCENES = {
    "a": {"time": f"{DATE}T08:00", "surface": 3, "cover": 70, "leads": [([(0, 50), (100, 50)], 400)]},
    "bø": {"time": f"{DATE}T09:00", "surface": 4, "transform": at(750), "confidence": 80},
    "late": {"time": f"{DATE}T20:00", "surface": 0, "transform": at(745, -810), "confidence": 80},
    "next": {"time": "2024-03-02T08:00", "surface": 2},
    "far": {"time": "2024-03-02T09:00", "surface": 2, "transform": at(810)},
    "south": {"time": f"{DATE}T10:00", "surface": 3, "transform": at(-1500, 2200), "crs": "EPSG:3976"},
}


def arrive(out, *names, region=None, **options):
    for name in names:
        publish(out, name, **SCENES[name])
    update_products(str(out), region, **options)
    return out


def delete(out, *names):
    for name in names:
        shutil.rmtree(out / name)


def as_an_earlier_release_left_it(out):
    for folder in out.glob("days/*/cells"):
        shutil.rmtree(folder)


def mosaic(out):
    with rasterio.open(out / "days" / DATE / "mosaic.tif") as raster:
        listed = json.loads((out / "days" / DATE / "mosaic.json").read_text())["mosaics"]["mosaic"]
        return raster.read(1).tobytes(), raster.transform, sorted(listed)


def values(out):
    return xr.open_zarr(out / "series.zarr").load().drop_attrs(), series(out), mosaic(out)


def assert_same_values(out, clean):
    ours, theirs = values(out), values(clean)
    xr.testing.assert_equal(ours[0], theirs[0])
    assert ours[1:] == theirs[1:]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return arrive(tmp_path_factory.mktemp("clean"), "a", "bø", "late", "next", region=BOX)


@pytest.fixture(scope="module")
def _started(tmp_path_factory):
    return arrive(tmp_path_factory.mktemp("started"), "a", "bø", "next", region=BOX)


@pytest.fixture
def out(_started, tmp_path):
    return shutil.copytree(_started, tmp_path / "out")


@pytest.mark.parametrize("run_between", [True, False])
def test_an_archived_day_takes_in_a_late_scene(out, clean, run_between):
    delete(out, "a", "bø")
    if run_between:
        before = written(out)
        rewritten = {path for path, time in written(arrive(out)).items() if before.get(path) != time}
        assert rewritten == {f"days/{DATE}/.floeline.json", "index.html"}
    assert days_of(arrive(out, "late")) == days_of(clean)
    delete(out, "late")
    assert days_of(arrive(out)) == days_of(clean)


@pytest.mark.parametrize("lost", ["", ".floeline.json", "ice.nc"])
def test_a_day_that_has_only_its_files_is_a_source_for_itself(out, clean, lost):
    as_an_earlier_release_left_it(out)
    delete(out, "a", "bø")
    if lost:
        (out / "days" / DATE / lost).write_text("damaged")
    assert_same_values(arrive(out, "late"), clean)
    xr.testing.assert_equal(values(arrive(out, "a"))[0], values(clean)[0])
    assert days_of(arrive(out, "bø")) == days_of(clean)


def test_a_day_with_no_copy_left_is_named_and_its_other_files_stay(out):
    as_an_earlier_release_left_it(out)
    delete(out, "a", "bø", "series.zarr")
    (out / "days" / DATE / "ice.nc").write_text("damaged")
    arrive(arrive(out))
    assert list(series(out)) == ["2024-03-02"] and (out / "days" / DATE / "concentration.tif").exists()
    assert "own copy of it is damaged): a, bø." in (out / "index.html").read_text("utf-8")


@pytest.mark.parametrize("earlier_release", [False, True])
def test_archived_days_are_carried_to_a_new_grid(out, tmp_path, earlier_release):
    if earlier_release:
        as_an_earlier_release_left_it(out)
    delete(out, "a", "bø")
    assert_same_values(arrive(out, region=WIDER), arrive(tmp_path / "clean", "a", "bø", "next", region=WIDER))


def test_archived_days_follow_a_grid_that_grows_or_gains_a_hemisphere(tmp_path):
    out = arrive(tmp_path / "out", "south")
    as_an_earlier_release_left_it(out)
    delete(out, "south")
    arrive(out, "a")
    delete(out, "a")
    ours, theirs = days_of(arrive(out, "far")), days_of(arrive(tmp_path / "clean", "south", "a", "far"))
    assert ours == theirs and f"days/{DATE}/ice-south.nc" in ours


def test_a_day_of_the_last_release_takes_in_a_late_scene_and_a_new_grid(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "released/batch_3.zip", tmp_path)
    out, seen = tmp_path / "out", series(tmp_path / "out")[DATE]
    before = day(out, DATE)
    delete(out, *(path.name for path in out.glob("scene_*")))
    publish(out, "late", f"{DATE}T20:00", 3, at(650), leads=[])
    after = day(arrive(out), DATE)
    assert after.sizes != before.sizes and series(out)[DATE]["scenes"] == seen["scenes"] + 1
    for name in before.data_vars:
        np.testing.assert_array_equal(after[name].sel(x=before.x, y=before.y), before[name])
    assert (after.lead_fraction.notnull() == (after.acquisition_time == np.datetime64(f"{DATE}T20:00"))).all()


@pytest.mark.parametrize("earlier_release", [False, True])
def test_a_scene_that_is_taken_out_leaves_day_and_mosaic_and_can_be_put_back(out, tmp_path, caplog, earlier_release):
    whole, folder = day(out, DATE), out / "days" / DATE
    if earlier_release:
        as_an_earlier_release_left_it(out)
    delete(out, "bø")
    assert days_of(arrive(out)) == days_of(arrive(tmp_path / "clean", "a", "next", region=BOX))
    assert mosaic(out)[2] == ["a"] and f"its cells are kept in days/{DATE}/removed" in caplog.text
    (file,) = folder.glob("removed/*")
    file.rename(folder / "cells" / file.name)
    xr.testing.assert_equal(day(arrive(out), DATE), whole)


@pytest.mark.parametrize("fault", ["failed", "no record", "damaged"])
def test_a_scene_that_loses_its_map_stays_in_its_day(out, clean, fault):
    if fault == "failed":
        publish(out, "a", **SCENES["a"], status="failed", error="bad")
    elif fault == "no record":
        (out / "a/.floeline.json").unlink()
    else:
        publish(out, "a", **SCENES["a"] | {"surface": 0})
        (out / "a/surface.tif").write_text("damaged")
    xr.testing.assert_equal(values(arrive(out, "late"))[0], values(clean)[0])
    assert mosaic(out)[2] == mosaic(clean)[2]


def test_a_day_names_its_outdated_scenes_until_they_are_made_again(out):
    publish(out, "a", **SCENES["a"], outdated=True)
    arrive(out)
    delete(out, "a", "bø")
    assert day(arrive(out, "late"), DATE).attrs["outdated_scenes"] == "a"
    assert "outdated_scenes" not in day(arrive(out, "a"), DATE).attrs


def test_a_scene_that_gets_another_date_moves_to_that_day(out):
    publish(out, "next", **SCENES["next"] | {"time": "2024-03-04T08:00"})
    assert list(series(arrive(out))) == [DATE, "2024-03-04"]
    assert not list(out.glob("days/2024-03-02/*.tif"))


@pytest.mark.parametrize("file", ["surface.tif", "confidence.tif", "leads.gpkg", "stac.json", "summary.json"])
def test_a_scene_that_is_refused_once_is_merged_by_the_next_run(tmp_path, clean, monkeypatch, file):
    def refusing(url, read=urls.read):
        if url.endswith(f"/a/{file}"):
            raise PermissionError("403")
        return read(url)

    with monkeypatch.context() as patch:
        patch.setattr(urls, "read", refusing)
        arrive(tmp_path, "a", "bø", "late", "next", region=BOX)
    assert f"(its {file} may not be read): a." in (tmp_path / "index.html").read_text("utf-8")
    assert contents(arrive(tmp_path)) == contents(clean)


def test_a_region_cuts_scenes_out_only_when_asked_and_the_old_one_brings_them_back(out, tmp_path, caplog):
    delete(out, "next")
    before, whole = written(arrive(out)), days_of(out)
    with pytest.raises(SettingsError, match=r"2 days from 2024-03-01 to 2024-03-02 .* add --shrink"):
        arrive(out, region=SMALL)
    assert written(out) == before
    arrive(arrive(out, region=SMALL, shrink=True))
    assert f"the region was {BOX} and is now {SMALL}" in caplog.text
    assert days_of(out) == days_of(arrive(tmp_path / "clean", "a", "bø", "next", region=SMALL))
    arrive(out, region=Region.from_box("10,75,11,75.2"), shrink=True)
    assert not (out / "series.csv").exists()
    assert "75.2): a, bø, next." in (out / "index.html").read_text("utf-8")
    assert days_of(arrive(out, region=BOX)) == whole


def test_a_batch_is_refused_before_it_maps_anything_if_its_region_cannot_be_meant(out, tmp_path):
    def check(box, preset="ice", out=out, shrink=False):
        selection = Selection.checked(bbox=box, shrink=shrink)
        return BatchRequest.checked(str(tmp_path), None, str(out), load_settings(preset), selection=selection)

    with pytest.raises(SettingsError, match="longitude first"):
        check("78,-5,81,5", shrink=True)
    with pytest.raises(SettingsError, match="add --shrink"):
        check("70,10,80,40")
    assert check("70,10,80,40", shrink=True).parameters["shrink"]
    assert check("-4,79,1,81").selection.region
    assert check("-95,20,-85,29", "dark-spot", tmp_path / "slicks").selection.region


class Killed(BaseException):
    pass


@pytest.mark.parametrize("event", ["late scene", "scene taken out"])
def test_a_kill_before_any_write_loses_nothing(out, tmp_path, monkeypatch, event):
    as_an_earlier_release_left_it(out)
    delete(out, *(("a", "bø") if event == "late scene" else ("bø",)))
    if event == "late scene":
        publish(out, "late", **SCENES["late"])
    whole = contents(arrive(shutil.copytree(out, tmp_path / "whole")))
    for fatal in itertools.count(1):
        killed, count = shutil.copytree(out, tmp_path / str(fatal)), itertools.count(1)

        def dying(url, content, write=urls.write, fatal=fatal, count=count):
            if "/days/" in url and not url.endswith((".png", ".gpkg", ".js")) and next(count) >= fatal:
                raise Killed
            write(url, content)

        with monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(urls, "write", dying)
            arrive(killed)
            break
        assert contents(arrive(killed)) == whole, fatal
    assert fatal > 8
