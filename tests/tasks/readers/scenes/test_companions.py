"""What comes with the bands: tables, errors, previews, and angles that are kept apart."""

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from rasterio.transform import Affine

from floeline.tasks.readers.scenes import is_scene
from floeline.tasks.readers.scenes.formats import npy
from floeline.tasks.readers.scenes.polarisations import INCIDENCE, role_of
from tests.support.made_up import POLAR, backscatter, write_image
from tests.tasks.readers.scenes.reading import read, refusal

TRUTH = backscatter().astype("f4")
ROW, COLUMN = np.indices(TRUTH.shape[1:])
ANGLE = (30 + COLUMN / 12 + ROW / 48).astype("f4")
GAIN = (3000 + 5 * COLUMN).astype("f4")
COUNTS = np.rint(np.sqrt(TRUTH) * GAIN).astype("u2")
X, Y = (POLAR["transform"] * (COLUMN[0] + 0.5, 0))[0], (POLAR["transform"] * (0, ROW[:, 0] + 0.5))[1]


def netcdf(path, **layers):
    xr.Dataset({name: (("y", "x"), values) for name, values in layers.items()}).to_netcdf(path, engine="h5netcdf")
    return path


def geotiff(path, **layers):
    return write_image(path, np.float32(list(layers.values())), tuple(layers), **POLAR)


def angles_of(scene):
    return scene.incidence_deg.at(ROW[:, 0])


@pytest.mark.parametrize("write", [netcdf, geotiff])
@pytest.mark.parametrize("band", ["_HH", ""])
def test_counts_are_the_image_and_their_table_calibrates_them(tmp_path, write, band):
    layers = {f"sigmaNought{band}": GAIN, f"gamma{band}": 0.9 * GAIN, f"dn{band}": GAIN, f"Amplitude{band}": COUNTS[0]}
    scene = read(write(tmp_path / "a", **layers))
    assert_allclose(scene.sigma0, TRUTH[:1], rtol=0.03)
    assert not scene.doubts


@pytest.mark.parametrize("write", [netcdf, geotiff])
@pytest.mark.parametrize(
    "helper", [{"sigma0_HH_error": TRUTH[1]}, {"sigma0_HH": 1 / GAIN**2}, {"noiseEquivalentSigma0_HH": TRUTH[1]}]
)
def test_a_helper_does_not_win_by_its_name(tmp_path, write, helper):
    assert_allclose(read(write(tmp_path / "a", **helper, intensity_HH=TRUTH[0])).sigma0, TRUTH[:1])


def test_a_table_alone_is_refused(tmp_path):
    assert "is a calibration table" in refusal(netcdf(tmp_path / "a.nc", sigmaNought_HH=GAIN))


@pytest.mark.parametrize(
    ("name", "values", "what"),
    [("x_HH_lut", GAIN, "a calibration table"), ("x_HH_NESZ", 1 / GAIN, "a noise floor"), ("x_inc", ANGLE, "an incid")],
)
def test_a_helpers_file_is_no_scene_but_an_image_of_that_name_is(tmp_path, name, values, what):
    assert f"is {what}" in refusal(write_image(tmp_path / f"{name}.tif", values))
    assert_allclose(read(write_image(tmp_path / f"{name}.tif", TRUTH[0])).sigma0, TRUTH[:1])
    assert "has no speckle" in read(write_image(tmp_path / "y.tif", values)).doubts


@pytest.mark.parametrize("helper", [np.ones_like(GAIN), GAIN, 1 / GAIN])
def test_an_unnamed_band_with_no_speckle_is_left_out(tmp_path, helper):
    scene = read(write_image(tmp_path / "a.tif", np.stack([helper, *TRUTH])))
    assert_allclose(scene.sigma0, TRUTH)
    assert "band 1 has no speckle" in scene.doubts


