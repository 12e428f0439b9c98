"""The amount of ice, on simulated seas and on the real ice edge."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
from scipy import ndimage

from floeline.algorithms._simulation.swaths import Sea, simulate
from tests.algorithms.naming.seas import named, segmented

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")]
SIZE = 400


def mixed(share, seed=0):
    """Simulated ice over so much of each pixel, on simulated water."""
    ice, water = (simulate(seed, size=SIZE, water=water, wind=5) for water in (0, 1))
    level = np.stack([ndimage.gaussian_filter(band, 40) for band in ice.sigma0])
    bright = ice.sigma0 / level * np.array([0.05, 0.005])[:, None, None]
    return replace(ice, sigma0=share * bright + (1 - share) * water.sigma0, truth=share)


def layers(sea, **options):
    tile, sample = segmented(sea)
    return named(sample, **options).name(tile)


def test_unresolved_floes_are_ice_whose_cover_grows_towards_the_pack():
    share = np.broadcast_to(np.interp(np.arange(SIZE), (90, 330), (0, 1)) ** 2, (SIZE, SIZE))
    surface, _, cover = layers(mixed(share))
    assert np.array_equal(cover >= 15, surface > 0)
    assert np.array_equal(cover == 0, surface == 0)
    water, loose, close, compact = ndimage.mean(cover, np.digitize(share, (0.05, 0.35, 0.8)), range(4))
    assert water < 3
    assert 10 < loose < 50
    assert loose < close <= compact
    assert compact > 92


def test_resolved_floes_show_with_the_water_between():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(SIZE, SIZE)), 7)
    floes = (field > 0) & (np.arange(SIZE) > 80)
    surface, _, cover = np.stack([layers(mixed(1.0 * floes, seed)) for seed in range(4)], 1)
    assert np.mean((surface > 0) == floes) > 0.95
    assert np.mean((surface > 0) == floes, (1, 2)).min() > 0.9
    assert cover.mean() == pytest.approx(100 * floes.mean(), abs=4)


@pytest.mark.parametrize("seed", range(3))
def test_dark_level_ice_in_a_compact_pack_stays_compact(seed):
    sea = simulate(seed, size=SIZE, water=0.3, wind=7)
    assert layers(sea)[2][sea.truth > 0].mean() > 92


def test_a_small_featureless_scene_needs_review_and_is_water():
    speckle = np.random.default_rng(0).gamma(8, 1 / 8, (2, 220, 220))
    sea = Sea(None, speckle * np.array([0.01, 0.003])[:, None, None], np.zeros((2, 220)), None)
    tile, sample = segmented(sea)
    naming = named(sample)
    assert "too little to judge by" in naming.review_reasons[0]
    assert not naming.name(tile)[0].any()


def test_the_real_ice_edge_has_loose_ice_and_no_straight_cut(shared):
    with rasterio.open(shared / "data/scenes/ice_edge/hh_hv.tif") as scene:
        grey = scene.read()
    tile, sample = segmented(Sea(None, 10 ** (grey / 100 - 3), np.zeros((2, grey.shape[2])), None, calibrated=False))
    surface, _, cover = named(sample).name(tile)
    assert np.mean((cover > 0) & (cover < 90)) > 0.05
    for ice, segment in ((surface > 0, tile.segment), (surface.T > 0, tile.segment.T)):
        # Where the edge cuts through one class, it must not follow a column for the length of a cell.
        cut = (ice[:, 1:] != ice[:, :-1]) & (segment[:, 1:] == segment[:, :-1])
        assert not ndimage.binary_erosion(cut[:, 1:] | cut[:, :-1], np.ones((26, 1))).any()
