import numpy as np
import pytest
from scipy import ndimage

from floeline.algorithms._simulation.swaths import simulated_crop, simulated_sea, simulated_trails
from floeline.algorithms._tile import Tile, sample_of
from floeline.algorithms.segmentation._dark_spot import fit
from tests.support.spots import TARGETS, greys_of, oil_in, plain_rule, pooled_f1

pytestmark = pytest.mark.slow


def fitted(sigma0, looks=4, floor=0.0, settings=None, **facts):
    raw = sigma0[None].astype(np.float32)
    scene = Tile(raw, np.full((1, sigma0.shape[1]), floor, np.float32), raw=raw)
    return fit(sample_of(scene, ["VV"], [looks], **facts), **settings or {}), scene


def spots(sigma0, looks=4, **facts):
    model, scene = fitted(sigma0, looks, **facts)
    return model.label(scene)["segment"] == 0


def picture_spots(greys):
    return spots(10 ** (greys / 100 - 3), calibrated=False, picture=True)


@pytest.mark.parametrize(("looks", "wind_db", "side"), [(1, 0, 256), (4, 0, 256), (50, 0, 256), (4, 1.5, 768)])
def test_clean_sea_has_no_spots(looks, wind_db, side):
    sigma0, _ = simulated_sea(7, looks, wind_db, side=side)
    assert spots(sigma0, looks).mean() < 0.001


@pytest.mark.parametrize("turns", [0, 1, 2])
def test_slicks_are_found_wherever_range_points(turns):
    sigma0, truth = (np.rot90(layer, turns) for layer in simulated_sea(8, 4, 1, 5, side=512))
    assert pooled_f1(spots(sigma0), truth) > 0.9


def test_strong_wind_cells_are_followed_and_a_soft_edged_slick_is_not():
    sigma0, _ = simulated_sea(20, 4, wind_db=2)
    assert spots(sigma0).mean() < 0.001
    truth = np.hypot(*(np.indices(sigma0.shape) - 400)) < 90
    assert pooled_f1(spots(sigma0 * 10 ** ndimage.gaussian_filter(-0.6 * truth, 6)), truth) > 0.9


def test_ships_and_a_wind_front_are_not_spots():
    sigma0, _ = simulated_sea(9, 8, side=600)
    sigma0[::50, ::70] = 1e3
    sigma0[320:] *= 2.5
    assert spots(sigma0, 8, spacing_m=200).mean() < 0.01


def test_a_slick_under_the_noise_floor_is_found_and_the_noise_is_not():
    _, truth = simulated_sea(0, 4, slick_db=1, side=400)
    speckle = np.random.default_rng(0).gamma(4, 1 / 4, truth.shape)
    assert pooled_f1(spots((np.where(truth, 0, 0.01) + 0.003) * speckle - 0.003, floor=0.003), truth) > 0.9
    assert not spots(0.003 * speckle - 0.003, floor=0.003).any()


@pytest.mark.parametrize(("width", "gusts_db"), [(2, 0), (3, 1.5), (6, 1.5)])
def test_thin_trails_are_found_in_gusty_wind(width, gusts_db):
    sigma0, truth = simulated_trails(1, width, gusts_db)
    found = spots(sigma0)
    assert found[truth].mean() > 0.7
    assert pooled_f1(found, truth) > max(0.65, pooled_f1(plain_rule(np.sqrt(sigma0), 5), truth))


@pytest.mark.parametrize("grey", [70, 90, 150])
@pytest.mark.parametrize("darkening_db", [2, 4])
def test_a_gentle_darkening_across_a_picture_is_no_spot(darkening_db, grey):
    for seed in range(2):
        assert picture_spots(simulated_crop(seed, darkening_db, grey=grey)[0]).mean() < 0.01


@pytest.mark.parametrize(("darkening_db", "grey"), [(0, 70), (0, 150), (3, 90)])
def test_faint_parallel_slicks_are_found(darkening_db, grey):
    greys, truth = simulated_crop(2, darkening_db, 1.5, grey)
    assert pooled_f1(picture_spots(greys), truth) > 0.8


def test_slicks_on_a_darkening_do_not_make_the_darkening_a_spot():
    greys, truth = simulated_crop(2, 4, 3)
    assert pooled_f1(picture_spots(greys), truth) > 0.8


@pytest.mark.parametrize("turns", range(4))
def test_a_dim_picture_with_a_sharp_corner_of_sea_lies_inside_a_slick(turns):
    y, x = np.indices((256, 256))
    truth = np.rot90(x + y + 10 * np.sin(x / 15) > 130, turns)
    assert pooled_f1(picture_spots(simulated_crop(3, grey=80)[0] * np.where(truth, 0.6, 1)), truth) > 0.97


