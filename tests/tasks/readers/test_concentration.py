import gzip
from datetime import date

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import LONLAT, transformer
from floeline.tasks.readers.concentration import Cell, read_concentration
from tests.support.grids import X, Y, bremen, nsidc, osi_saf, saved
from tests.support.rasters import write_tiff

NAN = np.nan
BY_VALUE = {"flag_values": [0, 2, 100, 101], "flag_meanings": "nominal lake land missing"}
BY_BIT = {"flag_masks": [1, 2, 4, 8], "flag_meanings": "land lake open_water_filtered land_spill_over"}
BY_TEXT = {
    "flag_descriptions": "no bits set (0): nominal\nbit 2 (10): Open water filter \n bit 6 (100000): Lake mask \n"
    " bit 7 (1000000): Land mask \n bit 8 (10000000): Near coast grid points \n bit 9 (100000000): Missing value"
}
RAMP = np.linspace(0, 100, 20).reshape(4, 5)


def at(found, x, y, crs="EPSG:3411"):
    row, column = map(int, found.grid.to_pixel(x, y, crs))
    return found.percent[row, column], found.cells[row, column]


def tiff(path, values, units="", **profile):
    write_tiff(path, values, (25_000, 0, X, 0, -25_000, Y), "EPSG:3411", **profile)
    with rasterio.open(path, "r+") as file:
        file.units = (units,)
    return path


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("order", [("y", "x"), ("x", "y")])
def test_the_axes_place_the_grid_and_the_name_dates_it(tmp_path, engine, order):
    found = read_concentration(saved(bremen(RAMP).transpose(*order), tmp_path / "asi-n6250-20200101-v5.4.nc", engine))
    assert [at(found, X + dx, Y + dy)[0] for dx, dy in ((-12e3, 9e3), (12e3, -9e3))] == [0, 100]
    assert found.day == date(2020, 1, 1)


def test_empty_cells_are_land_but_round_the_pole(tmp_path):
    percent = np.full((9, 9), 95.0)
    percent[4, 4] = NAN
    south = bremen(percent)
    polar = south.assign_coords(x=south.x.copy(data=south.x - X), y=south.y.copy(data=south.y - Y))
    found = [read_concentration(saved(grid, tmp_path / "a.nc")).cells[4, 4:7].tolist() for grid in (south, polar)]
    assert found == [[Cell.LAND, Cell.COAST, Cell.SEA], [Cell.POLE_HOLE, Cell.SEA, Cell.SEA]]


@pytest.mark.parametrize(
    ("flags", "attrs"), [([100, 0, 0, 101, 2], BY_VALUE), ([1, 8, 4, 0, 6], BY_BIT), ([64, 130, 2, 256, 32], BY_TEXT)]
)
def test_osi_saf_has_kilometres_and_names_its_flags(tmp_path, flags, attrs):
    percent = [NAN, 0.5, 0.75, NAN, 0.25]
    found = read_concentration(saved(osi_saf(percent, [flags] * 3, attrs), tmp_path / "renamed_19990101.nc"))
    assert_allclose(found.percent[0], percent)
    assert found.cells[0].tolist() == [Cell.LAND, Cell.COAST, Cell.SEA, Cell.MISSING, Cell.LAKE]
    assert (at(found, X + 4e3, Y)[0], at(found, X - 6e3, Y)[0], found.day) == (0.75, 0.5, date(2021, 3, 4))


@pytest.mark.parametrize("unpacked", [False, True])
def test_nsidcs_codes_are_no_concentrations_even_once_unpacked(tmp_path, unpacked):
    dataset = nsidc([[0, 100, 37, 251, 252, 255, 253, 254]] * 2)
    found = read_concentration(
        saved(xr.decode_cf(dataset, decode_times=False).drop_encoding() if unpacked else dataset, tmp_path / "a.nc")
    )
    assert_allclose(found.percent[0], [0, 100, 37, *[NAN] * 5], atol=1e-4)
    assert found.cells[0, 2:].tolist() == [Cell.SEA, Cell.POLE_HOLE, Cell.LAKE, Cell.MISSING, Cell.COAST, Cell.LAND]
    assert found.day == date(2021, 12, 31)


@pytest.mark.parametrize(
    "values",
    [
        np.uint16([0, 400, 1000, 2540]),
        np.uint16([0, 40, 100, 500]),
        np.uint8([0, 40, 100, 120]),
        np.uint8([0, 40, 100, 254]),
        np.int16([0, 4000, 10_000, -999]),
        np.float32([0, 0.4, 1, NAN]),
        np.float32([0, 0.4, 1, 2.54]),
        np.float32([0, 40, 100.2, -9999]),
    ],
)
def test_scales_of_geotiffs(tmp_path, values):
    found = read_concentration(tiff(tmp_path / "a.tif", values[None]))
    assert_allclose(found.percent[0], [0, 40, 100, NAN], atol=1e-4)
    assert found.cells[0, 3] == Cell.LAND