@pytest.mark.parametrize(
    ("name", "helper", "image"),
    [
        ("quicklook_HH", (("a", "b"), TRUTH[1, ::4, ::4]), "sigma0_HH"),
        ("lut_sigma_HH", (("a", "b"), GAIN[::4, ::4]), "intensity_HH"),
        ("doppler_HH", (("y", "x"), TRUTH[1]), "nrcs"),
        ("rtc_gamma_to_sigma", (("y", "x"), GAIN / 4000), "backscatter"),
    ],
)
def test_a_helper_does_not_win_by_coming_first(tmp_path, name, helper, image):
    xr.Dataset({name: helper, image: (("y", "x"), TRUTH[0])}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert_allclose(read(tmp_path / "a.nc").sigma0, TRUTH[:1])


def test_groups_of_tables_are_no_scenes(tmp_path):
    def stored(path, **groups):
        tree = {group: xr.Dataset({name: (("y", "x"), values)}) for group, (name, values) in groups.items()}
        xr.DataTree.from_dict(tree).to_netcdf(path, engine="h5netcdf")
        return path

    table = ("sigma_nought", GAIN)
    scene = read(stored(tmp_path / "a.nc", calibration=table, image=("sigma0_HH", TRUTH[0])))
    assert_allclose(scene.sigma0, TRUTH[:1])
    eopf = stored(tmp_path / "b.nc", measurements=("grd", COUNTS[0]), conditions=("height", GAIN), quality=table)
    assert "EOPF" in refusal(eopf)


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("Sentinel-1_EW_HH+HV_HV_(Raw).tiff", "HV"),
        ("VV_S1_VV-VH.tif", "VV"),
        ("RCM_HH_HV_GRD.tif", None),
        ("HHHV", None),
        ("download.angle.tif", INCIDENCE),
        ("x_localIncAngle.tif", INCIDENCE),
        ("x_LIA.tif", INCIDENCE),
        ("x_look_angle.tif", None),
        ("triangle.tif", None),
        ("x_HH_incidence_corrected.tif", "HH"),
        ("Table_Bay_HH.tif", "HH"),
        ("download.RV.tif", "RV"),
        ("backscatterVH.tif", "VH"),
        ("scene20240301HV.tif", "HV"),
        ("x_HV_noise_removed.tif", "HV"),
        ("x_denoised_HV.tif", "HV"),
        ("noiseCorrectionMatrix_HV", None),
        ("s1a-ew-nrb-20240301t060000-np-hv.tif", None),
        ("s1a-ew-nrb-20240301t060000-ei", INCIDENCE),
        ("ALOS2012345670-150301_WBDR2.2GUD_LIN.tif", INCIDENCE),
        ("x_angle_deg.tif", INCIDENCE),
        ("grazing_angle", None),
        ("off_nadir_angle", None),
        ("cos_incidence", None),
    ],
)
def test_what_a_name_says(name, role):
    assert role_of(name) == role


def test_a_lone_file_is_the_band_that_follows_its_mode(tmp_path):
    assert read(write_image(tmp_path / "EW_HH+HV_HV_(Raw).tif", TRUTH[1])).names == ["HV"]


@pytest.mark.parametrize("companion", ["x_{}_quickLook.tif", "x_{}.browse.tif", "thumb_x_{}.tif", "x_{}_std.tif"])
def test_previews_and_errors_beside_the_bands(tmp_path, companion):
    for band, power in zip(("HH", "HV"), TRUTH, strict=True):
        write_image(tmp_path / f"x_{band}.tif", power, **POLAR)
        write_image(tmp_path / companion.format(band), np.ones((9, 9), "u1"))
    assert_allclose(read(tmp_path).sigma0, TRUTH)
    assert is_scene(str(tmp_path))


def test_a_preview_is_a_scene_only_where_it_previews_none(tmp_path):
    names = ["a_HH_2021.tif", "a_HH_2021_preview.tif", "thumbnail.tif", "quicklook_2022.tif"]
    assert [is_scene(str(write_image(tmp_path / name, TRUTH[0]))) for name in names] == [True, False, False, True]


def test_a_preview_may_have_its_word_in_place_of_the_products(tmp_path):
    write_image(tmp_path / "ICEYE_X2_GRD_SM_1.tif", TRUTH[0])
    write_image(tmp_path / "ICEYE_X2_QUICKLOOK_SM_1.tif", np.ones((9, 9), "u1"))
    assert_allclose(read(tmp_path).sigma0, TRUTH[:1])


def test_circular_polarisations_are_named_in_the_refusal(tmp_path):
    files = [write_image(tmp_path / "ard" / f"x_{band}.tif", TRUTH[0]) for band in ("RL", "RR")]
    layers = {"RL": TRUTH[0], "RR": TRUTH[1]}
    for given in (
        tmp_path / "ard",
        files[0],
        geotiff(tmp_path / "a.tif", **layers),
        netcdf(tmp_path / "a.nc", **layers),
    ):
        assert "circular polarisation RL" in refusal(given)
    assert_allclose(read(files[0], bands="HH").sigma0, TRUTH[:1])


def test_a_file_of_angles_on_any_grid(tmp_path):
    write_image(tmp_path / "x.tif", TRUTH, **POLAR)
    write_image(tmp_path / "x.angle.tif", ANGLE, **POLAR)
    assert_allclose(angles_of(read(tmp_path)), ANGLE, atol=1e-3)
    coarse = ANGLE[1::3, 1::3]
    write_image(tmp_path / "x.angle.tif", coarse, **POLAR | {"transform": POLAR["transform"] * Affine.scale(3)})
    assert_allclose(angles_of(read(tmp_path)), ANGLE, atol=0.11)
    write_image(tmp_path / "x.angle.tif", coarse)
    assert "angle in x.angle.tif is not used" in read(tmp_path).doubts


@pytest.mark.parametrize(
    "layers",
    [
        {"wind_angle": ANGLE + 20, "incidence": ANGLE},
        {"angle": ANGLE - 4, "theta": ANGLE},
        {"LIA": ANGLE + 9, "angle": ANGLE},
        {"incidence": np.int16(ANGLE * 10)},
        {"incidence": np.int32(ANGLE * 1000)},
    ],
)
def test_the_incidence_among_other_angles_and_in_any_steps(tmp_path, layers):
    assert_allclose(angles_of(read(netcdf(tmp_path / "a.nc", sigma0_HH=TRUTH[0], **layers))), ANGLE, atol=0.11)


