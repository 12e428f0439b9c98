"""Priors and charts against a radar whose log-odds are set by hand, on a scene 240 km square."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from floeline.algorithms._resample import resized
from floeline.algorithms._simulation.swaths import simulate
from floeline.algorithms._surface import MASKED
from floeline.algorithms.naming import _ice
from floeline.algorithms.naming._fusion import Posterior
from floeline.algorithms.naming._guided import Polygons
from floeline.algorithms.naming._ice_map import IceMap
from floeline.algorithms.naming._priors import Prior, weigh
from floeline.algorithms.naming._radiometer import in_cells, observe
from floeline.algorithms.naming._registry import Guide, Labels
from floeline.algorithms.naming._view import CellSums
from tests.algorithms.naming.seas import agreement, segmented
from tests.support.radiometer import prior_from, simulated

SIDE, CELLS = 240, 48
Y, X = np.indices((SIDE, SIDE))
EDGE = 120 + 25 * np.sin(Y / 30) < X
ALL = np.ones((SIDE, SIDE), bool)
WEIGHTS = {"chart": 1, "prior": 1, "climatology": 1}


def seen(ice, seed=0, **options):
    return prior_from(simulated(ice, 1, np.random.default_rng(seed)), (SIDE, SIDE), **options)


def given(concentration, **options):
    return prior_from(resized(np.float32(concentration), (40, 40)), (SIDE, SIDE), **options)


def radar_of(segment, odds):
    """The log-odds and the cover by cell, from log-odds for each class."""
    segment, cells = np.uint8(segment), (len(odds), CELLS, CELLS)
    radar = np.float32([in_cells(np.broadcast_to(each, segment.shape), cells[1:]) for each in odds])
    return radar, CellSums.on(cells, segment)(segment != MASKED) / (SIDE / CELLS) ** 2


def weighed(radar, cover, prior, chart=None, amount=1, **weights):
    amount = np.broadcast_to(np.float32(amount).reshape(-1, 1, 1), radar.shape)
    return weigh(radar, amount, cover, chart, prior or Prior(), WEIGHTS | weights)


def painted(segment, odds, prior=None, guide=None, **options):
    """The map's layers, and the reasons for review."""
    segment, (radar, cover) = np.uint8(segment), radar_of(segment, odds)
    added, amount, reasons = weighed(radar, cover, prior, guide and Polygons(guide, segment, radar.shape), **options)
    naming = IceMap(radar + sum(added.values()), amount, segment.shape, np.full(len(odds), 5, np.uint8), [], [], [])
    return *naming.name(Labels((0, 0), segment)), reasons


def fused(*arguments, **options):
    """Where the map has ice, its confidence, and the reasons for review."""
    surface, confidence, _, reasons = painted(*arguments, **options)
    return surface == 5, confidence, reasons


def chart(polygon, *concentrations):
    shares = np.array([[1 - each, 0, 0, 0, 0, each] for each in concentrations], float)
    return Guide(np.int32(polygon), np.repeat(shares[:, 5:], 2, 1), shares)


@pytest.mark.parametrize("seed", range(3))
def test_an_unsure_radar_takes_its_names_from_the_prior_and_keeps_its_own_edge(seed):
    ice, _, reasons = fused(EDGE, [0.7, -0.7], seen(EDGE, seed))
    assert np.mean(ice == EDGE) > 0.998
    assert not reasons


def test_one_class_is_split_where_the_radar_sees_no_edge():
    assert np.mean(fused(0 * X, [0.5], seen(EDGE))[0] == EDGE) > 0.95


