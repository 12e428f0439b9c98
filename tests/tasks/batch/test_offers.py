"""When a scene that is done is mapped again for the sake of a chart or a prior."""

import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from floeline.config import load_settings
from floeline.tasks.batch.plan import preview
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.pipeline.recipe import settings_key
from floeline.tasks.products import ledger
from tests.support.cheap import Site
from tests.support.file_server import file_server


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch)
    site.scene("a_20240310T080000.tif")
    return site


def used(site, role):
    (record,) = ledger.records(str(site.out))
    return record.recipe.inputs[role]


@pytest.mark.parametrize(("role", "option", "ending"), [("chart", "charts", "geojson"), ("prior", "prior", "nc")])
def test_only_a_new_file_that_is_as_near_or_nearer_is_better(site, role, option, ending):
    write, folder = getattr(site, role), getattr(site, f"{role}s")

    def is_redone(day, *values):
        write(f"a_202403{day:02}.{ending}", *values)
        return bool(site.new(**{option: folder}))

    site.batch()
    assert not site.new(**{option: folder})
    assert [is_redone(8), is_redone(13), is_redone(9)] == [True, False, True]
    (folder / f"a_20240309.{ending}").unlink()
    assert not site.new(**{option: folder}) and not site.new()
    assert [is_redone(12), is_redone(10), is_redone(10, 70)] == [False, True, True]
    assert (used(site, role).file, used(site, role).days) == (str(folder / f"a_20240310.{ending}"), 0)


def test_a_chart_that_has_moved_is_not_better(site):
    site.chart("chart_20240310.geojson")
    site.batch(charts=site.charts)
    assert not site.new(charts=shutil.copytree(site.charts, site.folder / "copied"))


def test_another_source_of_priors_is_taken_even_if_it_is_farther(site):
    site.prior("a_20240310.nc")
    site.batch(prior=site.priors)
    farther = site.prior("b_20240308.nc", 70).rename(site.folder / "b_20240308.nc")
    assert (len(site.new(prior=farther)), len(site.new(prior=farther)), used(site, "prior").days) == (1, 0, 2)


def test_a_service_is_asked_only_for_nearer_days_and_not_in_a_dry_run(site, monkeypatch):
    monkeypatch.setenv("FLOELINE_HOME", str(site.folder / "home"))
    site.prior("20240309.nc")
    with file_server(site.priors) as server:
        options = {"prior": "nsidc", "overrides": [f"prior.nsidc_url={server.url}/{{date}}.nc"]}

        def asked(call):
            before = len(server.asked)
            return len(call()), {one.path for one in server.asked[before:]}

        assert site.new(**options) and used(site, "prior").days == 1
        assert asked(lambda: site.new(**options)) == (0, {"/20240310.nc"})
        site.prior("20240310.nc", 70)
        batch = BatchRequest.called({"archive": site.inbox, "out": site.out, "charts": None} | options)
        assert asked(lambda: [row for row in preview(batch).rows if row.status == "planned"]) == (0, set())
        assert site.new(**options) and used(site, "prior").days == 0
        assert asked(lambda: site.new(**options)) == (0, set())
    assert settings_key(load_settings(overrides=options["overrides"])) == settings_key(load_settings())


def test_a_services_grid_that_was_passed_over_or_used_is_better_only_once_its_values_change(site, monkeypatch):
    monkeypatch.setenv("FLOELINE_HOME", str(site.folder / "home"))
    today = datetime.now(UTC)
    (site.inbox / "a_20240310T080000.tif").rename(site.inbox / f"a_{today:%Y%m%d}T000000.tif")
    own, earlier = (f"{today - timedelta(age):%Y%m%d}.nc" for age in (0, 1))
    gap = np.full((24, 24), np.nan)
    gap[:2] = 90
    site.prior(own, gap), site.prior(earlier)
    with file_server(site.priors) as server:

        def redone():
            new = site.new(prior="nsidc", overrides=[f"prior.nsidc_url={server.url}/{{date}}.nc"])
            return bool(new), used(site, "prior").days

        assert [redone(), redone()] == [(True, 1), (False, 1)]
        site.prior(own, gap)
        assert redone() == (False, 1)
        site.prior(earlier, 50)
        assert [redone(), redone()] == [(True, 1), (False, 1)]
        site.prior(own, 40)
        assert [redone(), redone()] == [(True, 0), (False, 0)]
