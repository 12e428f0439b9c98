"""Each compiled filter against its formula, written out one pixel at a time."""

import numpy as np
import pytest

from floeline.algorithms import speckle
from floeline.algorithms.speckle._amplitude import amplitude_variation

LOOKS = 4
CU = 1 / np.sqrt(LOOKS)
CMAX = np.sqrt(1 + 2 / LOOKS)


@pytest.fixture(scope="module")
def image():
    values = np.random.default_rng(0).gamma(LOOKS, 1 / LOOKS, (18, 37)) * np.where(np.arange(37) < 20, 0.02, 0.1)
    values[6:9, 10:14], values[14, 30] = np.nan, 3
    return values


def slowly(formula, *planes, window=7):
    """`formula` gets the distances to the unmasked pixels of a window, then each plane's centre and values there."""
    result = np.full(planes[0].shape, np.nan)
    places = np.argwhere(np.isfinite(planes[0]))
    for place in places:
        near = places[np.abs(places - place).max(axis=1) <= window // 2]
        values = [part for plane in planes for part in (plane[*place], plane[*near.T])]
        result[*place] = formula(np.hypot(*(near - place).T), *values)
    return result


def variation(values):
    return values.std(ddof=1) / values.mean()


def lee(_, pixel, values, gain=1):
    return values.mean() + gain * max(0, 1 - (CU / variation(values)) ** 2) * (pixel - values.mean())


def gamma_map(_, pixel, values):
    mean, ci = values.mean(), variation(values)
    if not CU < ci < np.sqrt(2) * CU:
        return mean if ci <= CU else pixel
    alpha = (1 + CU**2) / (ci**2 - CU**2)
    return np.roots([alpha, (LOOKS + 1 - alpha) * mean, -LOOKS * mean * pixel]).max()


def lopes_weight(values):
    ci = variation(values)
    return np.exp(-max(ci - CU, 0) / (CMAX - ci)) if ci < CMAX else 0.0


FORMULAS = {
    "boxcar": lambda d, pixel, values: values.mean(),
    "median": lambda d, pixel, values: np.median(values),
    "gaussian": lambda d, pixel, values: np.average(values, weights=np.exp(-(d**2) / 8)),
    "lee": lee,
    "kuan": lambda *arguments: lee(*arguments, gain=1 / (1 + CU**2)),
    "gamma_map": gamma_map,
    "frost": lambda d, pixel, values: np.average(values, weights=np.exp(-LOOKS / 4 * variation(values) ** 2 * d)),
    "enhanced_lee": lambda d, pixel, values: pixel + lopes_weight(values) * (values.mean() - pixel),
    "enhanced_frost": lambda d, pixel, values: np.average(values, weights=lopes_weight(values) ** d),
}


@pytest.mark.parametrize("window", [3, 7])
@pytest.mark.parametrize("name", FORMULAS)
def test_window_filters(image, name, window):
    expected = slowly(FORMULAS[name], image, window=window)
    np.testing.assert_allclose(getattr(speckle, name)(image, LOOKS, window), expected, rtol=3e-5)


def assert_same_but_for_the_mean_correction(filtered, amplitude, image, window):
    """The correction is one factor, in proportion to each window's speckle; the weights are good to 3% each."""
    ratio = slowly(lambda d, pixel, values: variation(values), np.sqrt(image), window=window)
    share = np.minimum((ratio / amplitude_variation(LOOKS)) ** 2 / 0.75, 1)
    loss = np.nanmedian((filtered / amplitude**2 - 1) / share)
    expected = amplitude**2 * (1 + loss * share)
    assert 0 < loss < 0.12
    np.testing.assert_allclose(filtered, expected, rtol=0.02)
    assert np.nanmedian(np.abs(filtered / expected - 1)) < 0.002


@pytest.mark.parametrize(("window", "median"), [(7, False), (5, True)])
def test_gamma_bilateral(image, window, median):
    radius, cu, shape = window // 2, 0.523 / np.sqrt(LOOKS), LOOKS / 10
    cmax = np.sqrt(3) * cu

    def formula(distance, pixel, values):
        logistic = 1 + np.exp(2 * np.log(radius) / (cmax - cu) * (variation(values) - (cu + cmax) / 2))
        sigma = (radius + 1) / np.sqrt(2 * np.log(2)) / logistic
        q = (values / pixel) ** 2
        return np.average(values, weights=np.exp(-(distance**2) / (2 * sigma**2)) * q**shape * np.exp(-shape * q))

    amplitude = slowly(formula, np.sqrt(image), window=window)
    if median:
        amplitude = slowly(FORMULAS["median"], amplitude, window=3)
    filtered = speckle.gamma_bilateral(image, LOOKS, window, looks_divisor=10, median=median)
    assert_same_but_for_the_mean_correction(filtered, amplitude, image, window)


def differences(image):
    """To the neighbours north, south, west and east; zero where those are masked."""
    padded = np.pad(image, 1, constant_values=np.nan)
    return np.nan_to_num([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]] - image)


