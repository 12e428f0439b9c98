"""What batches and single runs do to the maps that an output has already."""

import errno
import json
import shutil

import pytest
import rasterio

from floeline.config import SettingsError
from floeline.tasks.compute.cancelling import Stopped
from floeline.tasks.errors import InputError, UnavailableError
from floeline.tasks.io import urls
from floeline.tasks.products import ledger
from floeline.tasks.products.record import Recipe
from floeline.tasks.readers.scenes import peek
from tests.support.cheap import BUILT_IN, GUIDED, PLAIN, WITH_PRIOR, Site
from tests.support.published import series, written

A, B = "a_20240310T080000", "b_20240311T080000"
LEE = ["despeckle.method=lee"]


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch)
    site.a = site.scene(f"{A}.tif")
    return site


def failed(site):
    return [(one["name"], one["has_map"]) for one in site.status().failed]


def products(site):
    return {path.name: path.read_bytes() for path in (site.out / A).glob("[!.]*") if path.name != "attempt.json"}


def test_a_failed_repeat_leaves_the_map_and_its_day_and_is_listed_beside_them(site):
    site.batch(days=True)
    before, days = products(site), series(site.out)
    (bad := site.folder / "bad.geojson").write_text("damaged")
    summary = site.run(site.a, chart=bad)
    assert summary["status"] == "failed" and summary["files"] == {"summary": str(site.out / A / "attempt.json")}
    (row,) = site.batch(days=True).values()
    assert (row.status, row.new, row.error) == ("ok", False, summary["error"])
    assert (products(site), series(site.out), failed(site)) == (before, days, [(A, True)])
    assert f"{A}/attempt.json" in (site.out / "index.html").read_text()
    assert site.new(retry_failed=True) == {site.a.name}
    assert not failed(site) and not (site.out / A / "attempt.json").exists()


def test_a_run_that_stops_early_leaves_the_map(site):
    site.batch()
    before = products(site)
    assert site.run(site.a, until="name")["status"] == "ok"
    assert products(site) == before and not site.new()


@pytest.mark.parametrize(("error", "again"), [(UnavailableError("no download"), True), (InputError("bad"), False)])
def test_a_repeat_for_a_nearer_prior_that_fails_is_tried_again_if_the_fault_may_pass(site, error, again):
    site.prior("ice_20240309.nc")
    site.batch(prior=site.priors)
    site.prior("ice_20240310.nc")
    site.faults["ingest"] = error
    (row,) = site.batch(prior=site.priors).values()
    assert (row.status, row.error, row.surface) == ("failed", str(error), str(site.out / A / "surface.tif"))
    site.faults.clear()
    (row,) = site.batch(prior=site.priors).values()
    assert (row.status, row.new) == (("ok", True) if again else ("failed", False))


def test_a_scene_that_is_damaged_in_place_keeps_its_map_until_it_is_whole_again(site):
    site.batch()
    whole = site.a.read_bytes()
    site.a.write_bytes(whole[:100])
    assert [(site.new(), failed(site)) for _ in "12"] == [({site.a.name}, [(A, True)]), (set(), [(A, True)])]
    site.a.write_bytes(whole)
    assert (site.new(), failed(site), site.ice()) == (set(), [], {A: PLAIN})


