"""Places and times that a dataset states in other ways than CF asks for."""

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from floeline.tasks.geo.grid import LONLAT, transformer
from tests.support.made_up import backscatter
from tests.tasks.readers.scenes.reading import misplacement_m, read

HH = backscatter()[0, :96, :96].astype("f4")
ROW, COLUMN = np.indices(HH.shape)
X, Y = 1_600_000 + 100.0 * COLUMN[0], -200_000 - 100.0 * ROW[:, 0]
LON, LAT = transformer("EPSG:3413", LONLAT).transform(*np.meshgrid(X, Y))
ANGLE = 30 + COLUMN / 12
DIMS, NODES = ("y", "x"), np.s_[::19, ::19]


def scene_with(tmp_path, variables, own=None, **tags):
    dataset = xr.Dataset({**variables, "HH": (DIMS, HH, own)}, attrs=tags)
    dataset.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    return read(tmp_path / "a.nc", units="intensity")


def is_in_place(scene):
    return misplacement_m(scene.grid, ROW[NODES], COLUMN[NODES], LON[NODES], LAT[NODES]) < 5


@pytest.mark.parametrize(
    ("metres", "tags", "warning"),
    [
        (1000, {"Units": "km"}, ""),
        (1000, {"long_name": "distance (km)"}, ""),
        (1000, {}, "the axes have no unit, and are taken as km, since they step by only 0.1"),
        (1, {"units": "km"}, "the axes have the unit km, but their values are metres, and are read so"),
        (1, {"units": "ell"}, "the axes have the unit ell, which is not known: they are taken as metres"),
        (1, {}, ""),
    ],
)
def test_the_axes_unit_is_checked_against_their_values(tmp_path, metres, tags, warning):
    scene = scene_with(tmp_path, {"x": ("x", X / metres, tags), "y": ("y", Y / metres, tags)}, crs="EPSG:3413")
    assert is_in_place(scene) and scene.doubts == warning


@pytest.mark.parametrize(
    ("names", "factor", "units"),
    [(("TLON", "TLAT"), 1, ""), (("sar_longitude", "sar_latitude"), 1, ""), (("lon", "lat"), np.pi / 180, "radians")],
)
def test_positions_under_other_names_and_in_radians(tmp_path, names, factor, units):
    planes = {name: (DIMS, plane * factor, {"units": units}) for name, plane in zip(names, (LON, LAT), strict=True)}
    assert is_in_place(scene_with(tmp_path, planes))


def test_a_variable_has_the_positions_that_it_names(tmp_path):
    planes = {}
    for grid, shift in (("U", 1), ("T", 0)):
        planes[f"{grid}LON"] = (DIMS, LON + shift, {"units": "degrees_east"})
        planes[f"{grid}LAT"] = (DIMS, LAT + shift, {"units": "degrees_north"})
    assert is_in_place(scene_with(tmp_path, planes, {"coordinates": "TLON TLAT"}))


@pytest.mark.parametrize("as_list", [True, False])
def test_control_points_give_the_place_and_the_angles(tmp_path, as_list):
    planes = {"longitude": LON, "latitude": LAT, "incidenceAngle": ANGLE}
    if as_list:
        points = {
            f"GCP_{name}_HH": ("gcp", at[NODES].ravel())
            for name, at in (planes | {"line": ROW, "pixel": COLUMN}).items()
        }
    else:
        points = {name: (("line", "pixel"), at[NODES]) for name, at in planes.items()}
        points |= {"line": ROW[::19, 0], "pixel": COLUMN[0, ::19]}
    scene = scene_with(tmp_path, points)
    assert is_in_place(scene) and not scene.doubts
    assert_allclose(scene.incidence_deg.at(ROW[:, 0]), ANGLE, atol=1e-3)


def test_points_that_are_only_counted_place_nothing(tmp_path):
    points = {name: (("line", "pixel"), at[NODES]) for name, at in (("lon", LON), ("lat", LAT))}
    scene = scene_with(tmp_path, points | {"line": np.arange(6), "pixel": np.arange(6)})
    assert not scene.grid.located and "the positions in lon are not used" in scene.doubts


def test_a_square_image_in_plain_hdf5_is_not_turned_over(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["HH"], file["x"], file["y"], file.attrs["epsg"] = HH, X, Y, 3413
        file["metadata/acquisition_start_utc"] = np.bytes_("2024-03-01T06:00:00")
    scene = read(tmp_path / "a.h5")
    assert_allclose(scene.sigma0[0], HH)
    assert is_in_place(scene) and scene.time.hour == 6


@pytest.mark.parametrize(
    "tags",
    [
        {"RangeBeginningDate": "2024-03-01", "RangeBeginningTime": "06:00:00.000"},
        {"sceneCenterTime": "2024/03/01 06:00:00"},
        {"productFirstLineUtcTime": "2024-061T06:00:00Z"},
        {"start_time": "2024-3-1 8:00:00 +02:00"},
    ],
)
def test_a_time_in_other_tags_and_spellings(tmp_path, tags):
    assert scene_with(tmp_path, {}, **tags).time.isoformat() == "2024-03-01T06:00:00+00:00"
