import numpy as np
import pyogrio
import pytest
import rasterio
import shapely

from floeline.tasks.geo.grid import LONLAT, Grid
from floeline.tasks.products.colours import SURFACE_COLOURS
from floeline.tasks.readers.charts.read import read_chart
from tests.tasks.stages.classify.maps import measured, polar_grid, published, swath_grid

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning", "ignore:'crs' was not")

SHAPE = (300, 400)
ICE_LAYERS = ("ice_polygons", "ice_edge", "leads", "ridges")


def coast_and_pack(shape=SHAPE):
    surface = np.zeros(shape, np.uint8)
    surface[:, 150:] = 3
    surface[100:106, 190:380], surface[250:], surface[:30, :60] = 0, 254, 255
    return surface


@pytest.mark.parametrize(
    ("original", "block"),
    [
        (polar_grid((300, 400)), 1),
        (polar_grid((902, 1201), 30), 3),
        (Grid((300, 400), "EPSG:32633", (80, 60, 4e5, 60, -80, 8e6)), 1),
        (Grid((601, 800), LONLAT, (0.002, 0, 179.5, 0, -0.0005, -70)), 2),
        (Grid((300, 400)), 1),
        (Grid((600, 801), stated_spacing_m=40), 2),
    ],
)
def test_rasters_lie_on_the_inputs_own_grid(tmp_path, original, block):
    surface = coast_and_pack()
    job = measured(tmp_path, surface, original, block=block)
    files = published(job)
    for name in ("surface", "confidence"):
        repeated = np.kron(job.done["classify"].open()[name].values, np.ones((block, block), np.uint8))
        ragged = [(0, size - kept) for size, kept in zip(original.shape, repeated.shape, strict=True)]
        with rasterio.open(files[name]) as file:
            assert (file.crs, file.transform[:6], file.nodata) == (original.crs, original.transform, 255)
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            np.testing.assert_array_equal(file.read(1), np.pad(repeated, ragged, "edge"))


def test_the_surface_has_colours_and_overviews_that_invent_no_code(tmp_path):
    surface = np.random.default_rng(0).choice(np.array([0, 4, 254], np.uint8), (40, 2100))
    with rasterio.open(published(measured(tmp_path, surface))["surface"]) as file:
        assert all(file.colormap(1)[code][:3] == colour for code, colour in SURFACE_COLOURS.items())
        assert file.overviews(1)
        assert set(file.read(1, out_shape=(10, 525)).ravel()) == {0, 4, 254}
        np.testing.assert_array_equal(file.read(1), surface)


@pytest.mark.parametrize(
    ("longitude", "latitude", "crs"),
    [
        (-20, 78, "EPSG:3413"),
        (180, 73, "EPSG:3413"),
        (0, 90, "EPSG:3413"),
        (180, -75, "EPSG:3976"),
        (51, 45, "EPSG:32639"),
    ],
)
def test_all_products_of_a_swath_fall_in_the_same_place(tmp_path, longitude, latitude, crs):
    grid = swath_grid(SHAPE, longitude, latitude)
    files = published(measured(tmp_path, coast_and_pack(), grid))
    places = np.stack(grid.to_map([150, 200, 280, 10], [60, 300, 200, 25]), -1)
    for name, spacing, values in (("surface", 100, [0, 3, 254, 255]), ("concentration", 1000, [0, 100, 254, 255])):
        with rasterio.open(files[name]) as file:
            assert (file.crs, file.res) == (crs, (spacing, spacing))
            assert [value for (value,) in file.sample(places)] == values
    meta, _, wkb, (kinds, *_) = pyogrio.raw.read(files["ice_polygons"])
    polygons = shapely.from_wkb(wkb)
    assert meta["crs"] == crs
    assert shapely.is_valid(polygons).all()
    assert [kinds[shapely.contains_xy(polygons, *place)].item() for place in places] == list("WILN")
    (lead,) = shapely.from_wkb(pyogrio.raw.read(files["leads"])[2])
    assert lead.distance(shapely.Point(grid.to_map(103, 300))) < 60


@pytest.mark.parametrize("spacing", [80, 1000, 1500])
def test_concentration_is_the_share_of_ice_in_each_square_kilometre(tmp_path, spacing):
    surface = 3 * (np.random.default_rng(0).random((50, 75)) < np.linspace(0, 1, 75)).astype(np.uint8)
    with rasterio.open(
        published(measured(tmp_path, surface, polar_grid(surface.shape, spacing)))["concentration"]
    ) as file:
        percent = file.read(1)
    if spacing == 80:
        rows, columns = ((np.arange(size) + 0.5) * 80 / 1000 for size in surface.shape)
        # A pixel whose centre is on a cell's border may go either way.
        for (row, column), value in np.ndenumerate(percent):
            cell = surface[np.abs(rows - row - 0.5) < 0.499][:, np.abs(columns - column - 0.5) < 0.499]
            assert value == pytest.approx(100 * np.mean(cell == 3), abs=5)
    assert percent[:, :-1].max() <= 100
    assert percent[percent <= 100].mean() == pytest.approx(100 * np.mean(surface == 3), abs=1.5)


@pytest.mark.parametrize("spacing", [100, 1500])
def test_loose_ice_counts_by_its_cover_in_every_product(tmp_path, spacing):
    surface, cover = np.full((150, 300), 3, np.uint8), np.repeat([[40] * 150 + [15] * 150], 150, 0)
    surface[:, 250:] = 0
    files = published(measured(tmp_path, surface, polar_grid(surface.shape, spacing), cover=cover))
    with rasterio.open(files["ice_cover"]) as pixels, rasterio.open(files["concentration"]) as cells:
        assert pixels.read(1)[70, [0, 200, 299]].tolist() == [40, 15, 0]
        percent = cells.read(1)
    assert percent[percent <= 100].mean() == pytest.approx(25, abs=0.5)
    assert {each.concentration for each in read_chart(files["ice_polygons"]).polygons} >= {(40, 40)}