def test_the_index_over_nearly_open_sea_is_still_in_thousandths(tmp_path):
    assert read_concentration(tiff(tmp_path / "a.tif", np.uint16([[0, 90, 2530]]))).percent[0, 1] == 9


def test_a_day_or_a_month_is_chosen(tmp_path):
    series = osi_saf(np.reshape([20, 50, 80], (3, 1, 1)), np.zeros((2, 2)), BY_VALUE, days=(0, 1, 2))
    found = read_concentration(path := saved(series, tmp_path / "days.nc"), date(2021, 3, 5))
    assert (found.percent[0, 0], found.day) == (50, date(2021, 3, 5))
    with pytest.raises(InputError, match="several days"):
        read_concentration(path)
    months = series.rename(time="month").assign_coords(month=[1, 6, 9])
    found = read_concentration(saved(months, tmp_path / "months_20200101.nc"), date(2021, 12, 5))
    assert (found.percent[0, 0], found.month, found.day) == (20, 1, None)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "page.nc").write_text("<!DOCTYPE html><html>404</html>")
    causes = {
        tmp_path / "page.nc": "web page",
        saved(bremen(RAMP).rename(z="sst"), tmp_path / "sst.nc"): "no variable of ice concentration: it holds sst",
        saved(bremen(-RAMP), tmp_path / "negative.nc"): "no known scale",
        saved(bremen(RAMP).drop_vars("polar_stereographic"), tmp_path / "nowhere.nc"): "not georeferenced",
        tiff(tmp_path / "extent.tif", np.uint8([[0, 1, 254]])): "classes or tenths",
    }
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_concentration(path)


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("amsr2_bremen/asi-AMSR2-n6250-20200101-v5.4.nc", date(2020, 1, 1)),
        ("nsidc_cdr/seaice_conc_daily_nh_20211231_f17_v04r00.nc", date(2021, 12, 31)),
        ("nsidc_index/N_20250301_concentration_v3.0.tif", date(2025, 3, 1)),
    ],
)
def test_real_arctic_grids_in_winter(shared, name, day):
    found = read_concentration(shared / "data/ancillary" / name)
    beaufort, norwegian, greenland, pole = (at(found, *p, LONLAT) for p in ((-150, 77), (2, 68), (-40, 75), (0, 89.95)))
    assert beaufort[0] > 90 and norwegian == (0, Cell.SEA)
    assert not found.warnings
    assert (greenland[1], pole[1], found.day) == (Cell.LAND, Cell.POLE_HOLE, day)


def test_the_real_antarctic_grid_is_not_turned(shared):
    found = read_concentration(shared / "data/ancillary/nsidc_cdr/seaice_conc_daily_sh_20211231_f17_v04r00.nc")
    assert at(found, -50, -72, LONLAT)[0] > 70
    assert at(found, 130, -72, LONLAT)[1] == Cell.LAND


def test_a_described_flag_marks_the_coast_far_from_land(tmp_path):
    found = read_concentration(saved(osi_saf(60, [[0, 128, 2]] * 2, BY_TEXT), tmp_path / "a.nc"))
    assert found.cells[0].tolist() == [Cell.SEA, Cell.COAST, Cell.SEA]


