"""When a scene that is done is planned again for the sake of its prior."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from floeline.config import load_settings
from floeline.tasks.batch.priors import Priors
from floeline.tasks.geo.grid import Grid
from floeline.tasks.pipeline.request import Request
from floeline.tasks.products.ledger import Record, settings_key
from floeline.tasks.stages.prior.choice import choose
from tests.support.file_server import file_server
from tests.support.priors import X, Y, write_grid

TIME = datetime(2024, 3, 10, 8, tzinfo=UTC)


def priors(source, *overrides, download=True):
    return Priors(Request("out", load_settings(overrides=overrides)).given(prior=source and str(source)), download)


def done(source, age, seen=()):
    prior = {"source": str(source), "used": age is not None, "status": "", "age_days": age, "hemisphere": "north"}
    return Record("a", "a.tif", status="ok", time=TIME.isoformat(), prior=prior, priors_seen=list(seen))


def test_only_a_grid_as_near_or_nearer_makes_a_map_outdated(tmp_path):
    used = write_grid(tmp_path / "a_20240309.nc")
    record = done(tmp_path, 1, priors(tmp_path).on_offer(TIME))
    write_grid(tmp_path / "a_20240312.nc")
    used.unlink()
    assert not priors(tmp_path).is_outdated(record)
    write_grid(tmp_path / "a_20240310.nc")
    assert priors(tmp_path).is_outdated(record)
    assert not priors(tmp_path).is_outdated(done(tmp_path, 0, priors(tmp_path).on_offer(TIME)))


def test_giving_or_dropping_a_prior_makes_a_map_outdated(tmp_path):
    plain = Record("a", "a.tif", status="ok")
    assert priors(tmp_path).is_outdated(plain)
    assert priors(None).is_outdated(done(tmp_path, 0))
    assert not priors(None).is_outdated(plain)


def test_a_service_is_asked_only_for_nearer_days_and_not_in_a_dry_run(tmp_path, monkeypatch):
    monkeypatch.setenv("FLOELINE_HOME", str(tmp_path / "home"))
    write_grid(tmp_path / "site/20240309.nc")
    with file_server(tmp_path / "site") as server:
        address = f"prior.nsidc_url={server.url}/{{date}}.nc"
        assert not priors("nsidc", address, download=False).is_outdated(done("nsidc", None))
        assert not priors("nsidc", address).is_outdated(done("nsidc", 0))
        assert not server.asked
        assert not priors("nsidc", address).is_outdated(done("nsidc", 1))
        assert [one.path for one in server.asked] == ["/20240310.nc"]
        assert priors("nsidc", address).is_outdated(done("nsidc", 2))
    assert settings_key(load_settings(overrides=[address])) == settings_key(load_settings())


def test_a_grid_that_was_passed_over_outdates_a_map_only_once_its_values_change(tmp_path, monkeypatch):
    monkeypatch.setenv("FLOELINE_HOME", str(tmp_path / "home"))
    now, gap = datetime.now(UTC), np.full((24, 24), np.nan)
    gap[:2] = 90
    own, used = (tmp_path / f"site/{now - timedelta(age):%Y%m%d}.nc" for age in (0, 1))
    write_grid(own, gap), write_grid(used)
    with file_server(tmp_path / "site") as server:
        address = f"prior.nsidc_url={server.url}/{{date}}.nc"
        lattice = Grid((4, 4), "EPSG:3413", (1000, 0, X, 0, -1000, Y))
        choice = choose("nsidc", load_settings(overrides=[address]).prior, lattice, now.date())
        record = done("nsidc", choice.age_days)
        record = replace(record, time=now.isoformat(), prior=record.prior | {"tried": list(choice.tried)})
        write_grid(own, gap, day=f"{now:%Y-%m-%d}")
        assert choice.age_days == 1 and not priors("nsidc", address).is_outdated(record)
        for revised in (used, own):
            write_grid(used)
            write_grid(revised, 50)
            assert priors("nsidc", address).is_outdated(record)
