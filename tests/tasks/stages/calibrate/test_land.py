import json

import geopandas
import numpy as np
import pytest
import shapely
from rasterio.warp import transform

from floeline.config import SettingsError, load_settings
from floeline.tasks.errors import InputError
from floeline.tasks.pipeline.recipe import settings_key
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.running import run_stages
from tests.support.rasters import OPEN_OCEAN, job_for, speckled, write_tiff
from tests.support.swath import calibrate

pytestmark = pytest.mark.slow

PIXELS = speckled((1, 120, 120))
WEST = np.indices((120, 120))[1] < 30
WEST_BOX = shapely.box(700_000, -900_000, 763_000, -700_000)


def around(longitude, latitude, spacing=100):
    (x,), (y,) = transform("EPSG:4326", "EPSG:3413", [longitude], [latitude])
    return spacing, 0, x - 60 * spacing, 0, -spacing, y + 60 * spacing


def masked(folder, mask, **profile):
    return calibrate(folder, PIXELS, f"calibrate.land_mask={mask}", "compute.chunk=50", **profile)["calibrate"]


@pytest.mark.parametrize(
    "place",
    [
        (50.5, 45.6),
        (-87.5, 47.7),
        (-87, 43.5),
        (-82.3, 44.8),
        (-81.2, 42.2),
        (-77.8, 43.6),
        (31.5, 60.8),
        (108.3, 53.4),
    ],
    ids=["Caspian", "Superior", "Michigan", "Huron", "Erie", "Ontario", "Ladoga", "Baikal"],
)
def test_inland_seas_are_water(tmp_path, place):
    assert not masked(tmp_path, True, transform=around(*place)).open().land.any()


def test_an_island_in_a_lake_is_land(tmp_path):
    """Michipicoten Island, in Lake Superior, has 184 km2."""
    stored = masked(tmp_path, True, transform=around(-85.77, 47.75, 350))
    assert stored.open().land.values.sum() * stored.grid.spacing_m**2 / 1e6 == pytest.approx(184, rel=0.2)


@pytest.mark.parametrize(("name", "crs"), [("a.geojson", 4326), ("a.shp", 32631), ("a.gpkg", 3413)])
def test_polygons_are_land(tmp_path, name, crs):
    shapes = [WEST_BOX.segmentize(1000), shapely.box(0, -2e6, 1e4, -1.9e6)]
    geopandas.GeoDataFrame(geometry=shapes, crs=3413).to_crs(crs).to_file(tmp_path / name)
    dataset = masked(tmp_path, tmp_path / name).open()
    np.testing.assert_array_equal(dataset.land, WEST)
    np.testing.assert_array_equal(np.isnan(dataset.sigma0[0]), WEST)


@pytest.mark.parametrize("spans", [[(179, 181)], [(179, -179)], [(179, 180), (-180, -179)]])
def test_polygons_may_cross_180_degrees(tmp_path, spans):
    boxes = shapely.MultiPolygon([shapely.box(west, 75, east, 76) for west, east in spans])
    (path := tmp_path / "land.geojson").write_text(json.dumps(shapely.geometry.mapping(boxes)))
    assert masked(tmp_path, path, transform=around(180, 75)).open().land.mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("values", "profile"),
    [
        (WEST.astype("u1"), {}),
        (WEST.astype("u1") * 255, {"nodata": 0}),
        (WEST[::10, ::10].astype("f4"), {"transform": (1000, 0, OPEN_OCEAN[2], 0, -1000, OPEN_OCEAN[5])}),
        (WEST.astype("i2"), {"transform": None, "crs": None}),
    ],
)
def test_a_raster_is_land_where_it_is_not_zero(tmp_path, values, profile):
    stored = masked(tmp_path, write_tiff(tmp_path / "land.tif", values, **profile))
    np.testing.assert_array_equal(stored.open().land, WEST)
    assert not stored.attrs["warnings"]


def test_the_coastline_stands_in_where_a_raster_has_no_value(tmp_path):
    greenland = around(-40, 75)
    mask = write_tiff(tmp_path / "land.tif", np.zeros((120, 90), "u1"), greenland)
    stored = masked(tmp_path, mask, transform=greenland)
    np.testing.assert_array_equal(stored.open().land, WEST[:, ::-1])
    assert "no value for 25%" in stored.attrs["warnings"][0]


def test_a_mask_that_may_be_inverted_is_warned_of(tmp_path):
    stored = masked(tmp_path, write_tiff(tmp_path / "sea.tif", (~WEST).astype("u1")))
    assert "marks the land, and not the sea" in stored.attrs["warnings"][0]


def test_a_mask_is_keyed_by_its_content(tmp_path):
    def keys(name, values):
        path = write_tiff(tmp_path / name, values.astype("u1"))
        return masked(tmp_path, path).key, settings_key(load_settings(overrides=[f"calibrate.land_mask={path}"]))

    first = keys("a.tif", WEST)
    assert keys("b.tif", WEST) == first
    assert not set(keys("a.tif", WEST.T)) & set(first)


def test_masks_that_cannot_be_used_are_refused(tmp_path):
    (tmp_path / "text.txt").write_text("land")
    geopandas.GeoDataFrame(geometry=[WEST_BOX], crs=3413).to_file(tmp_path / "land.gpkg")
    write_tiff(tmp_path / "small.tif", np.ones((7, 9), "u1"), None, None)
    write_tiff(tmp_path / "heights.tif", np.arange(14400, dtype="i2").reshape(120, 120))
    causes = {"text.txt": "no TIFF", "land.gpkg": "no georef", "small.tif": "7 x 9", "heights.tif": "different values"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"the land mask {name} cannot be used: .*{cause}"):
            masked(tmp_path, tmp_path / name, transform=None, crs=None)


def test_the_setting_is_a_switch_or_a_file_that_exists(tmp_path, monkeypatch):
    def chosen(value):
        settings = load_settings(overrides=[f"calibrate.land_mask={value}"])
        return Request.checked(tmp_path, settings).settings.calibrate.land_mask

    monkeypatch.chdir(tmp_path)
    (tmp_path / "land.tif").touch()
    assert [chosen(value) for value in ("true", "off", "0", "'no'", "1")] == [True, False, False, False, True]
    assert chosen("land.tif") == str(tmp_path / "land.tif")
    for value, cause in (("flase", "does not exist"), ("7", "true, false or a file")):
        with pytest.raises(SettingsError, match=cause):
            chosen(value)


@pytest.mark.parametrize("bands", [["Sigma0_HH.tif", "Sigma0_HV.tif"], ["scene.tif"]])
def test_masks_beside_the_bands_are_named_as_unused(tmp_path, bands):
    (folder := tmp_path / "scene").mkdir()
    for name in bands:
        write_tiff(folder / name, PIXELS, None, None)
    for name in ("landmask.tif", "valid.tif"):
        write_tiff(folder / name, WEST.astype("u1"), None, None)
    warnings = run_stages(job_for(folder, tmp_path / "store"), "ingest").done["ingest"].attrs["warnings"]
    assert any("not used (landmask.tif, valid.tif), and no land is masked" in line for line in warnings)