@pytest.mark.parametrize(
    ("values", "units", "percent", "warning"),
    [
        (np.float32([0, 0.4, 0.97]), "%", [0, 40, 97], "has the unit %, but its values run from 0 to 1"),
        (np.float32([0, 0.4, 1]), "tenths", [0, 40, 100], "has the unit tenths, but its values run from 0 to 1"),
        (np.uint8([0, 10, 90]), "tenths", [0, 10, 90], "has the unit tenths, but its values run from 0 to 100"),
        (np.float32([0, 0.2, 0.6]), "%", [0, 0.2, 0.6], "stops at 0.6"),
        (np.uint8([0, 4, 10]), "%", [0, 4, 10], "stops at 10"),
        (np.float32([0, 1.5, 9.7]), "", [0, 1.5, 9.7], "stops at 9.7"),
        (np.uint8([0, 3, 21]), "", [0, 3, 21], "stops at 21"),
        (np.float32([0, 40, 97]), "1", [0, 40, 97], None),
        (np.float32([0, 0.4, 1]), "m2/m2", [0, 40, 100], None),
        (np.uint8([0, 4, 10]), "tenths", [0, 40, 100], None),
        (np.float32([0, 1.5, 6.2]), "%", [0, 1.5, 6.2], None),
        (np.float32([0, 0, 0]), "%", [0, 0, 0], None),
        (np.int16([0, 40, 87]), "permille", [0, 4, 8.7], None),
        (np.int16([0, 9700]), "%", [0, NAN], "its value 9700 is taken for no data"),
        (np.int16([0, 999]), "%", [0, NAN], None),
        (np.uint8(range(180, 250, 10)), "", range(72, 100, 4), "250 is taken for 100%"),
        (np.float32([0, 0.004, 0.01]), "1", [0, 0.4, 1], "not applied twice"),
        (np.uint8([1, 55, 92]), "", [1, 55, 92], "SIGRID-3 codes"),
    ],
)
def test_the_unit_is_checked_against_the_values(tmp_path, values, units, percent, warning):
    found = read_concentration(tiff(tmp_path / "a.tif", values[None], units))
    assert_allclose(found.percent[0], percent, atol=1e-4)
    assert [warning in text for text in found.warnings] == [True] * bool(warning)


def test_water_that_is_tagged_as_no_data_is_warned_of(tmp_path):
    (warning,) = read_concentration(tiff(tmp_path / "a.tif", np.uint8([[0, 60, 100]]), nodata=0)).warnings
    assert "marks 0 as no data" in warning


@pytest.mark.parametrize(
    ("name", "attrs", "sign"),
    [
        ("a", {"units": "m"}, "its unit is m"),
        ("a", {"units": "degC"}, "its unit is degC"),
        ("a", {"standard_name": "sea_ice_thickness"}, "named for thickness"),
        ("ice_thickness_20240301", {}, "named for thickness"),
        ("sic_error_20240301", {"units": "%"}, "named for error"),
        ("myi_concentration", {"units": "%"}, "named for myi"),
        ("open_water_fraction", {"units": "%"}, "named for water"),
        ("young_ice_concentration", {}, "named for young ice"),
        ("SeaIceAge", {}, "named for age"),
        ("tb89v_20240301", {}, "named for tb89v"),
        ("a", {"long_name": "chlorophyll concentration"}, "named for chlorophyll"),
        ("Snow_Hill_North_Water", {"units": "%"}, None),
        ("Franz_Josef_Land_Young_Sound", {}, None),
        ("thickness_and_concentration", {}, None),
        ("ice_edge_20240301", {}, None),
    ],
)
def test_other_quantities_are_no_concentration(tmp_path, name, attrs, sign):
    grid = bremen(RAMP)
    grid["z"].attrs |= attrs
    with rasterio.open(image := tiff(tmp_path / f"{name}.tif", np.float32(RAMP)), "r+") as file:
        file.update_tags(1, **attrs)
    for path in (image, saved(grid, tmp_path / f"{name}.nc")):
        if sign:
            with pytest.raises(InputError, match=sign):
                read_concentration(path)
        else:
            assert read_concentration(path).percent.max() == 100


def test_a_packed_or_foreign_file_is_named_for_what_it_is(tmp_path):
    causes = {gzip.compress(b"CDF"): "unpack it", b"GRIB\0\0\0\2": "GRIB", b'{"type": "Feature"}': "--chart"}
    for content, cause in causes.items():
        (tmp_path / "a.nc").write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_concentration(tmp_path / "a.nc")


def positions(grid):
    return transformer("EPSG:3411", LONLAT).transform(*np.meshgrid(grid.x, grid.y))


def is_in_place(found):
    return [at(found, X + dx, Y + dy)[0] for dx, dy in ((-12e3, 9e3), (12e3, -9e3))] == [0, 100]


@pytest.mark.parametrize(("units", "metres"), [("100  km", 1e5), ("1000 m", 1e3), ("Kilometres", 1e3), ("1e5m", 1e5)])
def test_axes_in_any_multiple_of_a_metre(tmp_path, units, metres):
    grid = bremen(RAMP)
    axes = {name: (name, grid[name].values / metres, {"units": units}) for name in "xy"}
    assert is_in_place(read_concentration(saved(grid.assign_coords(axes), tmp_path / "a.nc")))


