import shutil
import xml.etree.ElementTree as ET
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer
from rasterio.windows import Window
from scipy.interpolate import CubicSpline

from floeline.config._models import IngestSettings
from floeline.tasks.readers.scenes import open_scene
from floeline.tasks.stages.calibrate.radiometry import calibrated
from tests.support import made_up
from tests.support.made_up import backscatter, write_sentinel1, zipped
from tests.tasks.readers.scenes.reading import cut, edit, misplacement_m, read, refusal

TRUTH = backscatter()
SHAPE = TRUTH.shape[1:]


def assert_true_but_for_rounding(sigma0):
    """Half a digital number is this much of sigma0."""
    line, pixel = np.indices(SHAPE)
    gain = made_up.sigma_nought(line, pixel, SHAPE)
    assert (np.abs(sigma0 - TRUTH) < 1.01 * np.sqrt(TRUTH * gain**2 + 42_000) / gain**2).all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"short_names": True},
        {"mode": "IW", "polarisations": ("VV", "VH")},
        {"mode": "S3"},
        {"version": "002.72"},
        {"version": "002.45", "noise_divisor": 56065.87 * 474**2},
        {"version": "002.45", "mode": "IW", "noise_divisor": 75088.7 * 474**2},
        {"version": "002.30", "noise_divisor": 56065.87 * 474},
        {"version": "002.50"},
    ],
)
def test_sigma0_is_what_went_into_the_product(tmp_path, options):
    scene = read(write_sentinel1(tmp_path, **options))
    assert_true_but_for_rounding(scene.sigma0)
    assert scene.names == list(options.get("polarisations", ("HH", "HV")))
    assert scene.border_noise == ("version" in options)
    assert not scene.warnings


def test_a_zip_and_the_manifest_read_as_the_folder_does(tmp_path):
    safe = write_sentinel1(tmp_path / "glace d'été", border=4)
    scene = read(safe)
    assert (scene.sensor, scene.time) == ("Sentinel-1A EW GRD", datetime(2021, 3, 5, 7, 15, tzinfo=UTC))
    assert_array_equal(np.isnan(scene.sigma0).all((0, 1)), np.arange(SHAPE[1]) < 4)
    assert_allclose(scene.incidence_deg.at([7])[0], np.linspace(20, 45, SHAPE[1]), atol=1e-4)
    for other in (safe / "manifest.safe", zipped(safe, tmp_path / "no ending"), f"file://{safe}/"):
        assert_array_equal(read(other).sigma0, scene.sigma0)


@pytest.mark.parametrize("version", ["003.31", "002.72"])
def test_subswaths_are_known_in_both_noise_layouts(tmp_path, version):
    blocks = read(write_sentinel1(tmp_path, version=version)).bands[1].noise_blocks
    assert [(b.swath, b.top, b.bottom, b.left, b.right) for b in blocks] == [(0, 0, 96, 0, 40), (1, 0, 96, 40, 120)]


@pytest.mark.parametrize("centre", [(0, 79), (180, 72), (30, 90), (-179.9, -75), (-30, 5)])
def test_scenes_are_placed_anywhere_on_the_earth(tmp_path, centre):
    grid = read(write_sentinel1(tmp_path, centre=centre, spacing_m=1000)).grid
    lines, pixels = np.indices(SHAPE)
    assert misplacement_m(grid, lines, pixels, *made_up.lonlat(lines, pixels, SHAPE, centre, 1000)) < 20
    assert grid.spacing_m == 1000


def test_noise_is_not_removed_twice(tmp_path):
    safe = write_sentinel1(tmp_path)
    for path in safe.glob("annotation/*.xml"):
        edit(path, "Performed>false", "Performed>true")
    scene = read(safe)
    assert_array_equal(scene.sigma0, scene.with_noise)
    assert "already been removed" in scene.log


def test_threads_read_the_same_lines(tmp_path):
    with open_scene(str(write_sentinel1(tmp_path)), IngestSettings()) as scene, ThreadPoolExecutor(4) as pool:
        strips = list(pool.map(lambda top: scene.read_lines(top, top + 8), range(0, SHAPE[0], 8)))
        assert_array_equal(np.concatenate(strips, 1), scene.read_lines(0, SHAPE[0]))


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("measurement/*hv*", "HV measurement file is missing (set ingest.bands=HH"),
        ("annotation/calibration/calibration*hh*", "HH calibration file is missing"),
        ("annotation/calibration/noise*hv*", "HV noise file is missing"),
        ("annotation/*hh*", "HH annotation file is missing"),
        ("manifest.safe", "manifest.safe is missing"),
    ],
)
def test_a_missing_file_is_named(tmp_path, pattern, message):
    safe = write_sentinel1(tmp_path)
    next(safe.glob(pattern)).unlink()
    assert message in refusal(safe)


def test_one_band_can_be_read_without_the_other(tmp_path):
    safe = write_sentinel1(tmp_path)
    both = read(safe)
    next(safe.glob("measurement/*hv*")).unlink()
    assert_array_equal(read(safe, bands="hh").sigma0, both.sigma0[:1])
    assert "asks for VV, but the scene has HH, HV" in refusal(safe, bands="VV")


@pytest.mark.parametrize("pattern", ["measurement/*hv*", "annotation/*hh*", "annotation/calibration/noise*hv*"])
def test_a_truncated_file_is_named(tmp_path, pattern, capfd):
    safe = write_sentinel1(tmp_path)
    message = refusal(cut(path := next(safe.glob(pattern))) and safe)
    assert path.name in message
    assert "truncated" in message
    assert not capfd.readouterr().err


