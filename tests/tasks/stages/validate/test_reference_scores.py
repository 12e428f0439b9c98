from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
import rasterio
from PIL import Image
from rasterio.control import GroundControlPoint
from sklearn import metrics

from floeline.algorithms._surface import Surface
from floeline.algorithms.scores import boundary_accuracy
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import Grid
from floeline.tasks.job import Inputs
from floeline.tasks.pipeline.chart_age import chart_age
from floeline.tasks.readers.reference import open_reference
from floeline.tasks.stages.validate.legend import read_legend
from tests.support.grids import X, Y, bremen, nsidc, osi_saf, saved
from tests.support.rasters import write_tiff
from tests.tasks.stages.validate.maps import GRID, columns, mapped, validated

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
SURFACE = columns((0, 100), (3, 100), (4, 100), (5, 100))
ICE_FROM_120 = columns((0, 120), (255, 280))


def tiff(path, values, grid=None, tags=None, **profile):
    write_tiff(path, values, grid and grid.transform, grid.crs if grid else profile.pop("crs", None), **profile)
    if tags:
        with rasterio.open(path, "r+") as file:
            file.update_tags(**tags)
    return path


def scored(job, reference):
    return validated(job, reference=reference).attrs["validation"]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return mapped(tmp_path_factory.mktemp("map"), SURFACE)


@pytest.mark.parametrize(
    ("values", "kind", "codes"),
    [
        (np.uint8([0, 255]), "mask", [0, 5]),
        (np.uint8([0, 1, 255]), "mask", [0, 5, 255]),
        (np.float32([0, 1, np.nan]), "mask", [0, 5, 255]),
        (np.uint8([0]), "mask", [0]),
        (np.uint8([0, 3, 4, 254, 255]), "surface", [0, 3, 4, 254, 255]),
        (np.int16([0, 5, -9999]), "surface", [0, 5, 255]),
        (np.uint8([0, 1, 2, 255]), "classes", [0, 1, 2, 255]),
        (np.uint8([1, 2, 3]), "classes", [0, 1, 2]),
        (np.uint8([0, 128, 255]), "classes", [0, 1, 2]),
        (np.uint8([0, 100, 200]), "classes", [0, 1, 2]),
        (np.uint8([0, 30, 100, 255]), "concentration", [0, 30, 100, 255]),
        (np.uint8([3, 97, 100, 120]), "concentration", [3, 97, 100, 255]),
        (np.float32([0, 0.25, 1, np.nan]), "concentration", [0, 25, 100, 255]),
        (np.float32([0, 42.4, 99]), "concentration", [0, 42, 99]),
    ],
)
def test_the_kind_is_told_from_the_values(tmp_path, values, kind, codes):
    with open_reference(str(tiff(tmp_path / "r.tif", values[None]))) as raster:
        legend = read_legend(raster, "auto", Surface.UNKNOWN_ICE, True)
        assert legend.kind == kind
        assert legend.translate(raster.read(slice(0, 1), slice(0, len(values))))[0].tolist() == codes


def test_surface_codes_across_several_windows(tmp_path):
    rng = np.random.default_rng(0)
    truth = np.kron(rng.choice([0, 2, 4, 254], (5, 90)), np.ones((8, 13))).astype(np.uint8)
    surface = np.where(rng.random(truth.shape) < 0.2, rng.choice([0, 2, 5, 255], truth.shape), truth)
    scores = scored(mapped(tmp_path, surface, Grid(truth.shape)), tiff(tmp_path / "r.tif", truth))
    both = (truth < 254) & (surface < 254)
    assert scores["classes"] == ["water", "young_ice", "old_ice", "unknown_ice"]
    assert scores["confusion_matrix"] == metrics.confusion_matrix(truth[both], surface[both]).tolist()
    assert scores["kappa"] == pytest.approx(metrics.cohen_kappa_score(truth[both], surface[both]), abs=1e-6)
    assert scores["ice_water_accuracy"] == pytest.approx(((truth > 0) == (surface > 0))[both].mean(), abs=1e-6)
    expected = boundary_accuracy(*(np.where(codes == 254, 255, codes) for codes in (truth, surface)))
    assert scores["boundary_accuracy"] == pytest.approx(expected, abs=1e-6)


def test_tags_name_the_codes(job, tmp_path):
    tags = {"codes": "0 water, 1 young ice, 2 first-year ice, 3 old ice"}
    scores = scored(job, tiff(tmp_path / "r.tif", columns((0, 100), (2, 100), (3, 100), (1, 100)), tags=tags))
    assert (scores["reference_kind"], scores["overall_accuracy"]) == ("surface", 0.75)
    assert (scores["ice_water_accuracy"], scores["matched_accuracy"]) == (1, 1)


