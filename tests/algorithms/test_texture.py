import numpy as np
import pytest
from skimage.feature import graycomatrix, graycoprops

from floeline.algorithms.texture import FEATURES, cooccurrence, grey_limits

LIMITS = (-12.0, 6.0)


def speckle(shape, seed=0):
    return np.random.default_rng(seed).gamma(2, 0.5, shape).astype(np.float32)


@pytest.mark.parametrize(("window", "levels"), [(7, 64), (3, 4), (9, 16)])
def test_agrees_with_scikit_image_at_borders_and_masks_too(window, levels):
    image = speckle((12, 13))
    image[4:6, 5:9] = np.nan
    image[9, 2], image[10, 10] = 0, -1
    decibels = 10 * np.log10(np.maximum(image.astype(float), 1e-30))
    grey = np.clip(np.floor((decibels - LIMITS[0]) / (LIMITS[1] - LIMITS[0]) * levels), 0, levels - 1)
    grey = np.nan_to_num(grey, nan=levels).astype(np.uint8)
    features = cooccurrence(image, window, levels, LIMITS)
    assert features.dtype == np.float32
    assert (np.isnan(features) == np.isnan(image)).all()
    radius = window // 2
    for y, x in np.argwhere(np.isfinite(image)):
        part = grey[max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]
        matrix = graycomatrix(part, [1], np.deg2rad([0, 45, 90, 135]), levels + 1, symmetric=True)[:levels, :levels]
        expected = [graycoprops(matrix, name)[0] for name in ("contrast", "entropy", "correlation")]
        np.testing.assert_allclose(features[:, y, x], np.ravel(expected), rtol=1e-5, atol=1e-6)


def test_a_tile_with_its_halo_is_exact():
    image = speckle((200, 700))
    image[100:140, 500:520] = np.nan
    tile = cooccurrence(image[90:180, 401:650], limits=LIMITS)
    np.testing.assert_array_equal(tile[:, 3:-3, 3:-3], cooccurrence(image, limits=LIMITS)[:, 93:177, 404:647])


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (20, 20), (0, 4)])
def test_a_constant_image_has_no_texture(shape):
    features = cooccurrence(np.full(shape, 3))
    assert features.shape == (len(FEATURES), *shape)
    assert (features[:8] == 0).all()
    assert (features[8:] == 1).all()


def test_a_wholly_masked_image_stays_masked():
    assert np.isnan(cooccurrence(np.full((9, 9), np.nan))).all()


def test_limits_ignore_outliers_and_what_has_no_decibels():
    ramp = 10 ** (np.linspace(-30, -10, 10_000).reshape(100, 100) / 10)
    assert grey_limits([ramp, [[np.nan, 0, -1, np.inf, 1e9]]]) == pytest.approx((-29.9, -10.1), abs=0.02)


@pytest.mark.parametrize("wrong", [{"window": 4}, {"window": 129}, {"levels": 1}, {"levels": 300}, {"limits": (0, 0)}])
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        cooccurrence(speckle((9, 9)), **wrong)
