import html
import json
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

from floeline.config import load_settings
from floeline.tasks.pipeline.running import run_stages
from floeline.tasks.readers.charts import read_chart
from floeline.tasks.report import drawing
from floeline.tasks.report.figures import concentration_matrix
from floeline.tasks.report.rendering import render
from tests.support.rasters import job_for, speckled, write_tiff
from tests.tasks.report.reports import delivered, html_of, view_in

pytestmark = pytest.mark.slow

MARKUP = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


def text_of(page, element):
    return html.unescape(re.search(rf'<pre id="{element}">(.*?)</pre>', page, re.DOTALL)[1])


def test_the_command_and_the_settings_repeat_the_run(demo_files, store, tmp_path):
    scene = shutil.copy(demo_files.scene, tmp_path / "it's <b>ø & more.tif")
    changed = ("despeckle.method=none", "segment.classes=4", "calibrate.spacing_m=none", "ingest.bands=[HH]")
    job = job_for(scene, store, *changed, reference=demo_files.truth)
    summary = delivered(job, tmp_path)
    page = html_of(summary)
    assert "<b>ø" not in page
    words = shlex.split(text_of(page, "command").replace("\\\n", ""))
    assert words[:7] == ["floeline", "run", str(scene), "--preset", "gbfk", "--reference", str(demo_files.truth)]
    assert load_settings("gbfk", overrides=words[8::2]) == job.settings
    (tmp_path / "settings.yaml").write_text(text_of(page, "settings"))
    assert load_settings(config=tmp_path / "settings.yaml") == job.settings
    assert f"{summary['validation']['overall_accuracy']:.1%}" in page
    links = set(re.findall(r'<a href="([^"]+)"', page))
    assert links == {path.rsplit("/", 1)[1] for path in summary["files"].values()} - {"report.html"}


def test_a_cached_run_tells_of_its_own_name_date_and_stages(demo_files, store, tmp_path):
    delivered(job_for(demo_files.scene, store), tmp_path)
    renamed = shutil.copy(demo_files.scene, tmp_path / "other_20190102T030405.tif")
    page = html_of(delivered(job_for(renamed, store), tmp_path))
    assert page.count(">cached<") == 8
    assert "2019-01-02 03:04 UTC" in page
    assert "20240301" not in page


def test_it_links_to_the_index_only_where_there_is_one(demo_files, store, tmp_path):
    job = job_for(demo_files.scene, store)
    assert "index.html" not in html_of(delivered(job, tmp_path))
    (tmp_path / "index.html").touch()
    assert '<a href="../index.html#date=2024-03-01">' in html_of(delivered(job, tmp_path))


def test_text_from_files_stays_text(demo_files, store, tmp_path):
    job = job_for(demo_files.scene, store, chart=demo_files.chart)
    summary, job = delivered(job, tmp_path), run_stages(job)

    class Published:
        attrs = job.done["publish"].attrs

        def attachment(self, name):
            return job.done["publish"].attachment(name).replace(b"Chart polygon", MARKUP.encode())

    told = {"name": MARKUP, "sensor": MARKUP, "warnings": [MARKUP], "scene": MARKUP, "files": {"surface": MARKUP}}
    page = render(job.after({"publish": Published()}), summary | told)
    assert "<img" not in page
    places = json.loads(re.search(r'<script id="places" type="application/json">(.*?)</script>', page)[1])
    assert places[0]["title"].startswith(MARKUP)


def test_a_guiding_chart_is_not_independent(demo_files, store, tmp_path):
    plain, guided = (
        html_of(delivered(job_for(demo_files.scene, store, chart=demo_files.chart, **more), tmp_path))
        for more in ({}, {"guide_chart": demo_files.chart})
    )
    assert ">not independent<" in guided
    assert "not independent" not in plain


