import inspect
import json
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from scipy import ndimage

from floeline.algorithms._resample import downsample
from floeline.algorithms._simulation.swaths import Sea, simulate
from floeline.algorithms._simulation.winter import simulate_scene
from floeline.algorithms._tile import Tile, sample_of
from floeline.algorithms.naming import _ice
from floeline.algorithms.naming._registry import Guide
from floeline.algorithms.segmentation import _region_mrf
from floeline.config import Settings
from floeline.config._models import CueWeights
from tests.algorithms.naming.seas import agreement, despeckled, mapped, named, segmented

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")]


@pytest.fixture(scope="module")
def swath():
    sea = simulate(3, size=400)
    return sea, *segmented(sea)


@pytest.fixture(scope="module")
def usual(swath):
    return named(swath[2])


def chart_of(truth, side=50):
    """Square polygons with their shares in tenths."""
    rows, columns = np.indices(truth.shape) // side
    polygon = (rows * (columns.max() + 1) + columns).astype(np.int32)
    tenths = np.rint([10 * np.bincount(truth[polygon == i], minlength=6) / side**2 for i in np.unique(polygon)])
    shares = tenths / tenths.sum(1, keepdims=True)
    return Guide(polygon, np.repeat(1 - shares[:, :1], 2, 1), shares)


def plain(levels_db, bands=("HH", "HV"), calibrated=True):
    """Two surfaces with nothing but speckle; the second is on the right."""
    truth = np.repeat(np.arange(200)[None] >= 90, 200, 0).astype(int)
    sigma0 = 10 ** (np.array(levels_db).T[:, truth] / 10) * np.random.default_rng(0).gamma(
        8, 1 / 8, (len(bands), 200, 200)
    )
    return Sea(truth, sigma0, np.zeros((len(bands), 200)), None, bands, calibrated)


@pytest.mark.parametrize("wind", [2, 7, 13])
@pytest.mark.parametrize("water", [0, 0.5, 1])
def test_calibrated_swaths_are_named_in_any_wind_and_at_any_ice_cover(wind, water):
    sea = simulate(wind, water=water, wind=wind)
    assert agreement(mapped(sea), sea.truth) > 0.98


def vertical(sea):
    gain = np.where(sea.truth == 0, 10 ** (0.3 + 0.015 * (sea.incidence_deg - 35)), 1)
    return replace(sea, sigma0=sea.sigma0 * [gain, np.ones_like(gain)], bands=("VV", "VH"))


def water_clipped(sea):
    """A picture whose stretch leaves the water's HV, most of the scene, at the lowest grey level."""
    lowest = np.array([0, 10**-2.9])[:, None, None]
    return replace(sea, sigma0=np.maximum(sea.sigma0, lowest)).picture()


@pytest.mark.parametrize("form", [Sea.bare, Sea.picture, vertical, water_clipped])
def test_with_less_known_about_the_scene(form):
    sea = form(simulate(1, size=400, water=0.6, wind=5, relief_db=1.2))
    assert agreement(mapped(sea), sea.truth) > 0.97


def test_the_demo_scene():
    scene = simulate_scene((450, 600))
    sea = Sea(scene.surface, scene.sigma0, np.zeros((2, 600)), scene.incidence_deg)
    assert agreement(mapped(sea), sea.truth) > 0.98


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize(
    ("levels_db", "bands"),
    [([(-9, -31), (-14, -23)], ("HH", "HV")), ([(-23, -31), (-14, -23)], ("HH", "HV")), ([(-23,), (-13,)], ("HH",))],
)
def test_ice_with_no_texture_is_known_by_its_edge(levels_db, bands, calibrated):
    sea = plain(levels_db, bands, calibrated)
    assert agreement(mapped(sea), sea.truth) > 0.99