def test_other_products_are_called_what_they_are(tmp_path):
    assert "SLC" in refusal(write_sentinel1(tmp_path / "slc", product_type="SLC"))
    assert "OCN" in refusal(write_sentinel1(tmp_path / "ocn", product_type="OCN"))
    edit((safe := write_sentinel1(tmp_path / "optical")) / "manifest.safe", "SENTINEL-1", "SENTINEL-2")
    assert "Sentinel-2 product, which is optical" in refusal(safe)


def test_pixels_of_another_size_than_the_annotation_are_refused(tmp_path):
    safe = write_sentinel1(tmp_path)
    made_up.write_image(next(safe.glob("measurement/*hh*")), np.ones((5, 6), "u2"))
    assert "5 x 6 pixels, but the product's metadata says 96 x 120" in refusal(safe)


def numbers(node, tag):
    return np.array(node.findtext(tag).split(), float)


def interpolated(root, vector, tag, line, pixels):
    vectors = list(root.iter(vector))
    rows = np.array([np.interp(pixels, numbers(v, "pixel"), numbers(v, tag)) for v in vectors])
    return np.array([np.interp(line, [float(v.findtext("line")) for v in vectors], column) for column in rows.T])


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("pattern", "swaths"), [("s1_ew*/S1*", 5), ("s1_iw_vvvh*/S1*", 3), ("*/*6D00.zip", 3), ("*/*3768.zip", 0)]
)
def test_real_tables_give_the_values_worked_out_from_them(shared, tmp_path, pattern, swaths):
    source = next((shared / "data/products").glob(pattern))
    assert "measurement" in (message := refusal(source)) or "tiff is empty" in message
    if source.is_dir():
        safe = shutil.copytree(source, tmp_path / "product", copy_function=shutil.copyfile)
    else:
        with zipfile.ZipFile(source) as archive:
            archive.extractall(tmp_path)
        safe = next(tmp_path.iterdir())
    line, dn = 4321, 180
    for path in sorted(safe.glob("annotation/*.xml")):
        annotation = ET.parse(path).getroot()
        height, width = (int(annotation.findtext(f".//numberOf{axis}")) for axis in ("Lines", "Samples"))
        tiff = safe / "measurement" / f"{path.stem}.tiff"
        tiff.parent.chmod(0o755)
        with rasterio.open(tiff, "w", "GTiff", width, height, 1, dtype="uint16", sparse_ok=True) as image:
            image.write(np.full((1, 1, width), dn, "u2"), window=Window(0, line, width, 1))
    with open_scene(str(safe), IngestSettings()) as scene:
        found = calibrated(scene, scene.read_lines(line, line + 1), (line, 0), thermal_noise=True)[:, 0]
        assert not scene.read_lines(0, 2).any()
    pixels = np.arange(600, width - 600, 97)
    for band, sigma0 in zip(scene.bands, found, strict=True):
        calibration, noise = (
            ET.parse(next(safe.glob(f"annotation/calibration/{kind}*-{band.name.lower()}*"))).getroot()
            for kind in ("calibration", "noise")
        )
        layout = "noiseRange" if noise.find(".//noiseRangeVector") is not None else "noise"
        power = interpolated(noise, f"{layout}Vector", f"{layout}Lut", line, pixels)
        for block in noise.iter("noiseAzimuthVector"):
            if numbers(block, "firstAzimuthLine") <= line <= numbers(block, "lastAzimuthLine"):
                inside = (pixels >= numbers(block, "firstRangeSample")) & (pixels <= numbers(block, "lastRangeSample"))
                power[inside] *= np.interp(line, numbers(block, "line"), numbers(block, "noiseAzimuthLut"))
        gain = interpolated(calibration, "calibrationVector", "sigmaNought", line, pixels)
        assert_allclose(sigma0[pixels], (dn**2 - power) / gain**2, rtol=1e-4)
        assert len({block.swath for block in band.noise_blocks}) == swaths
    assert bool(scene.warnings) == (swaths == 0)
    points = list(annotation.iter("geolocationGridPoint"))
    lines, pixels = ([float(point.findtext(tag)) for point in points] for tag in ("line", "pixel"))
    assert misplacement_m(scene.grid, lines, pixels, *on_the_ellipsoid(annotation, points)) < 5


def on_the_ellipsoid(annotation, points):
    """The places of height 0 that have the control points' ranges and lie in their planes of zero Doppler."""
    orbit = list(annotation.iter("orbit"))

    def seconds(node, tag):
        return (np.datetime64(node.findtext(tag)) - np.datetime64(orbit[0].findtext("time"))) / np.timedelta64(1, "s")

    positions = [[float(state.findtext(f"position/{axis}")) for axis in "xyz"] for state in orbit]
    track = CubicSpline([seconds(state, "time") for state in orbit], positions)
    times = [seconds(point, "azimuthTime") for point in points]
    radar, heading = track(times), track(times, 1) / np.linalg.norm(track(times, 1), axis=1, keepdims=True)
    place = np.array([[float(point.findtext(tag)) for tag in ("longitude", "latitude", "height")] for point in points])
    cartesian = Transformer.from_crs(4979, 4978, always_xy=True)

    def seen(place):
        ray = np.stack(cartesian.transform(*place.T), -1) - radar
        return np.stack([np.linalg.norm(ray, axis=1), (ray * heading).sum(1)], -1)

    wanted, place[:, 2] = seen(place), 0
    for _ in range(4):
        slopes = np.stack([(seen(place + step) - seen(place)) / 1e-5 for step in 1e-5 * np.eye(3)[:2]], -1)
        place[:, :2] += np.linalg.solve(slopes, (wanted - seen(place))[..., None])[..., 0]
    return place[:, 0], place[:, 1]
