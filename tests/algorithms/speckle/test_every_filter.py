"""What holds for all filters alike."""

import inspect

import numpy as np
import pytest

from floeline.algorithms import speckle
from floeline.algorithms.speckle._registry import FILTERS
from floeline.config import SettingsError, load_settings

every_filter = pytest.mark.parametrize("name", FILTERS)
# As the docs give them, for 1, 4 and 50 looks.
BIAS_DB = {"median": (-1.54, -0.37, -0.03), "gamma_map": (-0.20, -0.07, -0.01)}


def scene(shape, looks=4, seed=0):
    rows, columns = np.indices(shape)
    reflectivity = np.where((rows // 23 + columns // 31) % 2, 0.02, 0.1)
    return (reflectivity * np.random.default_rng(seed).gamma(looks, 1 / looks, shape)).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "looks", "options"),
    [
        *((name, 4, {}) for name in FILTERS),
        ("gamma_bilateral", 2, {"median": True, "window": 5}),
        ("etvos", 0.3, {}),
        ("gaussian", 1, {"spatial_sigma": 3.3}),
    ],
)
def test_a_tile_with_its_halo_has_the_same_bits(name, looks, options):
    image = scene((240, 700))
    image[120:140, 500:530] = np.nan
    image[100, 470], image[150, 560] = 1e4, -1
    method = FILTERS[name]
    halo = method.halo(looks, options)
    whole = method.apply(image, looks, options)
    for top, bottom, left, right in ((90, 171, 451, 580), (0, 3, 0, 5), (101, 102, 471, 472)):
        y, x = max(top - halo, 0), max(left - halo, 0)
        tile = method.apply(image[y : bottom + halo, x : right + halo], looks, options)
        np.testing.assert_array_equal(tile[top - y : bottom - y, left - x : right - x], whole[top:bottom, left:right])


@every_filter
def test_the_mean_of_speckle_is_kept(name):
    for looks, bias_db in zip((1, 4, 50), BIAS_DB.get(name, (0, 0, 0)), strict=True):
        image = np.random.default_rng(5).gamma(looks, 1 / looks, (200, 200))
        filtered = FILTERS[name].apply(image, looks, {})
        assert 10 * np.log10(filtered.mean() / image.mean()) == pytest.approx(bias_db, abs=0.05)
        assert name == "none" or filtered.std() < image.std() / 3


@every_filter
def test_masks_neither_spread_nor_darken(name):
    image = np.full((30, 40), 0.05)
    image[10:20, 10:20], image[15, 15], image[3, 3], image[25, 30] = np.nan, 0.05, np.inf, -np.inf
    image[0, 20] = -9999
    expected = np.where(image == 0.05, image, np.nan)
    np.testing.assert_allclose(FILTERS[name].apply(np.ma.masked_equal(image, -9999), 2, {}), expected, rtol=1e-5)


@every_filter
def test_the_outside_counts_as_masked(name):
    image = scene((20, 20))
    framed = FILTERS[name].apply(np.pad(image, 9, constant_values=np.nan), 4, {})
    np.testing.assert_array_equal(framed[9:-9, 9:-9], FILTERS[name].apply(image, 4, {}))


@every_filter
@pytest.mark.parametrize("scale", [1e-6, 1e11])
def test_the_scale_of_the_data_does_not_matter(name, scale):
    image = scene((40, 50))
    np.testing.assert_allclose(
        FILTERS[name].apply(image * scale, 4, {}) / scale, FILTERS[name].apply(image, 4, {}), rtol=2e-4
    )


@every_filter
@pytest.mark.parametrize("looks", [1e-9, 1, 1e9])
def test_zero_and_negative_power_give_finite_results(name, looks):
    image = scene((40, 50)) - 0.04
    image[:12, :12], image[20:32, :12], image[5, 30] = 0, np.tile([-1, 1], 6), 1e12
    assert np.isfinite(FILTERS[name].apply(image, looks, {})).all()
    assert not FILTERS[name].apply(np.zeros((9, 9)), looks, {}).any()


@every_filter
def test_tiny_and_empty_images_need_no_looks(name):
    function = FILTERS[name].function
    for shape in ((0, 5), (1, 1), (1, 9), (2, 3)):
        np.testing.assert_allclose(function(np.full(shape, 7)), np.full(shape, 7), rtol=1e-5)
        assert np.isnan(function(np.full(shape, np.nan))).all()
    assert np.isfinite(function([[1, 5], [2, 9]])).all()


@every_filter
def test_any_type_and_layout_is_read_and_left_alone(name):
    image = (scene((30, 40)) * 300).astype(np.uint8)
    expected = FILTERS[name].apply(image, 4, {})
    for variant in (image.astype(">f8"), np.asfortranarray(image), image.repeat(2, 1)[:, ::2], image.astype("f4")):
        variant.flags.writeable = False
        filtered = FILTERS[name].apply(variant, 4, {})
        np.testing.assert_array_equal(filtered, expected, strict=True)
        assert filtered.dtype == np.float32
        assert not np.shares_memory(filtered, variant)


@every_filter
def test_every_parameter_is_a_setting_with_the_same_default(name):
    section = load_settings().section("despeckle")
    _, _, *parameters = inspect.signature(FILTERS[name].function).parameters.values()
    _, *planned = inspect.signature(FILTERS[name].planner).parameters
    assert [parameter.name for parameter in parameters] == planned
    assert all(section[parameter.name] in (None, parameter.default) for parameter in parameters)
    assert name == "none" or getattr(speckle, name) is FILTERS[name].function


def test_looks_are_estimated_unless_given():
    image = scene((100, 100), looks=9)
    np.testing.assert_array_equal(speckle.lee(image), speckle.lee(image, speckle.estimate_looks(image)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"intensity": np.ones((2, 9, 9))}, "one band"),
        ({"intensity": np.ones((9, 9), complex)}, "squared magnitude"),
        ({"intensity": [["a"]]}, "numbers"),
        ({"intensity": np.full((9, 9), -3.4e38)}, "no data"),
        ({"intensity": np.full((9, 9), 1e300)}, "no data"),
        ({"window": 6}, "odd"),
        ({"window": 7.0}, "whole"),
        ({"looks": 0}, "looks"),
        ({"looks": np.nan}, "looks"),
        ({"iterations": 0}, "iterations"),
        ({"range_sigma": -1}, "range_sigma"),
    ],
)
def test_wrong_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        speckle.tvos(**{"intensity": np.ones((9, 9)), "looks": 4} | arguments)


def test_an_even_window_is_a_wrong_setting():
    with pytest.raises(SettingsError, match="odd"):
        load_settings(overrides={"despeckle.window": 8})
