"""The daily flow, over an inbox that fills up."""

import errno
import json
import os
import shutil
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import shapely
from rasterio.warp import transform_bounds

from floeline.flows import process_scene
from floeline.tasks.pipeline.table import STAGES
from floeline.tasks.runner.local_cluster import local_cluster
from floeline.tasks.stages import ingest
from floeline.tasks.store.prune import prune
from tests.support import operating
from tests.support.operating import ask, flow_runs, maps, of_run, write_chart, write_scene
from tests.support.priors import write_grid
from tests.support.published import series, written
from tests.support.rasters import USUAL_STAGES


@pytest.fixture(scope="module")
def scheduler():
    with local_cluster(1) as address:
        yield address


@pytest.fixture
def site(prefect_api, scheduler, tmp_path):
    from floeline.flows.entrypoints import daily

    site = SimpleNamespace(inbox=tmp_path / "inbox", charts=tmp_path / "charts", out=tmp_path / "inbox" / "out")
    site.inbox.mkdir()
    site.charts.mkdir()

    def run(**parameters):
        parameters = {"charts": str(site.charts), "scheduler": scheduler, "settle": 0} | parameters
        batch = daily(str(site.inbox), str(site.out), **parameters)
        return {os.path.relpath(row.scene, site.inbox): row for row in batch.rows}

    site.run = run
    return site


def new(rows):
    return {name for name, row in rows.items() if row.new}


def test_late_scenes_join_their_days_mosaic_and_copies_are_done_once(site):
    first = write_scene(site.inbox / "a_20240301T080000.tif", 1)
    shutil.copy(first, site.inbox / "a_20240301T080000 (copy).tif")
    (site.inbox / "notes.txt").write_text("no scene")
    rows = site.run()
    assert [row.status for row in rows.values()] == ["ok", "duplicate"]
    assert list(maps(site.out)) == [first.stem]
    assert "daily, completed" in (site.out / "index.html").read_text("utf-8")
    assert 'href="../index.html#date=2024-03-01"' in (site.out / first.stem / "report.html").read_text("utf-8")

    late = write_scene(site.inbox / "late" / "b_20240301T200000.tif", 2, east_m=4800)
    write_scene(site.inbox / "c_20240225T080000.tif", 3)
    assert new(site.run()) == {"late/b_20240301T200000.tif", "c_20240225T080000.tif"}
    assert sorted(day.name for day in (site.out / "days").iterdir()) == ["2024-02-25", "2024-03-01"]
    with (
        rasterio.open(site.out / "days/2024-03-01/mosaic.tif") as mosaic,
        rasterio.open(site.out / first.stem / "surface.tif") as under,
        rasterio.open(site.out / late.stem / "surface.tif") as over,
    ):
        assert (mosaic.crs, mosaic.transform) == (under.crs, under.transform)
        np.testing.assert_array_equal(mosaic.read(1), np.hstack([under.read(1)[:, :48], over.read(1)]))

    assert prune(str(site.out / "store"), STAGES, 0, None).removed
    before = written(site.out)
    assert not new(site.run())
    changed = {name for name, _ in written(site.out).items() ^ before.items() if not name.startswith(".locks")}
    assert changed - {"index.html"} == {".runs.json"}  # Both tell of the last run.

    late.touch()
    (site.out / first.stem / "surface.tif").unlink()
    assert new(site.run()) == {first.name}
    assert len(maps(site.out)) == 3


def test_both_flows_make_the_same_product_of_a_region_and_hold_the_store_under_a_size(site, scheduler, tmp_path):
    from floeline.flows.entrypoints import backfill

    scenes = operating.write_archive(site.inbox, 2)
    write_scene(site.inbox / "elsewhere_20240301T090000.tif", 3, east_m=300_000)
    with rasterio.open(scenes[0]) as raster:
        box = list(transform_bounds(raster.crs, "EPSG:4326", *raster.bounds))
    assert new(site.run(bbox=box, max_size="1kB")) == {scene.name for scene in scenes}
    assert not prune(str(site.out / "store"), STAGES, None, None).kept
    assert list(series(site.out)) == ["2024-03-01", "2024-03-02"]

    shutil.move(site.out, served := tmp_path / "served")
    (region := tmp_path / "region.geojson").write_text(shapely.to_geojson(shapely.box(*box)))
    batch = backfill(str(site.inbox), str(tmp_path / "filled"), region=str(region), scheduler=scheduler)
    assert list(batch.files) == ["table", "series", "cube", "index"]
    assert prune(str(tmp_path / "filled/store"), STAGES, None, None).kept
    for name in ("series.csv", "days/2024-03-01/ice.nc", "days/2024-03-02/mosaic.tif"):
        assert (tmp_path / "filled" / name).read_bytes() == (served / name).read_bytes()