FINE = {
    "leads": (X + Y // 3) % 40 < 3,
    "polynya": np.hypot(X - 100, Y - 140) < 8,
    "wide lead": abs(X - 90 - Y // 4) < 3,
}


@pytest.mark.parametrize("odds", [1, 3])
@pytest.mark.parametrize("fine", FINE.values(), ids=FINE)
def test_leads_and_polynyas_survive_a_prior_of_solid_ice(fine, odds):
    for prior in (seen(~fine), given(ALL)):
        ice, _, reasons = fused(fine, [3, -odds], prior)
        assert ice[fine].mean() < 0.05
        assert ice[~fine].all()
        assert not reasons


@pytest.mark.parametrize("odds", [1, 3])
@pytest.mark.parametrize("fine", FINE.values(), ids=["strips", "floe", "belt"])
def test_ice_strips_survive_a_prior_of_open_water(fine, odds):
    for prior in (seen(fine), given(~ALL)):
        ice, _, reasons = fused(fine, [-3, odds], prior)
        assert ice[fine].mean() > 0.95
        assert not ice[~fine].any()
        assert not reasons


def test_a_loose_field_of_strips_that_the_radiometer_misses_survives():
    strips = (X < 80) & (Y % 12 < 4)
    ice, _, reasons = fused(strips, [-3, 2], given(~ALL))
    assert np.array_equal(ice, strips)
    assert not reasons


def test_a_body_that_is_renamed_leaves_no_outline():
    assert not fused(np.hypot(X - 120, Y - 120) < 50, [-3, 1.5], seen(~ALL))[0].any()


def test_leads_and_strips_survive_while_their_classes_are_corrected_elsewhere():
    truth = EDGE ^ FINE["leads"]
    gale = np.where(np.hypot(X, Y - 60) < 70, 2.5, -3)
    ice, _, _ = fused(truth, [gale, 3], seen(truth))
    assert np.mean(ice == truth) > 0.99
    # Inside the gale the radar calls everything ice, so it shows no strips there that could be kept.
    assert np.mean((ice == truth)[FINE["leads"] & (gale < 0)]) > 0.95


def test_thin_ice_that_reads_low_stays_ice():
    ice, _, reasons = fused(X // 12 % 3, [1, 1, 1], given(0.6 * ALL))
    assert ice.all()
    assert not reasons


def test_a_prior_of_loose_ice_is_explained_by_the_amount_and_the_mask_stands():
    surface, _, cover, reasons = painted(X // 12 % 3, [2, 2, 2], given(0.2 * ALL), amount=0.8)
    assert (surface == 5).all()
    assert 20 < cover.mean() < 45
    assert not reasons
    assert painted(X // 12 % 3, [2, 2, 2], given(ALL), amount=0.6)[2].mean() > 80


def test_a_chart_gives_loose_ice_its_concentration():
    surface, _, cover, reasons = painted(0 * X, [3], guide=chart(X // 120, 0.3, 0.9), amount=0.65)
    assert (surface == 5).all()
    assert (cover[:, :120].mean(), cover[:, 120:].mean()) == pytest.approx((30, 90), abs=12)
    assert not reasons


def test_plain_ice_beside_the_pack_survives_a_radiometer_that_misses_it_and_a_far_gale_does_not():
    fringe, gale = (X >= 150) & (X < 185), X < 60
    ice, _, _ = fused((X >= 185) + 2 * fringe + 3 * gale, [-4, 4, 4, 4], given(X >= 185))
    assert ice[fringe].all()
    assert not ice[gale].any()


def test_false_ice_along_a_coast_is_allowed_for():
    segment, shore = np.where(X < 40, MASKED, X < 65), X < 75
    flagged = given(0.55 * shore, coast=resized(np.float32(shore), (40, 40)) > 0)
    assert not fused(segment, [-1, -1], flagged)[0].any()
    assert fused(segment, [-1, -1], given(0.55 * shore))[0][segment == 1].mean() > 0.5


def test_fast_ice_along_a_coast_is_still_found():
    segment, shore = np.where(X < 40, MASKED, X < 80), X < 80
    ice, _, _ = fused(segment, [-1, -0.5], given(shore, coast=resized(np.float32(X < 55), (40, 40)) > 0))
    assert np.array_equal(ice, segment == 1)


def test_the_pole_hole_is_not_read_as_water_or_as_ice():
    hole = np.hypot(X - 120, Y - 120) < 95
    polynya = np.hypot(X - 120, Y - 120) < 40
    ice, _, reasons = fused(polynya, [1, -1], given(np.where(hole, np.nan, 1)))
    assert np.array_equal(ice, ~polynya)
    assert not reasons


def test_an_old_grid_may_have_drifted_further_and_says_less():
    drifted = np.roll(EDGE, 45, 1) & (X > 45)
    fresh, old = (fused(EDGE, [-2.5, 2.5], seen(drifted, age_days=days)) for days in (0, 5))
    assert np.mean(old[0] == EDGE) > 0.995
    assert not old[2]
    assert fresh[2]
    say = [weighed(*radar_of(0 * X, [0]), given(ALL, age_days=days))[0]["prior"] for days in (0, 3, 7)]
    assert say[0].mean() > say[1].mean() > say[2].mean() > 0


def test_a_sure_radar_and_a_prior_that_disagree_need_review():
    (reason,) = fused(EDGE, [-5, 5], seen(~EDGE))[2]
    assert reason.startswith("The prior contradicts clear backscatter evidence in")
    assert "overruled" in reason


def test_overruling_a_sure_radar_needs_review_even_if_drift_could_explain_it():
    fringe = EDGE ^ (95 + 25 * np.sin(Y / 30) < X)
    ice, _, reasons = fused(EDGE + 2 * fringe, [-4, 4, 2.2], given(ndimage.gaussian_filter(1.0 * EDGE, 9)))
    assert ice[fringe].mean() < 0.5
    assert "overruled" in reasons[0]


@pytest.mark.parametrize("prior", [Prior(), given(np.full(X.shape, np.nan)), given(np.where(X < 30, 1, np.nan))])
def test_a_prior_that_misses_the_sea_adds_nothing(prior):
    added, amount, reasons = weighed(*radar_of(np.where(X < 40, MASKED, EDGE), [-1, 1]), prior, amount=0.5)
    assert (added, np.unique(amount).tolist(), reasons) == ({}, [0.5], [])


def test_a_climatology_speaks_only_against_ice():
    never = Prior(never_ice=X < 120)
    ice, _, reasons = fused(Y < 120, [-1, 1.5], never)
    assert np.array_equal(ice[:, 125:], Y[:, 125:] < 120)
    assert not ice[:, :118].any()
    assert not reasons
    assert np.array_equal(fused(Y < 120, [-1, 1.5], never)[1][:, 130:], fused(Y < 120, [-1, 1.5])[1][:, 130:])
    assert fused(Y < 120, [-1, 4], never)[2][0].startswith("The climatology contradicts")


def test_the_days_own_grid_finds_ice_where_the_climatology_has_none():
    assert fused(0 * X, [3], replace(given(ALL), never_ice=ALL))[0].all()


def test_a_chart_splits_a_class_and_spares_its_leads():
    lead = FINE["wide lead"] & (X >= 120)
    ice, _, reasons = fused(lead, [0.5, -3], guide=chart(X >= 120, 0, 1))
    assert np.mean(ice == (X >= 120) & ~lead) > 0.97
    assert not ice[lead].any()
    assert not reasons


def test_a_chart_and_a_grid_each_settle_their_own_part():
    north = Y < 120
    ice, _, _ = fused(
        EDGE + 2 * north, [1, -1, 1, -1], given(np.where(north, np.nan, EDGE)), chart(np.where(north, EDGE, -1), 0, 1)
    )
    assert np.mean(ice == EDGE) > 0.995


def test_the_gradient_is_that_of_the_cost():
    radar, cover = radar_of(np.where(Y < 30, MASKED, EDGE), [0.5, -1])
    evidence = (
        observe(seen(EDGE).radiometer, cover, 0 * radar),
        Polygons(chart(X // 120, 0.2, 0.9), np.uint8(EDGE), radar.shape).evidence(radar, 1),
    )
    amount = np.full(radar.shape, 0.7)
    posterior, rng = Posterior(radar, amount, evidence, 0.5 * (radar > 0), amount / 2), np.random.default_rng(0)
    at = 0.3 * rng.normal(size=posterior.size)
    own = posterior.size - evidence[0].instrument.unknowns
    for step in (rng.normal(size=posterior.size), *(np.arange(posterior.size) == own + i for i in range(5))):
        ahead, behind = (posterior.cost(at + sign * 1e-6 * step, 2)[0] for sign in (1, -1))
        assert (ahead - behind) / 2e-6 == pytest.approx(posterior.cost(at, 2)[1] @ step, rel=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("km", [0.05, 5, 3000])
@pytest.mark.parametrize("grid", [(1, 1), (3, 200)])
def test_scenes_far_smaller_and_larger_than_the_footprint(km, grid):
    radar, cover = np.full((1, 2, 2), -0.5, np.float32), np.ones((1, 2, 2), np.float32)
    added, _, _ = weighed(radar, cover, prior_from(np.ones(grid, np.float32), (km, km)))
    assert (radar + added["prior"] > 0).all()


def test_the_namer_is_put_right_by_a_prior_and_says_why():
    sea = simulate(5, size=SIDE).only("HH").picture()
    tile, sample = segmented(sea)
    mute = dict.fromkeys(_ice.REASONS.keys() - {"prior"}, 0)
    prior = seen(ndimage.median_filter(sea.truth > 0, 3))
    naming = _ice.fit(sample, prior=prior, cue_weights=mute)
    assert agreement(naming.name(tile)[0], sea.truth) > 0.95
    assert {facts["reason"] for facts in naming.classes} <= {*_ice.REASONS["prior"], "no clear cue"}
    assert not naming.warnings
    off = _ice.fit(sample, prior=prior, cue_weights={"prior": 0})
    assert np.array_equal(off.log_odds, _ice.fit(sample).log_odds)
    assert "The prior had no say" in off.warnings[0]
