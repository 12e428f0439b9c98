import numpy as np
import pytest
from PIL import Image

from floeline.algorithms._simulation.swaths import simulated_sea, simulated_trails
from tests.support.spots import (
    CLEAN_CHIPS,
    pooled_f1,
    run_preset,
    spots_of,
    write_sea,
)

pytestmark = pytest.mark.slow

ROWS, COLUMNS = np.indices((256, 256))
SLICK = np.hypot((ROWS - 100) / 20, (COLUMNS - 120) / 60) < 1
SPECKLE = np.random.default_rng(0).gamma(30, 1 / 30, SLICK.shape)
POWER = 0.02 * np.where(SLICK, 0.25, 1) * SPECKLE


def picture(path, greys):
    Image.fromarray(greys.clip(1, 255).astype(np.uint8)).save(path)
    return path


@pytest.mark.parametrize("slick_db", [0, 6])
def test_the_spots_are_the_same_at_any_chunk_size(tmp_path, slick_db):
    sigma0, truth = simulated_sea(12, 4, slick_db=slick_db, side=600)
    if slick_db:
        trails = simulated_trails(0, 3, 0, side=600)[1] & ~truth
        sigma0[trails] /= 4
        truth |= trails
    scene = write_sea(tmp_path / "sea.tif", sigma0)
    small, large = (
        run_preset(scene, tmp_path / str(chunk), "classify", {"compute.chunk": chunk}).done["classify"].open()
        for chunk in (100, 1024)
    )
    np.testing.assert_array_equal(small.surface, large.surface)
    np.testing.assert_array_equal(small.confidence, large.confidence)
    assert (small.surface.values == 6 * truth).mean() > (0.99 if slick_db else 0.9999)


@pytest.mark.parametrize(
    ("units", "numbers"),
    [
        ("intensity", POWER),
        ("amplitude", np.rint(500 * np.sqrt(POWER))),
        ("display", np.rint(900 * np.sqrt(POWER))),
    ],
)
def test_the_scale_of_the_numbers_changes_no_spot(tmp_path, units, numbers):
    scenes = (write_sea(tmp_path / f"{scale}.tif", np.float32(scale * numbers)) for scale in (1, 1000, 0.001))
    plain, *scaled = (spots_of(run_preset(scene, tmp_path, overrides={"ingest.units": units})) for scene in scenes)
    assert pooled_f1(plain, SLICK) > 0.95
    assert min(pooled_f1(found, plain) for found in scaled) > 0.999


@pytest.mark.parametrize("scale", [1, 1000, 0.001])
def test_raw_numbers_of_unstated_units_show_the_slick(tmp_path, scale):
    scene = write_sea(tmp_path / "dn.tif", np.float32(scale * np.rint(2000 * np.sqrt(POWER))))
    assert pooled_f1(spots_of(run_preset(scene, tmp_path)), SLICK) > 0.95


@pytest.mark.parametrize("scale", [1000, 1 / 255, 0.001])
def test_a_picture_times_a_constant_is_the_same_picture(tmp_path, scale):
    greys = np.rint(np.where(ROWS > 220, 255, 1000 * np.sqrt(POWER)))
    plain = run_preset(picture(tmp_path / "a.png", greys), tmp_path)
    scaled = run_preset(write_sea(tmp_path / "a.tif", np.float32(scale * greys)), tmp_path)
    np.testing.assert_allclose(*(job.done["calibrate"].open().sigma0 for job in (scaled, plain)), rtol=1e-4)
    assert pooled_f1(spots_of(scaled), spots_of(plain)) > 0.999


@pytest.mark.parametrize("fill", [0, 255])
@pytest.mark.parametrize("sea_grey", [60, 110, 220])
def test_fill_makes_no_spot_and_hides_none(tmp_path, fill, sea_grey):
    greys = sea_grey * np.where(SLICK, 0.5, 1) * SPECKLE**0.25
    Image.fromarray(np.where(ROWS > 170 + COLUMNS / 8, fill, greys.clip(1, 255)).astype("u1")).save(tmp_path / "a.png")
    assert pooled_f1(spots_of(run_preset(tmp_path / "a.png", tmp_path)), SLICK) > 0.95


def test_a_run_that_flags_most_of_its_sea_says_so(tmp_path):
    slick = ROWS + 30 * np.sin(COLUMNS / 30) > 60
    job = run_preset(picture(tmp_path / "a.png", np.where(slick, 40, 110) * np.sqrt(SPECKLE)), tmp_path, "classify")
    assert pooled_f1(spots_of(job), slick) > 0.95
    assert "most of the sea" in job.done["name"].attrs["warnings"][0]
    assert "Most of the sea" in job.done["classify"].attrs["review_reasons"][0]


@pytest.mark.parametrize("chip", CLEAN_CHIPS)
def test_real_clean_sea_has_no_spots(shared, tmp_path, chip):
    assert not spots_of(run_preset(shared / "data/scenes/oil_csiro" / f"{chip}.png", tmp_path)).any()