def test_a_class_that_runs_from_young_ice_into_water_is_split_by_angle():
    sea = plain([(-12, -24), (-19, -34)])
    incidence = np.broadcast_to(np.linspace(22, 44, 200), (200, 200))
    tile, facts = despeckled(replace(sea, incidence_deg=incidence, noise_floor=np.full((2, 200), 1e-3)))
    tile = replace(tile, segment=np.zeros((200, 200), np.uint8))
    surface, *_ = named(sample_of(tile, **facts), cue_weights={"slope": 0}).name(tile)
    assert surface[:, :70].all()
    assert not surface[:, 110:].any()


def test_a_noise_seam_in_a_picture_of_water_is_no_ice_edge():
    assert not mapped(plain([(-15, -31), (-15, -26)], calibrated=False)).any()


def test_types_are_given_only_on_calibrated_data_and_are_then_right(swath):
    sea, tile, sample = swath
    surface, *_ = _ice.fit(sample).name(tile)
    typed = (surface > 0) & (surface < 5)
    assert typed.mean() > 0.3
    assert np.mean(surface[typed] == sea.truth[typed]) > 0.95
    assert set(np.unique(_ice.fit(replace(sample, calibrated=False)).name(tile)[0])) == {0, 5}
    assert set(np.unique(_ice.fit(sample, type_certainty=1).name(tile)[0])) == {0, 5}


def test_low_confidence_marks_errors(swath):
    sea, tile, sample = swath
    surface, confidence, _ = _ice.fit(sample).name(tile)
    wrong = (surface > 0) != (sea.truth > 0)
    assert wrong[confidence <= np.quantile(confidence, 0.1)].mean() > 3 * wrong.mean()


def test_a_tile_is_named_as_in_the_whole(swath):
    _, tile, sample = swath
    naming = _ice.fit(sample)
    wide = slice(101 - naming.halo, 250 + naming.halo)
    for part, whole in zip(naming.name(tile.window(wide, wide)), naming.name(tile), strict=True):
        assert np.array_equal(part[naming.halo : -naming.halo, naming.halo : -naming.halo], whole[101:250, 101:250])


@pytest.mark.parametrize("stages", [[0, 1, 2, 3, 4], [0, 0, 4, 1, 3]])
def test_the_guide_chart_decides_the_types_even_against_the_signatures(swath, stages):
    sea, tile, sample = swath
    truth = np.array(stages)[sea.truth]
    naming = _ice.fit(sample, guide=chart_of(truth))
    assert np.mean(naming.name(tile)[0] == truth) > 0.95
    assert not naming.warnings
    assert not naming.review_reasons


def test_yesterdays_chart_will_do(swath):
    sea, tile, sample = swath
    drifted = np.pad(sea.truth, ((12, 0), (8, 0)), mode="edge")[:400, :400]
    surface, *_ = _ice.fit(sample, guide=chart_of(drifted)).name(tile)
    assert np.mean(surface == sea.truth) > 0.95
    assert agreement(surface, sea.truth) > agreement(_ice.fit(sample).name(tile)[0], sea.truth) - 0.005


def test_a_chart_with_no_stages_invents_none(swath):
    sea, tile, sample = swath
    sample = replace(sample, calibrated=False)
    surface, *_ = _ice.fit(sample, guide=chart_of(5 * (sea.truth > 0))).name(tile)
    assert np.mean(surface == 5 * (sea.truth > 0)) > 0.98


def test_a_chart_that_misses_or_contradicts_the_scene_is_reported(swath):
    sea, tile, sample = swath
    guide = chart_of(sea.truth)
    elsewhere = _ice.fit(sample, guide=replace(guide, polygon=np.full_like(guide.polygon, -1)))
    assert "not used" in elsewhere.warnings[0]
    assert np.array_equal(elsewhere.name(tile)[0], _ice.fit(sample).name(tile)[0])
    assert "overruled" in _ice.fit(sample, guide=chart_of(0 * sea.truth)).review_reasons[-1]
    assert "poorly" in " ".join(_ice.fit(sample, guide=chart_of(sea.truth[::-1, ::-1])).review_reasons)