@pytest.mark.parametrize("fault", [Stopped(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_delivery_that_is_cut_short_keeps_the_day_and_is_made_again(site, monkeypatch, fault):
    site.batch()
    write = urls.write

    def failing(url, content):
        if url.endswith(f"{A}/confidence.tif"):
            raise fault
        write(url, content)

    with monkeypatch.context() as patch, pytest.raises(Stopped):
        patch.setattr(urls, "write", failing)
        site.run(site.a, guide_chart=site.chart("guide.geojson"))
        raise Stopped
    assert site.status().mapped == 1
    assert (site.new(), site.ice()) == ({site.a.name}, {A: PLAIN})


def test_a_map_keeps_the_inputs_that_it_was_made_with(site):
    guide = site.chart("guide.geojson").rename(site.folder / "guide.geojson")
    site.prior("ice_20240310.nc")
    site.run(site.a, guide_chart=guide, prior=site.priors)
    assert not site.new() and not site.new(prior=site.priors)
    chart = site.chart("chart_20240310.geojson")
    for options in ({"charts": site.charts}, {"overrides": LEE}, {}):
        assert (site.new(**options), site.ice()) == ({site.a.name}, {A: GUIDED})
        inputs = json.loads((site.out / A / "summary.json").read_text())["inputs"]
        assert inputs == {"chart": str(chart), "guide_chart": str(guide), "reference": None, "prior": str(site.priors)}
    site.chart("guide.geojson", "90").rename(guide)
    assert site.new() == {site.a.name}
    guide.unlink()
    assert not site.new()
    assert (site.new(overrides=LEE), failed(site), site.ice()) == ({site.a.name}, [(A, True)], {A: GUIDED})
    site.run(site.a)
    assert (failed(site), site.ice()) == ([], {A: PLAIN})


def test_a_map_is_not_made_again_with_a_poorer_prior(site):
    site.prior("ice_20240308.nc", 50)
    nearest = site.prior("ice_20240310.nc")
    options = {"prior": site.priors, "charts": site.charts}
    site.batch(**options)
    before = products(site)
    nearest.unlink()
    assert not site.new(**options)
    site.chart("chart_20240310.geojson")
    (row,) = site.batch(**options).values()
    assert row.status == "failed" and nearest.name in row.error
    assert not site.new(**options) and products(site) == before
    assert site.new(**options, overrides=LEE) and products(site) == before
    site.prior(nearest.name)
    assert (site.new(**options), failed(site), site.ice()) == ({site.a.name}, [], {A: WITH_PRIOR})


def test_settings_that_pass_over_a_prior_are_obeyed(site):
    site.prior("ice_20240309.nc")
    site.batch(prior=site.priors)
    site.batch(prior=site.priors, overrides=["prior.max_age_days=0"])
    assert (failed(site), site.ice()) == ([], {A: PLAIN})


def test_a_map_that_lacked_the_encoder_is_made_again_once_it_is_there_and_never_the_other_way(site):
    site.has_encoder = False
    assert (site.new(), site.new(), site.ice()) == ({site.a.name}, set(), {A: BUILT_IN})
    site.has_encoder = True
    assert (site.new(), site.new(), site.ice()) == ({site.a.name}, set(), {A: PLAIN})
    site.has_encoder = False
    assert "would lack its encoder" in site.run(site.a)["error"]
    assert site.ice() == {A: PLAIN}


def test_after_an_upgrade_maps_are_marked_and_made_again_only_on_request(site):
    site.run(site.a, guide_chart=site.chart("guide.geojson"))
    site.upgrade()
    site.scene(f"{B}.tif", 1)
    assert [(row.name, row.new, row.outdated) for row in site.batch().values()] == [(A, False, True), (B, True, False)]
    assert [one["name"] for one in site.status().outdated] == [A]
    assert (site.new(redo_outdated=True), site.new(redo_outdated=True)) == ({site.a.name}, set())
    assert (site.status().outdated, site.ice()) == ([], {A: GUIDED, B: PLAIN})


def test_a_new_model_that_comes_with_floeline_outdates_only_the_maps_that_used_the_old():
    assert Recipe(stages={"name": 1}, model="earlier").is_outdated({"name": 1})
    assert not Recipe(stages={"name": 1}, model="mine", own_model=True).is_outdated({"name": 1})


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("overrides", [[], LEE])
def test_a_scene_is_known_by_its_content_wherever_it_lies(site, move, overrides):
    site.batch()
    move(site.inbox, moved := site.folder / "moved")
    (row,) = site.batch(archive=moved, overrides=overrides).values()
    assert (row.name, row.new) == (A, bool(overrides))
    assert row.status == ("duplicate" if move is shutil.copytree and not overrides else "ok")
    assert site.run(moved / site.a.name, *overrides)["name"] == A
    assert list(site.ice()) == [A]


def test_a_renamed_scene_keeps_its_folder_and_its_time(site):
    site.batch()
    site.a.rename(site.inbox / "undated.tif")
    (row,) = site.batch(overrides=LEE).values()
    assert (row.name, row.new, row.time) == (A, True, "2024-03-10T08:00:00+00:00")


def test_a_file_that_is_overwritten_replaces_its_map_only_if_it_is_of_the_same_time(site, monkeypatch):
    def latest(seed, time):
        with rasterio.open(site.scene("latest.tif", seed), "r+") as file:
            file.update_tags(ACQUISITION_START_TIME=time)
        monkeypatch.setattr("floeline.tasks.job.Job.time", property(lambda job: peek(job.scene)[0]))
        return site.batch()["latest.tif"]

    site.a.unlink()
    rows = [latest(seed, f"2024-03-{day}T08:00:00Z") for seed, day in enumerate((10, 10, 11, 12))]
    assert all(row.new and row.time for row in rows) and not site.new()
    assert rows[0].name == rows[1].name and len(site.ice()) == 3


def test_a_bad_file_that_moves_or_proves_a_copy_leaves_no_failure_behind(site):
    site.batch()
    (site.inbox / "empty.tif").touch()
    (copy := site.inbox / "copy.tif").write_bytes(site.a.read_bytes()[:100])
    site.batch()
    (site.inbox / "old").mkdir()
    (site.inbox / "empty.tif").rename(site.inbox / "old/empty.tif")
    shutil.copy(site.a, copy)
    assert (site.new(), failed(site)) == ({"old/empty.tif"}, [("empty", False)])
    assert not (site.out / "copy").exists()


def test_a_batch_with_nothing_new_writes_nothing(site):
    site.chart("chart_20240310.geojson")
    site.prior("ice_20240310.nc")
    shutil.copy(site.a, site.inbox / f"{A} (copy).tif")
    site.batch(charts=site.charts, prior=site.priors)
    before = written(site.out)
    assert not site.new(charts=site.charts, prior=site.priors) and written(site.out) == before


@pytest.mark.parametrize("twins", [{}, {B: PLAIN}])
def test_a_guided_map_in_the_first_format_is_kept_and_redone_with_its_guide(site, twins):
    summary = site.run(site.a, guide_chart=site.chart("guide.geojson"))
    (record,) = ledger.records(str(site.out))
    for name in twins:
        site.run(shutil.copy(site.a, site.folder / f"{name}.tif"))
    flat = {"scene": summary["scene"], "status": "ok", "time": summary["time"], "stamps": {}, "content": None}
    (site.out / A / ".floeline.json").write_text(
        json.dumps(flat | {"files": record.files, "settings": record.settings})
    )
    (row,) = site.batch().values()
    assert (row.status, row.new, row.outdated) == ("ok", False, True)
    assert (site.new(redo_outdated=True), site.ice()) == ({site.a.name}, {A: GUIDED} | twins)


def test_a_damaged_record_is_made_again_and_one_of_a_later_release_is_refused(site):
    site.batch()
    (site.out / A / ".floeline.json").write_text('{"format_version": 2, "delivery": 7}')
    assert (site.new(), list(site.ice())) == ({site.a.name}, [A])
    (site.out / A / ".floeline.json").write_text('{"format_version": 3}')
    with pytest.raises(SettingsError, match="newer Floeline"):
        site.batch()