@pytest.mark.parametrize("located", [False, True])
@pytest.mark.parametrize(
    ("shape", "codes"), [((1, 1), [3]), ((2, 90), [0]), ((70, 60), [5]), ((70, 60), [255] * 500 + [0, 3])]
)
def test_plain_and_tiny_scenes_get_valid_empty_layers(tmp_path, shape, codes, located):
    surface = np.resize(np.array(codes, np.uint8), shape)
    files = published(measured(tmp_path, surface, polar_grid(shape) if located else None))
    assert set(files) == {"surface", "confidence", "ice_cover", "concentration", "sea_concentration", *ICE_LAYERS}
    assert [pyogrio.read_info(files[name], layer=name)["features"] for name in ICE_LAYERS] == [1, 0, 0, 0]
    info = pyogrio.read_info(files["leads"])
    assert (info["geometry_type"], info["fields"][0]) == ("LineString", "length_km" if located else "length_px")
    assert set(info["dtypes"]) == {"float64"}


def test_clean_sea_has_an_empty_layer_of_dark_spots_and_no_ice_products(tmp_path):
    files = published(measured(tmp_path, np.zeros(SHAPE, np.uint8), settings={"classify.method": "dark_spot"}))
    assert set(files) == {"surface", "confidence", "dark_spots"}
    info = pyogrio.read_info(files["dark_spots"], layer="dark_spots")
    assert (info["features"], info["geometry_type"]) == (0, "Polygon")


def test_a_lon_lat_raster_that_goes_round_the_pole(tmp_path):
    grid = Grid((200, 360), LONLAT, (1, 0, -180, 0, -0.002, 90))
    surface = np.zeros(grid.shape, np.uint8)
    surface[:100] = 4
    meta, _, wkb, fields = pyogrio.raw.read(published(measured(tmp_path, surface, grid))["ice_polygons"])
    polygons = shapely.from_wkb(wkb)
    assert shapely.is_valid(polygons).all()
    areas = fields[list(meta["fields"]).index("area_km2")]
    assert sorted(areas) == pytest.approx(np.pi * 22.34**2 * np.array([1, 3]), rel=0.005)
    assert shapely.area(polygons) / 1e6 == pytest.approx(areas * 0.97**2, rel=0.01)


def test_the_ice_polygons_are_read_back_as_a_dated_chart(tmp_path):
    surface = coast_and_pack()
    surface[120:250:3, 150:] = 0
    chart = read_chart(published(measured(tmp_path, surface, swath_grid(SHAPE, 180, 73)))["ice_polygons"])
    assert str(chart.date) == "2024-03-01"
    assert {polygon.kind for polygon in chart.polygons} == {"ice", "water", "land", "no_data"}
    assert (70, 70) in [polygon.concentration for polygon in chart.polygons]
    assert not chart.warnings


def test_coarse_pixels_get_no_finer_cells(tmp_path):
    grid = polar_grid(SHAPE, 12_500, -2.5e6, 2e6)
    with rasterio.open(published(measured(tmp_path, coast_and_pack(), grid))["concentration"]) as file:
        assert file.res == (12_000, 12_000)
        assert np.mean(file.read(1)[40:-2, 2:-2] == 255) == 0


def test_land_is_in_no_mean_of_the_concentration(tmp_path):
    files = published(measured(tmp_path, coast_and_pack(), polar_grid(SHAPE)))
    with rasterio.open(files["concentration"]) as file:
        codes = file.read(1)
        assert (file.nodata, file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"]) == (255, "COG")
    assert {254, 255} < set(codes.ravel())
    mean = pytest.approx(codes[codes <= 100].mean())
    for name in ("concentration", "sea_concentration"):
        with rasterio.open(files[name]) as file:
            (figures,) = file.stats()
            assert (figures.max, figures.mean, file.read(1, masked=True).mean()) == (100, mean, mean)
    with rasterio.open(files["sea_concentration"]) as file:
        assert (file.nodata, file.read(1).tolist()) == (255, np.where(codes == 254, 255, codes).tolist())


def test_the_ice_polygons_have_sigrid_3s_measures_and_name_their_edition(tmp_path):
    path = published(measured(tmp_path, coast_and_pack(), polar_grid(SHAPE)))["ice_polygons"]
    chart = pyogrio.read_dataframe(path)
    assert chart["AREA"].sum() == pytest.approx(30e3 * 40e3)
    assert chart.loc[chart["POLY_TYPE"] == "L", "PERIMETER"].item() == pytest.approx(90e3)
    assert pyogrio.read_info(path)["layer_metadata"]["sigrid3_edition"] == "2004"


@pytest.mark.parametrize(("crs", "pole"), [("EPSG:3413", 90), ("EPSG:3976", -90)])
def test_stored_bytes_follow_cf_and_stay_bytes(tmp_path, crs, pole):
    job = measured(tmp_path, coast_and_pack(), Grid(SHAPE, crs, (100, 0, 1e6, 0, -100, 1e6)))
    stored = job.done["classify"].open()
    assert stored["spatial_ref"].attrs["latitude_of_projection_origin"] == pole
    assert (stored["concentration"].dtype, stored["concentration"].attrs["valid_range"]) == (np.uint8, [0, 100])