def test_the_classes_of_another_segmenter_are_named():
    sea = plain([(-23,), (-13,)], ("HH",))
    tile, facts = despeckled(sea)
    tile = replace(tile, segment=(tile.filtered[0] > 0.02).astype(np.uint8))
    naming = _ice.fit(sample_of(tile, classes=[{}, {}], **facts))
    assert [facts["surface"] for facts in naming.classes] == [0, 5]
    assert "cross-polarised" in naming.warnings[0]
    json.dumps(naming.classes, allow_nan=False)


def test_settings_move_the_names(swath):
    _, tile, sample = swath
    assert _ice.fit(sample, ice_bias=50).name(tile)[0].all()
    mute = _ice.fit(sample, cue_weights=dict.fromkeys(_ice.REASONS, 0))
    assert {facts["reason"] for facts in mute.classes} == {"no clear cue"}
    assert "weak evidence" in mute.review_reasons[0]
    with pytest.raises(ValueError, match="no cue is called 'colour'"):
        _ice.fit(sample, cue_weights={"colour": 1})


@pytest.mark.parametrize(
    ("setting", "value", "sign"),
    [
        ("water_cross_db", -20, -1),
        ("water_cross_db", -40, 1),
        ("water_ratio_db", 5, -1),
        ("water_slope_db_per_deg", 0, -1),
    ],
)
def test_the_limits_of_water_move_the_ice_fraction(swath, usual, setting, value, sign):
    _, tile, sample = swath
    ice = [np.mean(naming.name(tile)[0] > 0) for naming in (usual, named(sample, **{setting: value}))]
    assert sign * (ice[1] - ice[0]) > 0


def test_every_cue_speaks_and_is_scaled_by_its_weight(swath):
    weights = {
        cue: 2 + index
        for index, cue in enumerate(_ice.REASONS)
        if cue not in ("floes", "chart", "prior", "climatology")
    }
    plainly, weighted = (_ice.fit(swath[2], cue_weights=each).classes for each in ({}, weights))
    for cue, weight in weights.items():
        evidence = np.array([[facts["cues"][cue] for facts in classes] for classes in (plainly, weighted)])
        assert evidence[0].any(), cue
        np.testing.assert_allclose(weight * evidence[0], evidence[1], atol=0.06)


def test_confidence_is_the_chance_that_the_log_odds_give(swath, usual):
    _, tile, _ = swath
    for odds, code, percent in ((0.0, 0, 50), (np.log(3), 5, 75), (-np.log(9), 0, 90), (40.0, 5, 100)):
        even = replace(usual, log_odds=np.full_like(usual.log_odds, odds), ice_code=0 * usual.ice_code + 5)
        assert [np.unique(layer).tolist() for layer in even.name(tile)[:2]] == [[code], [percent]]


def test_a_clear_scene_needs_no_review_and_a_strange_one_does(usual):
    assert usual.review_reasons == []
    bars = np.repeat((np.arange(200) // 5 % 2)[None], 200, 0).astype(np.uint8)
    power = np.float32(0.01 + 0.1 * bars)[None]
    tile = Tile(power, np.zeros((1, 200), np.float32), segment=bars)
    assert "unlike any" in " ".join(_ice.fit(sample_of(tile, ["HH"], [50])).review_reasons)


def test_levels_of_ice_with_the_texture_of_water_are_a_conflict():
    sea = simulate(2, water=1, wind=6)
    sample = segmented(replace(sea, sigma0=sea.sigma0 + np.array([0, 0.02])[:, None, None]))[1]
    assert "conflicting" in " ".join(named(sample).review_reasons)


@pytest.mark.parametrize(("water", "wind"), [(0, 5), (0.5, 7), (1, 13)])
def test_the_built_in_classifier_names_calibrated_swaths(water, wind):
    sea = simulate(11, water=water, wind=wind)
    assert agreement(mapped(sea, encoder=None), sea.truth) > 0.98


def test_settings_and_functions_have_the_same_defaults():
    assert CueWeights().model_dump() == dict.fromkeys(_ice.REASONS, 1)
    for section, fit in (("classify", _ice.fit), ("segment", _region_mrf.fit)):
        settings = Settings().section(section)
        for name, parameter in inspect.signature(fit).parameters.items():
            if name not in ("sample", "guide", "prior", "model", "encoder", "cue_weights"):
                assert parameter.default == settings[name]


@pytest.mark.usefixtures("only_own_garbage")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (11, 5), (140, 150)])
@pytest.mark.parametrize(("value", "label", "code"), [(0.001, 0, 0), (0.0, 0, 0), (np.nan, 255, 255)])
@pytest.mark.parametrize("bands", [("HH",), ("HH", "HV")])
def test_constant_and_masked_scenes(shape, value, label, code, bands):
    sigma0 = np.full((len(bands), *shape), value, np.float32)
    tile = Tile(
        sigma0, np.zeros((len(bands), shape[1]), np.float32), raw=sigma0, segment=np.full(shape, label, np.uint8)
    )
    for fit in (named, _ice.fit):
        naming = fit(sample_of(tile, bands, [4] * len(bands)))
        assert (naming.name(tile)[0] == code).all()
        json.dumps(naming.classes, allow_nan=False)