def test_the_contrast_setting_parts_faint_slicks_from_deep_ones():
    sigma0, _ = simulated_sea(3, 50, side=320)
    y, x = np.indices(sigma0.shape)
    slicks = {db: np.hypot((y - row) / 14, (x - 160) / 90) < 1 for db, row in [(0.6, 50), (2.5, 160), (6, 270)]}
    sigma0 *= 10 ** (-sum(db * slick for db, slick in slicks.items()) / 10)
    for contrast_db, wanted in [(0.5, [0.6, 2.5, 6]), (2, [2.5, 6]), (4.5, [6])]:
        found = spots(sigma0, settings={"spot_contrast_db": contrast_db})
        assert [round(found[slick].mean()) for slick in slicks.values()] == [db in wanted for db in slicks]


def test_the_significance_setting_drops_a_slick_in_rough_clutter_only():
    for looks, kept in [(1, False), (50, True)]:
        sigma0, truth = simulated_sea(4, looks, slick_db=3, side=320)
        assert pooled_f1(spots(sigma0), truth) > 0.8
        assert spots(sigma0, settings={"spot_significance": 25}).any() == kept


def test_a_slick_far_wider_than_the_network_sees_is_found_whole_if_the_window_allows():
    sigma0, _ = simulated_sea(5, 1, side=1100)
    truth = np.hypot(*(np.indices(sigma0.shape) - 550)) < 280
    sigma0[truth] /= 4
    assert pooled_f1(spots(sigma0, settings={"spot_window_km": 60}), truth) > 0.97
    assert spots(sigma0, settings={"spot_window_km": 10})[truth].mean() < 0.5


def test_gusts_that_flood_the_plain_rule_give_few_spots():
    sigma0, _ = simulated_trails(2, 0, 2)
    assert spots(sigma0).mean() < min(0.02, plain_rule(np.sqrt(sigma0), 5).mean() / 4)


@pytest.mark.parametrize("picture", [False, True])
@pytest.mark.parametrize("side", [256, 400])
def test_unmasked_land_makes_no_spot_of_the_sea_or_its_bays(side, picture):
    y, x = np.indices((side, side))
    land = (x > 0.7 * side) & (np.abs(y - side / 2) > 20)
    amplitude = np.where(land, 210, 70) * np.sqrt(np.random.default_rng(3).gamma(20, 1 / 20, land.shape))
    sigma0 = 10 ** (amplitude.clip(1, 255) / 100 - 3) if picture else amplitude**2
    assert not spots(sigma0.astype(np.float32), 20, calibrated=False, picture=picture).any()


def test_tiles_agree_with_the_whole_and_masks_stay():
    sigma0, _ = simulated_sea(10, 2, 1, 4)
    sigma0[simulated_trails(0, 3, 0, side=768)[1]] *= 0.3
    sigma0[250:310, :320] = np.nan
    model, scene = fitted(sigma0, 2)
    whole, halo = model.label(scene), model.halo
    part = model.label(scene.window(slice(200 - halo, 390 + halo), slice(195 - halo, 385 + halo)))
    assert (whole["segment"][200:390, 195:385] == 0).sum() > 500
    for name in model.layers:
        np.testing.assert_array_equal(part[name][halo:-halo, halo:-halo], whole[name][200:390, 195:385])
        np.testing.assert_array_equal(whole[name] == 255, np.isnan(sigma0))


def test_low_confidence_marks_errors():
    sigma0, truth = simulated_sea(11, 2, 1, 4, side=400)
    model, scene = fitted(sigma0, 2)
    layers = model.label(scene)
    wrong = ((layers["segment"] == 0) != truth).ravel()
    assert wrong[np.argsort(layers["confidence"].ravel())[: wrong.size // 10]].mean() > 3 * wrong.mean() > 0


@pytest.mark.parametrize("shape", [(1, 1), (3, 700), (40, 40)])
@pytest.mark.parametrize("value", [0, 0.1, np.nan])
def test_a_blank_scene_has_no_spots(shape, value):
    assert not spots(np.full(shape, value, np.float32)).any()


@pytest.mark.parametrize("name", TARGETS)
def test_real_slicks(shared, name):
    """This guards against regressions, on whole sets. The benchmark scores the halves apart."""
    paths = sorted((shared / "data/scenes" / name).glob("*_sat.*"))
    greys, truth = (np.stack([read(path) for path in paths]) for read in (greys_of, oil_in))
    found = np.stack([picture_spots(grey) for grey in greys])
    plain = np.stack([plain_rule(grey, 5) for grey in greys])
    assert pooled_f1(found, truth) >= max(TARGETS[name], 0.70, pooled_f1(plain, truth))
    assert (found.mean(axis=(1, 2))[~truth.any(axis=(1, 2))] < 0.01).all()
