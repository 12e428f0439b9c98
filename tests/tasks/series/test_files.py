"""What the daily product's files hold, and that other programs read them."""

import json
import zipfile
from importlib.metadata import version
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401 (registers the accessor)
import shapely
import xarray as xr
from pyproj import Geod, Transformer

from floeline.tasks.geo.grid import Grid
from floeline.tasks.geo.region import Region
from floeline.tasks.pipeline.deliver import claim_folder, deliver
from floeline.tasks.pipeline.running import Outcome, run_stages
from floeline.tasks.pipeline.summary import summarise
from floeline.tasks.products.ledger import record_of
from floeline.tasks.readers.charts import read_chart
from floeline.tasks.series import day_map
from floeline.tasks.series.update import update_products
from tests.support.published import at, day, publish, series
from tests.support.rasters import job_for, speckled, write_tiff

pytestmark = pytest.mark.slow

DATE = "2024-03-01"
PLACES = {"north": ("EPSG:3413", 760, -800), "south": ("EPSG:3976", -1490, 2190)}


def ice_in_the_west():
    """60 km a side: old ice in the western 20 km, and water."""
    return np.tile(np.where(np.arange(300) < 100, 4, 0), (300, 1))


@pytest.fixture(scope="module", params=PLACES)
def made(request, tmp_path_factory):
    out, (crs, left, top) = tmp_path_factory.mktemp("out"), PLACES[request.param]
    publish(out, "a", f"{DATE}T08:30", ice_in_the_west(), at(left, top), crs, confidence=77)
    update_products(str(out))
    return out, crs, 1000 * left, 1000 * top


def test_xarray_finds_each_value_in_its_place(made):
    out, crs, left, top = made
    cube = xr.open_zarr(out / "series.zarr")
    for data in (day(out, DATE), cube.sel(time=DATE)):
        assert data.ice_concentration.rio.crs == crs
        names = ("ice_concentration", "ice_type", "confidence", "acquisition_time", "status_flag")
        ice, water, unseen = (data.sel(x=left + east, y=top - 500).load() for east in (19_500, 20_500, -500))
        assert [ice[name].values for name in names] == [100, 4, 77, np.datetime64(f"{DATE}T08:30"), 0]
        assert (water.ice_concentration, water.ice_type, water.status_flag) == (0, 0, 0)
        assert all(unseen[name].isnull() for name in names[:-1]) and unseen.status_flag == 2
    area = (cube.ice_concentration / 100 * cube.cell_area).sum().values
    assert area == pytest.approx(series(out)[DATE]["ice_area_km2"], abs=0.1)