@pytest.mark.parametrize(
    ("mode", "ending"), [("L", "png"), ("1", "png"), ("RGBA", "png"), ("P", "png"), ("RGB", "jpg"), ("L", "bmp")]
)
def test_masks_as_pictures(job, tmp_path, mode, ending):
    Image.fromarray(columns((0, 123), (255, 277))).convert(mode).save(tmp_path / f"r.{ending}")
    scores = scored(job, tmp_path / f"r.{ending}")
    assert (scores["reference_kind"], scores["classes"]) == ("mask", ["water", "ice"])
    assert scores["confusion_matrix"] == [[20_000, 4_600], [0, 55_400]]


def test_a_mask_marks_dark_spots_for_that_preset(tmp_path):
    job = mapped(tmp_path, columns((0, 100), (6, 300)), preset="dark-spot")
    assert scored(job, tiff(tmp_path / "r.tif", ICE_FROM_120, nodata=0))["f1"]["dark_spot"] == pytest.approx(560 / 580)


def test_unnamed_classes_are_matched_to_segments(tmp_path):
    job = mapped(
        tmp_path, SURFACE, segment=columns((0, 100), (2, 20), (1, 280)), overrides=["validate.reference_kind=classes"]
    )
    scores = scored(job, tiff(tmp_path / "r.tif", columns((1, 120), (0, 280))))
    assert (scores["reference_kind"], scores["classes"]) == ("classes", ["0", "1", "segment_2"])
    assert scores["confusion_matrix"] == [[56_000, 0, 0], [0, 20_000, 4_000], [0, 0, 0]]
    assert scores["boundary_accuracy"] == 0.5


def test_the_setting_overrides_the_kind(tmp_path):
    job = mapped(tmp_path, SURFACE, overrides={"validate.reference_kind": "surface"})
    assert scored(job, tiff(tmp_path / "r.tif", ICE_FROM_120))["reference_pixels"] == 24_000
    with pytest.raises(InputError, match="holds 9, which is no surface code"):
        scored(job, tiff(tmp_path / "r.tif", columns((9, 400))))


def test_concentration(job, tmp_path):
    scores = scored(job, tiff(tmp_path / "r.tif", columns((10, 100), (50, 100), (80, 100), (0, 100)), GRID))
    assert (scores["reference_pixels"], scores["ice_water_accuracy"]) == (60_000, pytest.approx(2 / 3))
    assert scores["reference_concentration_bias"] == 40
    assert scores["reference_concentration_rmse"] == pytest.approx(np.sqrt(np.mean([100, 2500, 400, 1e4])), abs=1e-3)


def test_the_inputs_grid_and_the_averaged_grid(tmp_path):
    job = mapped(tmp_path, SURFACE, Grid((601, 1202)), block=3)
    fine = np.pad(np.kron(SURFACE, np.ones((3, 3), np.uint8)), ((0, 1), (0, 2)))
    fine[1::3, 1::3] = 2
    for values in (fine, SURFACE):
        assert (validated(job, reference=tiff(tmp_path / "r.tif", values)).open()["reference"] == SURFACE).all()
    with pytest.raises(InputError, match=r"200 x 399 pixels and the scene 601 x 1202 or, averaged, 200 x 400"):
        scored(job, tiff(tmp_path / "r.tif", SURFACE[:, 1:]))


def test_other_grids_are_resampled(job, tmp_path):
    shifted = Grid(GRID.shape, GRID.crs, (100, 0, 5_000, 0, -100, -2_178_000))
    stored = validated(job, reference=tiff(tmp_path / "shifted.tif", SURFACE, shifted))
    assert (stored.open()["reference"] == columns((255, 50), (0, 100), (3, 100), (4, 100), (5, 50))).all()

    rows, across = np.mgrid[0:201:50, 0:401:50].reshape(2, -1)
    places = zip(rows, 400 - across, *GRID.to_map(rows, across, "EPSG:4326"), strict=True)
    points = [GroundControlPoint(*map(float, place)) for place in places]
    assert scored(job, tiff(tmp_path / "f.tif", SURFACE[:, ::-1], crs="EPSG:4326", gcps=points))["kappa"] == 1

    far = tiff(tmp_path / "far.tif", SURFACE, Grid(GRID.shape, "EPSG:3976", GRID.transform))
    assert (scored(job, far)["reference_status"], scored(job, far)["overall_accuracy"]) == ("no_overlap", None)


def test_a_global_reference_over_the_pole(tmp_path):
    grid = Grid((200, 400), "EPSG:3413", (100, 0, -15_030, 0, -100, 10_000))
    east = grid.to_map(*np.indices(grid.shape) + 0.5, "EPSG:4326")[0] % 360 < 100
    world = tiff(
        tmp_path / "r.tif",
        columns((0, 1800), (1, 1000), (0, 800), height=20),
        Grid((20, 3600), "EPSG:4326", (0.1, 0, -180, 0, -0.1, 90)),
    )
    assert scored(mapped(tmp_path, east * 5, grid), world)["overall_accuracy"] == 1