@pytest.mark.parametrize(
    ("name", "window", "spatial_sigma", "range_sigmas", "gradient_per_range"),
    [
        ("bilateral", 7, 2, [2.5], np.inf),
        ("iterated_bilateral", 7, 2, [1] * 5, np.inf),
        ("roftv", 9, np.inf, [3, 0.75], np.inf),
        ("tvos", 9, 3, [3, 0.75], np.inf),
        ("etvos", 9, 3, [3, 0.75], 0.5),
    ],
)
def test_bilateral_family(image, name, window, spatial_sigma, range_sigmas, gradient_per_range):
    amplitude = np.sqrt(image)
    for range_sigma in range_sigmas:

        def formula(distance, pixel, values, gradient, gradients, range_sigma=range_sigma):
            sigma = range_sigma * amplitude_variation(LOOKS) * values.mean()
            terms = (
                distance / spatial_sigma,
                (values - pixel) / sigma,
                (gradients - gradient) / sigma / gradient_per_range,
            )
            return np.average(values, weights=np.exp(-np.square(terms).sum(axis=0) / 2))

        north, south, west, east = differences(amplitude)
        amplitude = slowly(formula, amplitude, np.hypot(south - north, east - west) / 2, window=window)
    assert_same_but_for_the_mean_correction(getattr(speckle, name)(image, LOOKS), amplitude, image, window)


def test_perona_malik(image):
    expected = image
    for step in range(5):
        flows = differences(expected)
        contrast = flows / (expected + flows / 2)
        expected = expected + 0.2 * (flows / (1 + contrast**2 * LOOKS * (1 + step) / 2)).sum(axis=0)
    np.testing.assert_allclose(speckle.perona_malik(image, LOOKS, iterations=5), expected, rtol=1e-5)


def test_srad(image):
    expected = image
    for step in range(5):
        flows, q02 = differences(expected), 1 / LOOKS / (1 + step)
        laplacian = flows.sum(axis=0) / expected
        q2 = (((flows / expected) ** 2).sum(axis=0) / 2 - laplacian**2 / 16) / (1 + laplacian / 4) ** 2
        conductance = np.minimum(1 / (1 + (q2 - q02) / (q02 * (1 + q02))), 1)
        expected = expected + 0.2 * ((conductance + differences(conductance) / 2) * flows).sum(axis=0)
    np.testing.assert_allclose(speckle.srad(image, LOOKS, iterations=5), expected, rtol=1e-5)


def test_amplitude_variation_is_that_of_simulated_speckle():
    for looks in (0.3, 1, 20):
        amplitude = np.sqrt(np.random.default_rng(0).gamma(looks, 1, 200_000))
        assert amplitude_variation(looks) == pytest.approx(variation(amplitude), rel=0.01)