@pytest.mark.parametrize(("metres", "warnings"), [(1, 0), (10, 1)])
def test_longitudes_overrule_axes_that_contradict_them(tmp_path, metres, warnings):
    grid = bremen(RAMP)
    planes = {name: (("y", "x"), values) for name, values in zip(("lon", "lat"), positions(grid), strict=True)}
    axes = {name: grid[name].values / metres for name in "xy"}
    found = read_concentration(saved(grid.assign_coords(axes | planes), tmp_path / "a.nc"))
    assert is_in_place(found)
    assert ["contradict" in warning for warning in found.warnings] == [True] * warnings


@pytest.mark.parametrize(
    "tags",
    [
        {"proj_crs_code": "EPSG:3411", "geospatial_bounds_crs": "EPSG:3031"},
        {"Projection": "+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +ellps=WGS84"},
        {"EPSG_Code": 3411},
        {"projection": "NSIDC Polar Stereographic North (EPSG:3411)"},
        {
            "grid_mapping_name": "polar_stereographic",
            "grid_mapping_standard_parallel": 70.0,
            "grid_mapping_straight_vertical_longitude_from_pole": -45.0,
        },
    ],
)
def test_a_projection_in_the_global_tags(tmp_path, tags):
    grid = bremen(RAMP).drop_vars("polar_stereographic").assign_attrs(tags)
    assert is_in_place(read_concentration(saved(grid, tmp_path / "a.nc")))


@pytest.mark.parametrize("place", ["", "Geolocation Fields/"])
def test_the_whole_day_of_the_hemisphere_with_positions_from_another_group(tmp_path, place):
    grid = bremen(RAMP)
    longitude, latitude = positions(grid)
    with h5py.File(tmp_path / "a.he5", "w") as file:
        for pole, sign, percent in (("Np", 1, grid.z.values), ("Sp", -1, np.full(RAMP.shape, 55))):
            file[f"{pole}/{place}lon"], file[f"{pole}/{place}lat"] = longitude, sign * latitude
            file[f"{pole}/Data Fields/ICECON_ASC"] = np.full(RAMP.shape, 110)
            file[f"{pole}/Data Fields/ICECON_DAY"] = percent
    assert is_in_place(read_concentration(tmp_path / "a.he5"))
    south = read_concentration(tmp_path / "a.he5", south=True)
    assert at(south, longitude[1, 1], -latitude[1, 1], LONLAT)[0] == 55


@pytest.mark.parametrize(
    ("other", "name"),
    [("ice_conc_climatology", "sea_ice_conc"), ("ice_concentration_min", "sic"), ("iceberg_concentration", "FRSEAICE")],
)
def test_the_days_total_is_taken_from_among_its_kin(tmp_path, other, name):
    grid = bremen(RAMP).rename(z=other)
    grid[name] = grid[other]
    assert read_concentration(saved(grid, tmp_path / "a.nc")).variable == name


@pytest.mark.parametrize(
    ("name", "values", "attrs"),
    [
        ("time", [423, 424, 425], {"units": "days since 2023-01-01", "calendar": "noleap"}),
        ("time_counter", [0, 864e5, 1728e5], {"units": "milliseconds since 2024/02/29"}),
        ("time", [20240229.5, 20240301.5, 20240302.5], {"units": "day as %Y%m%d.%f"}),
        # 17,067,072 of these hours are 1 January 1948.
        ("time", 17_067_072 + 24 * np.arange(27_818, 27_821), {"units": "hours since 1-1-1 00:00:0.0"}),
    ],
)
def test_days_in_the_calendars_and_units_of_models(tmp_path, name, values, attrs):
    series = osi_saf(np.reshape([20, 50, 80], (3, 1, 1)), np.zeros((2, 2)), BY_VALUE, days=(0, 1, 2))
    series = series.drop_vars("time").rename_dims({} if name == "time" else {"time": name})
    path = saved(series.assign_coords({name: (name, values, attrs)}), tmp_path / "a.nc")
    found = read_concentration(path, date(2024, 3, 1))
    assert (found.percent[0, 0], found.day) == (50, date(2024, 3, 1))


def test_a_grid_with_a_rotated_pole(tmp_path):
    pole = {"grid_north_pole_latitude": 15.0, "grid_north_pole_longitude": -142.0}
    mapping = ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole})
    axes = {
        "rlat": ("rlat", np.arange(-1.0, 3), {"standard_name": "grid_latitude"}),
        "rlon": ("rlon", np.arange(-2.0, 3), {"standard_name": "grid_longitude"}),
    }
    grid = xr.Dataset({"sic": (tuple(axes), RAMP), "rotated_pole": mapping}, axes)
    assert at(read_concentration(saved(grid, tmp_path / "a.nc")), 38, 76, LONLAT)[0] == pytest.approx(RAMP[2, 2])