def test_files_that_are_no_reference_are_refused(job, tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, SURFACE.shape, np.uint8)
    Image.fromarray(noise).save(tmp_path / "scene.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "scene.png").read_bytes()[:9000])
    (tmp_path / "virtual.tif").write_text("<VRTDataset/>")
    for name, cause in {"scene.png": "too many for classes", "cut.png": "truncated", "virtual.tif": "no TIFF"}.items():
        with pytest.raises(InputError, match=cause):
            scored(job, tmp_path / name)


@pytest.mark.parametrize("preset", ["ice", "v-mll", "gbfk"])
def test_a_swapped_map_scores_badly_under_any_preset(tmp_path, preset):
    job = mapped(tmp_path, columns((0, 120), (5, 280)), preset=preset)
    assert scored(job, tiff(tmp_path / "r.tif", columns((0, 120), (1, 280))))["overall_accuracy"] == 1
    swapped = validated(job, reference=tiff(tmp_path / "r.tif", columns((1, 120), (0, 280)))).attrs
    assert (swapped["validation"]["overall_accuracy"], swapped["validation"]["matched_accuracy"]) == (0, 1)
    assert "names swapped" in swapped["warnings"][0]


def test_every_providers_grid_is_scored_as_concentration(job, tmp_path):
    index = np.full((4, 4), 950, np.uint16)
    index[0] = 2510, 2530, 2540, 120
    paths = [
        saved(bremen(np.full((9, 9), 95)), tmp_path / "bremen.nc"),
        saved(nsidc(np.full((4, 4), 95)), tmp_path / "nsidc.nc"),
        saved(osi_saf(95, np.zeros((6, 6)), {}), tmp_path / "osi.nc"),
        tiff(tmp_path / "index.tif", index, Grid((4, 4), "EPSG:3411", (25e3, 0, X - 5e4, 0, -25e3, Y + 5e4))),
    ]
    for path in paths:
        scores = scored(job, path)
        assert (scores["reference_kind"], scores["reference_concentration_bias"]) == ("concentration", -20)
        assert scores["reference_pixels"] == SURFACE.size


def test_the_scenes_day_chooses_the_grid_and_gives_its_age(job, tmp_path):
    series = osi_saf(np.reshape([5, 95], (2, 1, 1)), np.zeros((6, 6)), {}, days=(0, 1))
    path = saved(series, tmp_path / "days.nc")
    for scene in ("a_20210304.tif", "a_20210304/product.xml"):
        assert scored(replace(job, scene=scene), path)["reference_concentration_bias"] == 70
    with open_reference(str(path)) as raster:
        assert raster.survey()[0].tolist() == [5]
    with pytest.raises(InputError, match="scene has no date"):
        scored(job, path)
    late = replace(job, scene="a_20210315.tif", inputs=Inputs(reference=str(path)))
    late = late.after({"validate": validated(late, reference=path)})
    keys, (warning,) = chart_age(late, datetime(2021, 3, 15, tzinfo=UTC))
    assert keys == {"reference_date": "2021-03-05", "reference_age_days": 10}
    assert "10 days before" in warning


def test_another_products_codes_are_not_taken_for_ours_unsaid(job, tmp_path):
    extent = columns((1, 100), (3, 300))
    coarse = Grid((5, 10), GRID.crs, (4000, 0, GRID.transform[2], 0, -4000, GRID.transform[5]))
    for values, grid, kind in ((extent, GRID, "surface"), (extent[::40, ::40], coarse, "classes")):
        attrs = validated(job, reference=tiff(tmp_path / "r.tif", values, grid)).attrs
        assert attrs["validation"]["reference_kind"] == kind
        assert "does not name its codes" in attrs["warnings"][0]
    tags = {"codes": "0 outside, 1 sea, 2 land, 3 sea ice, 4 snow"}
    for values, named in ((extent, tags), (SURFACE, None)):
        attrs = validated(job, reference=tiff(tmp_path / "r.tif", values, GRID, named)).attrs
        assert (attrs["validation"]["ice_water_accuracy"], attrs["warnings"]) == (1, [])


@pytest.mark.parametrize(
    ("water", "ice", "nodata", "lost"),
    [(0, 255, 255, "ice"), (0, 1, 1, "ice"), (255, 1, None, "water"), (254, 100, None, "water")],
)
def test_a_class_that_drops_out_is_warned_of(job, tmp_path, water, ice, nodata, lost):
    reference = tiff(tmp_path / "r.tif", columns((water, 100), (ice, 300)), nodata=nodata)
    (warning,) = validated(job, reference=reference).attrs["warnings"]
    assert f"the reference has no {lost}" in warning


def test_a_references_unit_is_checked(job, tmp_path):
    fractions = columns((0, 100), (97, 300)) / np.float32(100)
    attrs = validated(job, reference=tiff(tmp_path / "r.tif", fractions, GRID, {"units": "%"})).attrs
    assert attrs["validation"]["ice_water_accuracy"] == 1
    assert "has the unit %" in attrs["warnings"][0]
    with pytest.raises(InputError, match="its unit is m"):
        scored(job, tiff(tmp_path / "r.tif", 2 * fractions, GRID, {"units": "m"}))