def test_gdal_finds_each_value_in_its_place(made):
    out, crs, left, top = made
    folder = out / "days" / DATE
    paths = f"netcdf:{folder}/ice.nc:ice_concentration", f'ZARR:"{out}/series.zarr":/ice_concentration:0'
    for path in (*paths, folder / "concentration.tif"):
        with rasterio.open(path) as raster:
            assert (raster.crs.to_string(), raster.res) == (crs, (1000, 1000))
            points = [(left + 19_900, top - 100), (left + 20_100, top - 100), (left + 100, top + 100)]
            rows, columns = zip(*(raster.index(*point) for point in points), strict=True)
            assert raster.read(1, masked=True)[rows, columns].tolist() == [100, 0, None]
    with rasterio.open(folder / "concentration.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"


def test_the_cf_attributes_alone_give_the_projection(made):
    from pyproj import CRS

    out, crs, left, top = made
    stated = CRS.from_cf({name: value for name, value in day(out, DATE).crs.attrs.items() if name != "crs_wkt"})
    assert Transformer.from_crs(stated, crs).transform(left, top) == pytest.approx((left, top), abs=0.01)


def test_ice_nc_passes_the_ioos_cf_checker(made):
    from compliance_checker.cf.cf import CF1_8Check
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.checkers = {"cf": CF1_8Check}
    with suite.load_dataset(str(made[0] / "days" / DATE / "ice.nc")) as dataset:
        results, crashes = suite.run_all(dataset, ["cf"])["cf"]
    assert len(results) > 10 and not crashes
    assert [(result.name, result.msgs) for result in results if result.value[0] < result.value[1]] == []


def test_the_edge_and_the_chart_follow_the_ice_and_not_the_scenes_border(made):
    out, crs, left, top = made
    edge = geopandas.read_file(out / "days" / DATE / "ice_edge.gpkg")
    assert edge.crs == crs
    assert edge.total_bounds == pytest.approx([left + 20_000, top - 60_000, left + 20_000, top], abs=600)
    chart = read_chart(out / "days" / DATE / "ice_polygons.gpkg")
    assert str(chart.date) == DATE
    kinds = np.array([polygon.kind for polygon in chart.polygons])
    row = series(out)[DATE]
    assert chart.areas_km2[kinds == "ice"].sum() == pytest.approx(row["ice_extent_km2"], rel=0.03)
    assert chart.areas_km2[kinds == "water"].sum() == pytest.approx(2 * row["ice_extent_km2"], rel=0.03)


def test_a_large_grid_is_made_in_patches_with_the_same_result(tmp_path, monkeypatch):
    for out in (tmp_path / "whole", tmp_path / "patches"):
        for name, left, top in (("a", 760, -800), ("b", 760, -840), ("far", 100, -200)):
            publish(out, name, f"{DATE}T08:00", ice_in_the_west(), at(left, top))
        update_products(str(out))
        monkeypatch.setattr(day_map, "_MOST_CHART_CELLS", 5000)
    xr.testing.assert_identical(day(tmp_path / "whole", DATE), day(out, DATE))
    xr.testing.assert_equal(xr.open_zarr(out / "series.zarr").ice_type[0], day(out, DATE).ice_type)
    assert series(tmp_path / "whole") == series(out)
    whole, patches = (geopandas.read_file(one / "days" / DATE / "ice_polygons.gpkg") for one in tmp_path.iterdir())
    whole, patches = (chart[chart.POLY_TYPE == "I"].union_all() for chart in (whole, patches))
    assert whole.intersection(patches).area > 0.85 * whole.union(patches).area


def test_the_ice_cover_decides_the_concentration_the_areas_the_edge_and_the_chart(tmp_path):
    for name, date, cover in (("loose", DATE, 40), ("sparse", "2024-03-02", 10), ("of old", "2024-03-03", None)):
        publish(tmp_path, name, f"{date}T08:00", ice_in_the_west(), cover=cover)
    update_products(str(tmp_path))
    cells = xr.open_zarr(tmp_path / "series.zarr").sel(x=[770_500, 790_500], y=-810_500)
    assert cells.ice_concentration.values.tolist() == [[40, 0], [10, 0], [100, 0]]
    assert cells.ice_type.values.tolist() == [[4, 0], [0, 0], [4, 0]]
    loose, sparse, whole = series(tmp_path).values()
    assert [loose["ice_area_km2"], sparse["ice_area_km2"]] == pytest.approx(
        [0.4 * whole["ice_area_km2"], 0.1 * whole["ice_area_km2"]], abs=0.1
    )
    assert (loose["ice_extent_km2"], sparse["ice_extent_km2"]) == (whole["ice_extent_km2"], 0)
    assert geopandas.read_file(tmp_path / "days/2024-03-02/ice_edge.gpkg").empty
    assert set(geopandas.read_file(tmp_path / "days" / DATE / "ice_polygons.gpkg").query("POLY_TYPE == 'I'").CT) == {
        "40"
    }


def test_the_lead_fraction_is_the_leads_share_of_the_sea_and_missing_where_unknown(tmp_path):
    """Two leads run along the tenth row of cells, one inside the other. Land takes a fifth of the last cell."""
    surface = np.full((400, 400), 3)
    surface[180:184, 380:] = 254
    leads = [([(0, 190), (400, 190)], 200), ([(0, 190), (100, 190)], 100)]
    for number, found in enumerate((leads, [], None, leads), 1):
        publish(tmp_path, str(number), f"2024-03-0{number}T08:00", surface, at(spacing=50), leads=found)
    (tmp_path / "4/leads.gpkg").write_bytes((tmp_path / "4/leads.gpkg").read_bytes()[:5000])
    update_products(str(tmp_path))
    cube = xr.open_zarr(tmp_path / "series.zarr")
    x, y = xr.DataArray([761_500, 779_500, 761_500, 759_500]), xr.DataArray([-809_500, -809_500, -805_500, -809_500])
    wanted = [[0.2, 0.25, 0, np.nan], [0, 0, 0, np.nan], [np.nan] * 4, [np.nan] * 4]
    np.testing.assert_allclose(cube.lead_fraction.sel(x=x, y=y), wanted)
    xr.testing.assert_equal(cube.lead_fraction[0], day(tmp_path, DATE).lead_fraction)
    assert len({row["ice_area_km2"] for row in series(tmp_path).values()}) == 1


def true_km2(shape, crs):
    to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    placed = shapely.transform(shapely.segmentize(shape, 1000), to_degrees, interleaved=False)
    return abs(Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(placed))[0]) / 1e6