def test_angles_in_a_datasets_tags(tmp_path):
    tags = {"nearRangeIncidenceAngle": 31.0, "farRangeIncidenceAngle": 34.0}
    xr.Dataset({"HH": (("y", "x"), TRUTH[0])}, attrs=tags).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert_allclose(angles_of(read(tmp_path / "a.nc"))[0, [0, -1]], [31, 34])


def grouped(path, angles):
    axes = {"x": X, "y": Y}
    image = xr.Dataset({"sigma0_HH": (("y", "x"), TRUTH[0])}, axes, {"crs": POLAR["crs"]})
    xr.DataTree.from_dict({"grids": image, "metadata/geometry": angles}).to_netcdf(path, engine="h5netcdf")
    return read(path)


def test_angles_in_a_cube_are_those_at_sea_level(tmp_path):
    rows, columns = [0, 19, 38, 57, 76, 95], np.arange(0, 120, 17)
    cube = ANGLE[np.ix_(rows, columns)] + np.reshape([-1, 0, 5, 9], (4, 1, 1))
    axes = {"height": [-500, 0, 500, 1000], "y": Y[rows], "x": X[columns]}
    angles = xr.Dataset({"incidenceAngle": (tuple(axes), cube)}, axes, {"crs": POLAR["crs"]})
    assert_allclose(angles_of(grouped(tmp_path / "a.nc", angles)), ANGLE, atol=1e-3)


@pytest.mark.parametrize(
    ("dims", "values", "expected"),
    [(("a", "b"), ANGLE, ANGLE), (("b",), ANGLE[0], ANGLE[:1]), (("a",), ANGLE[:, 0], ANGLE[:, :1])],
)
def test_angles_in_another_group(tmp_path, dims, values, expected):
    scene = grouped(tmp_path / "a.nc", xr.Dataset({"incidence_angle": (dims, values)}))
    assert_allclose(angles_of(scene), np.broadcast_to(expected, ANGLE.shape), atol=1e-3)


def test_angles_that_nothing_places_are_named(tmp_path):
    scene = grouped(tmp_path / "a.nc", xr.Dataset({"incidence_angle": (("a", "b"), ANGLE[::9, ::9])}))
    assert scene.incidence_deg is None
    assert "metadata/geometry/incidence_angle is not used" in scene.doubts


@pytest.mark.parametrize("key", ["Abstracted_Metadata:first_line_time", "sensingStartTime", "collect_start"])
def test_positions_in_a_sibling_group_and_a_time_in_any_usual_tag(tmp_path, key):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data/sigma0_HH"] = TRUTH[0]
        file["geolocation/longitude"], file["geolocation/latitude"] = 30 + COLUMN / 300, 75 - ROW / 1000
        file.attrs.update({key: "2024-03-01T06:00:00", "processing_start_time": "2025-01-01T00:00:00"})
    scene = read(tmp_path / "a.h5")
    assert scene.grid.middle == pytest.approx((30.2, 74.952), abs=0.01)
    assert scene.time.isoformat() == "2024-03-01T06:00:00+00:00"


@pytest.mark.parametrize(
    ("name", "cause"), [("Data/gec-acqId01-a-sm2-hh-h", "SAOCOM"), ("Data/image.x", "files such as Data/image.x")]
)
def test_a_product_with_an_outline_is_no_chart(tmp_path, name, cause):
    (tmp_path / "Data").mkdir()
    (tmp_path / name).write_bytes(bytes(9))
    (tmp_path / "outline.kml").write_text("<kml/>")
    assert cause in refusal(tmp_path)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.png": b"", "a.kml": b"<kml/>"}, "if a.png is the scene, give that file"),
        ({"a_HH.tif.gz": b"", "a_HV.tif.gz": b""}, "unpack them first"),
        ({"scene_HH/a.tif": b"", "scene_HV/a.tif": b""}, "a folder for each band"),
        ({"a_HH/a.tif": b"", "b_HV/a.tif": b""}, "several scenes"),
        ({"annotation/s1a-nrb-ei.tif": b"", "measurement/s1a-nrb-hh-g-lin.tif": b""}, "give its folder measurement"),
        ({"a.tif": b"version https://git-lfs.github.com/spec/v1"}, "git lfs pull"),
        ({"a.tif": b'<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>'}, "server's error message"),
        ({"a.tif": b'{"detail": "Unauthorized"}'}, "server's error message"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, files, cause):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    assert cause in refusal(tmp_path)


def test_a_readers_slip_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    np.save(path := tmp_path / "a.npy", TRUTH)
    monkeypatch.setattr(npy, "read", lambda source: source.no_such_attribute)
    with pytest.raises(AttributeError):
        read(path)
    monkeypatch.setattr(npy, "read", lambda source: {}["key"])
    assert "or its reader is at fault: 'key' (KeyError in test_companions.py" in refusal(path)