@pytest.mark.parametrize(
    ("window", "gamma"),
    [
        (np.s_[:, :], 1),
        (np.s_[::-1, ::-1], 0.75),
        (np.s_[:400, 850:], 1.3),
        (np.s_[600:1000, 250:650], 1),
        (np.s_[179:507, 638:966], 1),
    ],
    ids=["whole", "flipped and stretched", "ice", "water", "ice with a smooth patch"],
)
def test_the_real_ice_edge(shared, window, gamma):
    with (
        rasterio.open(shared / "data/scenes/ice_edge/hh_hv.tif") as scene,
        rasterio.open(shared / "data/scenes/ice_edge/concentration.tif") as reference,
    ):
        grey, percent = 255 * (scene.read()[:, *window] / 255) ** gamma, reference.read(1)[window]
    surface = mapped(Sea(percent, 10 ** (grey / 100 - 3), np.zeros((2, grey.shape[2])), None, calibrated=False))
    clear = (percent <= 10) | (percent >= 80)
    assert agreement(surface[clear], percent[clear] >= 80) >= 0.97


@pytest.mark.parametrize(
    ("degrade", "step"),
    [
        (lambda grey: ndimage.uniform_filter(grey, (1, 3, 3)), 1),
        (lambda grey: ndimage.median_filter(grey, (1, 3, 3)), 2),
        (lambda grey: grey, 4),
        (lambda grey: grey, 8),
    ],
    ids=["mean", "median at 320 m", "640 m", "1.3 km"],
)
def test_the_real_ice_edge_smoothed_and_coarsened(shared, degrade, step):
    with (
        rasterio.open(shared / "data/scenes/ice_edge/hh_hv.tif") as scene,
        rasterio.open(shared / "data/scenes/ice_edge/concentration.tif") as reference,
    ):
        grey, percent = downsample(degrade(scene.read(out_dtype="f4")), step), downsample(reference.read(1), step)
    sea = Sea(percent, 10 ** (grey / 100 - 3), np.zeros((2, grey.shape[2])), None, calibrated=False)
    (tile, sample), clear = segmented(sea), (percent <= 10) | (percent >= 80)
    for naming in (named(sample), _ice.fit(sample)):
        assert agreement(naming.name(tile)[0][clear], percent[clear] >= 80) >= 0.97


@pytest.mark.parametrize("shift_db", [-4, 0, 3])
def test_real_pack_ice_is_ice_at_the_levels_of_any_incidence(shared, shift_db):
    with rasterio.open(next((shared / "data/scenes/pack_ice").glob("*.tif"))) as scene:
        sigma0 = 10 ** ((scene.read()[:, :, 400:900] + shift_db) / 10)
    assert np.mean(mapped(Sea(None, sigma0, np.zeros((1, 500)), None, ("HH",))) == 5) >= 0.9