@pytest.mark.parametrize(
    ("longitude", "latitude", "polar"),
    [(180, 57, "EPSG:3413"), (180, -66, "EPSG:3976"), (-40, -72, "EPSG:3976"), (0, 89.9, "EPSG:3413")],
)
def test_overlapping_scenes_give_the_true_areas(tmp_path, longitude, latitude, polar):
    """A disc of ice with a rim of 40%, seen by a turned scene in an equal-area projection and by a north-up one."""
    local = f"+proj=laea +lon_0={longitude} +lat_0={latitude} +ellps=WGS84"
    x, y = Transformer.from_crs(local, polar, always_xy=True).transform(0, 0)
    grids = [
        Grid((500, 500), local, (120, 90, -70_000, 90, -120, -10_000)),
        Grid((800, 700), polar, (100, 0, x - 20_300, 0, -100, y + 50_700)),
    ]
    random = np.random.default_rng(0)
    for index, grid in enumerate(grids):
        radius = np.hypot(*grid.to_map(*np.indices(grid.shape) + 0.5, local))
        ice = random.random(grid.shape) < np.select([radius < 25_000, radius < 40_000], [1, 0.4], 0)
        publish(tmp_path, str(index), f"{DATE}T0{index}:00", 3 * ice, grid.transform, grid.crs)
    update_products(str(tmp_path))
    seen = shapely.union_all([grid.outline(local) for grid in grids])
    core, extent = (true_km2(shapely.Point(0, 0).buffer(r, 64) & seen, local) for r in (25_000, 40_000))
    found = [series(tmp_path)[DATE][name] for name in ("observed_area_km2", "ice_extent_km2", "ice_area_km2")]
    assert found == pytest.approx([true_km2(seen, local), extent, core + 0.4 * (extent - core)], rel=0.02)


def test_a_region_limits_the_cells_and_the_areas(tmp_path):
    """The scene is in longitude and latitude, reaches beyond 180 degrees, and holds Wrangel Island."""
    publish(tmp_path, "a", f"{DATE}T08:00", np.zeros((200, 400)), (0.02, 0, 176, 0, -0.005, 73), "EPSG:4326")
    update_products(str(tmp_path), Region.from_box("178,70.5,-178,72.5"))
    seen = shapely.segmentize(shapely.box(178, 72, 182, 72.5), 0.01)
    row = series(tmp_path)[DATE]
    assert row["observed_area_km2"] == pytest.approx(true_km2(seen, "EPSG:4326"), rel=0.01)
    data, to_grid = day(tmp_path, DATE), Transformer.from_crs("EPSG:4326", "EPSG:3413", always_xy=True).transform
    x, y = map(xr.DataArray, to_grid([180, 180, 180, 180], [72.2, 71.2, 71.8, 72.7]))
    assert data.status_flag.sel(x=x, y=y, method="nearest").values.tolist() == [0, 1, 2, 4]
    assert (data.ice_concentration.notnull() == (data.status_flag == 0)).all()