def test_a_scene_is_scored_when_its_chart_comes_and_again_for_a_nearer_one(site, prefect_api):
    name = write_scene(site.inbox / "a_20240310T080000.tif", 1).name
    far_away = write_scene(site.inbox / "b_20240310T090000.tif", 2, east_m=50_000).name
    assert site.run()[name].concentration_rmse is None

    write_chart(site.charts / "chart_20240303.shp", 1)
    week_old = write_chart(site.charts / "chart_20240305.shp", 1)
    (site.charts / "chart_20240310.gpkg").write_text("damaged")
    rows = site.run()
    assert new(rows) == {name}
    assert (rows[name].chart, rows[far_away].chart) == (str(week_old), None)
    assert rows[name].concentration_rmse is not None
    assert "chart_20240310.gpkg" in (site.out / "index.html").read_text()

    run = flow_runs(prefect_api, site.out, "scene")[-1]

    def stages():
        ended = [task for task in of_run(prefect_api, "task_runs", run) if task["state_type"] == "COMPLETED"]
        return len(ended) == len(USUAL_STAGES) and {task["name"]: task["state_name"] for task in ended}

    computed = {stage for stage, state in operating.wait_for(stages, "the stages").items() if state != "Cached"}
    assert computed == {"validate", "publish"}
    artifacts = {one["key"]: one["data"] for one in of_run(prefect_api, "artifacts", run)}
    assert f"| Concentration RMSE, points | {rows[name].concentration_rmse:.1f} |" in artifacts["scene-scores"]
    assert artifacts["scene-map"].startswith("data:image/png;base64,")

    nearer = write_chart(site.charts / "chart_20240311.shp", 1)
    assert site.run()[name].chart == str(nearer)
    nearer.unlink()
    assert not new(site.run())


def test_a_bad_scene_is_told_of_and_tried_again_only_on_change_or_request(site, prefect_api):
    scene = site.inbox / "<b>bad_20240301T080000.tif"
    scene.write_bytes(b"no scene")
    shutil.copy(scene, site.inbox / "as_bad.tif")
    rows = site.run()
    assert [(row.status, row.new) for row in rows.values()] == [("failed", True)] * 2
    row = rows[scene.name]
    (run,) = (run for run in flow_runs(prefect_api, site.out, "scene") if run["name"] == row.name)
    assert (run["state_type"], run["state"]["message"]) == ("FAILED", row.error)
    index = (site.out / "index.html").read_text()
    assert "&lt;b&gt;bad" in index and "<b>bad" not in index

    def events():
        found = ask(prefect_api, "events/filter", {"filter": {"event": {"name": ["floeline.scene.failed"]}}})["events"]
        return [event for event in found if event["payload"]["scene"] == str(scene)]

    assert [event["payload"]["error"] for event in operating.wait_for(events, "the event")] == [row.error]

    assert not new(site.run())
    assert len(new(site.run(retry_failed=True))) == 2
    write_scene(scene, 1)
    rows = site.run()
    assert (new(rows), rows[scene.name].status) == ({scene.name}, "ok")


def test_a_file_that_is_being_copied_is_left_alone(site, tmp_path):
    content = write_scene(tmp_path / "whole.tif", 1).read_bytes()
    with (site.inbox / "undated.tif").open("wb") as copy:
        copy.write(content[:9000])
        copy.flush()
        assert site.run()["undated.tif"].status == "waiting"
        assert not (site.out / "undated").exists()
        copy.write(content[9000:])
    days = {datetime.now(UTC).date().isoformat()}
    assert site.run()["undated.tif"].status == "ok"
    (mosaic,) = site.out.glob("days/*/mosaic.tif")
    assert mosaic.parent.name in days | {datetime.now(UTC).date().isoformat()}


def test_a_passing_fault_is_retried_and_a_bad_scene_is_not(prefect_api, tmp_path, caplog, monkeypatch):
    scenes, build = [write_scene(tmp_path / "good.tif", 1), tmp_path / "bad.tif"], ingest.build
    scenes[1].write_text("no scene")

    def recovering(job, writer):
        if "will be tried again" not in caplog.text:
            raise OSError(errno.EIO, "Input/output error")
        build(job, writer)

    monkeypatch.setattr(ingest, "build", recovering)
    summaries = [process_scene(scene, out=tmp_path, until="ingest") for scene in scenes]
    assert [summary["status"] for summary in summaries] == ["ok", "failed"]

    def tries():
        tasks = [
            task for run in flow_runs(prefect_api, tmp_path, "scene") for task in of_run(prefect_api, "task_runs", run)
        ]
        return [task["state_type"] for task in tasks] == ["COMPLETED", "FAILED"] and [
            task["run_count"] for task in tasks
        ]

    good, bad = operating.wait_for(tries, "the tasks")
    assert good > 1 and bad == 1


def test_a_scene_is_mapped_with_yesterdays_prior_and_named_again_with_the_days_own(site):
    scene, priors = write_scene(site.inbox / "a_20240301T080000.tif", 1), site.inbox / "priors"
    with rasterio.open(scene) as file:
        middle = file.xy(0, 0)

    def run():
        rows = site.run(prior=str(priors))
        summary = json.loads((site.out / scene.stem / "summary.json").read_text())
        computed = [name for name, stage in summary["stages"].items() if stage["status"] == "computed"]
        return new(rows), summary["prior"]["age_days"], computed

    write_grid(priors / "ice_20240229.nc", 60, middle=middle)
    assert run()[:2] == ({scene.name}, 1)
    assert not run()[0]
    write_grid(priors / "ice_20240301.nc", 70, middle=middle)
    assert run() == ({scene.name}, 0, ["prior", "name", "classify", "validate", "publish"])
    assert not run()[0]