def test_a_scenes_own_polygons_are_not_independent(demo_files, store, tmp_path):
    own = shutil.copy(
        delivered(job_for(demo_files.scene, store), tmp_path)["files"]["ice_polygons"], tmp_path / "a.gpkg"
    )
    summary = delivered(job_for(demo_files.scene, store, chart=own), tmp_path)
    assert summary["validation"]["independent"] is False
    assert any("from this very scene" in warning for warning in summary["warnings"])


def test_polygons_have_the_date_that_only_the_scenes_name_gave(store, tmp_path):
    scene = write_tiff(tmp_path / "a_20210304.tif", speckled((60, 80)), (100, 0, 0, 0, -100, 3000))
    summary = delivered(job_for(scene, store, "calibrate.land_mask=false"), tmp_path)
    assert str(read_chart(summary["files"]["ice_polygons"]).date) == "2021-03-04"


def test_leads_are_shown_at_first_and_ridges_are_not(demo_files, store):
    layers = drawing.load(run_stages(job_for(demo_files.scene, store)).done["publish"])["layers"]
    shown = {layer["name"] for layer in layers if layer["on"]}
    assert "leads" in shown
    assert "ridges" not in shown


def test_a_chart_that_misses_the_scene_gives_no_score(demo_files, store, tmp_path):
    scene = write_tiff(tmp_path / "far.tif", speckled((60, 80)), (100, 0, 0, 0, -100, 3000))
    page = html_of(delivered(job_for(scene, store, "calibrate.land_mask=false", chart=demo_files.chart), tmp_path))
    assert "misses the scene" in page
    assert "RMSE" not in page


def test_a_picture_is_uncalibrated_and_has_no_scale_in_metres(store, tmp_path):
    grey = (100 + 30 * np.log10(speckled((60, 80), mean=1))).astype("u1")
    page = html_of(delivered(job_for(write_tiff(tmp_path / "picture.tif", grey, None, None), store), tmp_path))
    assert ">uncalibrated<" in page
    assert ">not georeferenced<" in page
    assert view_in(page)["spacing_m"] is view_in(page)["normals"] is None


@pytest.mark.parametrize("pixels", [np.full((40, 50), 0.05, "f4"), speckled((1, 70)), speckled((3, 2))])
def test_flat_and_tiny_scenes_have_reports(store, tmp_path, pixels):
    scene = write_tiff(tmp_path / "odd.tif", pixels)
    page = html_of(delivered(job_for(scene, store, "calibrate.land_mask=false", "ingest.units=intensity"), tmp_path))
    assert view_in(page)["shape"] == list(pixels.shape)
    assert not re.search(r'[" ,(]nan[" ,)%]', page)


def test_histograms_hold_each_class_s_share(demo_files, store):
    job = run_stages(job_for(demo_files.scene, store))
    pixels = np.array([facts["pixels"] for facts in job.done["segment"].attrs["classes"]])
    for histogram in drawing.load(job.done["publish"])["histograms"]:
        shares = np.array(histogram["classes"]) @ np.diff(histogram["edges"])
        assert shares == pytest.approx(100 * pixels / pixels.sum(), abs=0.5)


def test_polygons_fall_into_wmo_classes_by_area():
    cases = [((0, 10), 4, 1), ((0, 10), 50, 1), ((40, 70), 68, 2), ((90, 100), 20, 4)]
    matrix = concentration_matrix([{"concentration": c, "map_concentration": m, "area_km2": a} for c, m, a in cases])
    expected = np.zeros((5, 5))
    expected[0, 0], expected[0, 2], expected[3, 3], expected[4, 1] = 1, 1, 2, 4
    assert matrix.titles == ["<1", "1-3", "4-6", "7-8", "9-10"]
    assert matrix.shares == pytest.approx(expected / 8)


def test_rendering_imports_no_slow_library():
    slow = "{'matplotlib', 'rasterio', 'xarray', 'dask', 'PIL'}"
    code = f"import sys, floeline.tasks.report.rendering; print(sorted({slow} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