def test_scenes_that_the_first_release_published_are_taken(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[2] / "released/store_1.zip") as archive:
        archive.extractall(tmp_path)
    update_products(str(tmp_path / "out"))
    (summary,) = (json.loads(path.read_text()) for path in tmp_path.glob("out/*/summary.json"))
    row = series(tmp_path / "out")[DATE]
    assert row["ice_area_km2"] / row["observed_area_km2"] == pytest.approx(summary["ice_fraction"], abs=0.03)


def test_a_map_its_day_and_the_series_say_how_they_were_made(tmp_path):
    scene = write_tiff(tmp_path / "s_20240301T080000.tif", speckled((64, 64)))
    settings = "classify.encoder=null", "despeckle.method=lee"
    job, out = run_stages(job_for(scene, tmp_path / "store", *settings, preset="ice")), tmp_path / "out"
    outcomes = {stage: Outcome("computed", 0, dataset) for stage, dataset in job.done.items()}
    deliver(job, summarise(job, claim_folder(str(out), job.scene), outcomes), str(out))
    publish(out, "untold", "2024-03-02T08:00", 3)
    update_products(str(out))
    with rasterio.open(out / scene.stem / "surface.tif") as raster:
        tags = raster.tags()
    assert tags["floeline_version"] == version("floeline")
    assert json.loads(tags["model"]) == job.done["name"].attrs["namer"]
    assert json.loads(tags["settings"])["despeckle"]["method"] == "lee"
    for name in ("floeline_version", "model", "settings"):
        assert day(out, DATE).attrs[name] == tags[name]
        assert set(xr.open_zarr(out / "series.zarr").attrs[name].splitlines()) == {tags[name], "unknown"}


def test_each_cell_has_its_latitude_and_longitude(made):
    out, crs, _, _ = made
    for data in (day(out, DATE).ice_concentration, xr.open_zarr(out / "series.zarr").ice_concentration):
        wanted = Transformer.from_crs(crs, "EPSG:4326").transform(*np.meshgrid(data.x, data.y))
        np.testing.assert_allclose([data.latitude, data.longitude], wanted, atol=2e-4, rtol=0)


def test_two_real_days_lie_on_one_grid(shared, tmp_path):
    out = str(tmp_path)
    for folder in ("pack_ice", "pack_ice_next_day"):
        (scene,) = (shared / "data/scenes" / folder).glob("*.tif")
        job = run_stages(job_for(scene, tmp_path / "store", preset="ice"))
        outcomes = {stage: Outcome("computed", 0, dataset) for stage, dataset in job.done.items()}
        deliver(job, summarise(job, claim_folder(out, job.scene), outcomes), out)
        assert record_of(out, scene.stem).map_key == job.done["classify"].key
    update_products(out)
    cube = xr.open_zarr(tmp_path / "series.zarr")
    assert list(series(tmp_path)) == ["2020-03-01", "2020-03-02"]
    for (date, row), path in zip(series(tmp_path).items(), sorted(tmp_path.glob("clip*/surface.tif")), strict=True):
        xr.testing.assert_equal(day(tmp_path, date).ice_concentration, cube.ice_concentration.sel(time=date))
        with rasterio.open(path) as raster:
            codes, km2 = raster.read(1), true_km2(shapely.box(*raster.bounds), raster.crs.to_wkt())
        assert row["observed_area_km2"] == pytest.approx(km2 * (codes < 254).mean(), rel=0.01)
        assert row["ice_area_km2"] == pytest.approx(km2 * ((codes > 0) & (codes < 6)).mean(), rel=0.01)
