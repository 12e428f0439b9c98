import numpy as np
import pytest
from scipy import ndimage

from floeline.algorithms.speckle import estimate_looks
from floeline.algorithms.speckle._looks import pooled_looks

SHAPE = (300, 300)


def regions(rng, across):
    nearest = ndimage.distance_transform_edt(rng.random(SHAPE) > across**-2.0, return_indices=True)[1]
    return 10 ** rng.random(SHAPE)[tuple(nearest)]


SCENES = {
    "large regions": lambda rng: regions(rng, 50),
    "small regions": lambda rng: regions(rng, 16),
    "trend": lambda rng: 1e9 * np.geomspace(1, 100, SHAPE[1]),
    "scattered mask": lambda rng: np.where(rng.random(SHAPE) < 0.3, np.nan, regions(rng, 50)),
    "point targets": lambda rng: np.where(rng.random(SHAPE) < 0.005, 100, 1),
    "unmarked border": lambda rng: 1e-4 * (np.arange(SHAPE[1]) > 150),
}


@pytest.mark.parametrize("looks", [1, 2, 5, 14, 60])
@pytest.mark.parametrize("scene", SCENES)
def test_within_five_percent(scene, looks):
    rng = np.random.default_rng(looks)
    assert estimate_looks(SCENES[scene](rng) * rng.gamma(looks, 1 / looks, SHAPE)) == pytest.approx(looks, rel=0.05)


@pytest.mark.parametrize("blur", [0.5, 1.2])
def test_correlated_speckle(blur):
    fields = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((8, *SHAPE)), (0, blur, blur))
    assert estimate_looks((fields**2).sum(axis=0)) == pytest.approx(4, rel=0.15)


def test_the_real_single_look_crop(shared):
    crop = np.load(shared / "data/scenes/single_look/esar_dark.npy")
    assert [estimate_looks(crop[..., channel]) for channel in range(3)] == pytest.approx([1, 1, 1], abs=0.2)


def test_patches_of_any_brightness_and_size_are_pooled():
    rng = np.random.default_rng(0)
    patches = [rng.gamma(9, scale, (128, 128)) for scale in np.geomspace(1e-4, 1, 60)]
    assert pooled_looks([*patches, np.full((128, 128), np.nan), np.ones((2, 2))]) == pytest.approx(9, rel=0.03)


@pytest.mark.parametrize("image", [np.ones((50, 50)), np.full((50, 50), np.nan), np.eye(3), -np.eye(50) - 1])
def test_nothing_to_measure_is_an_error(image):
    with pytest.raises(ValueError, match="too few"):
        estimate_looks(image)
