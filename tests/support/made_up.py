"""Small made-up products, whose tables are simple functions so that tests can work out what they should give."""

import warnings
import zipfile

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import from_origin

SENTINEL1_NAME = "S1A_EW_GRDM_1SDH_20210305T071500_20210305T071600_036860_0455AA_0F0F.SAFE"
FRAM_STRAIT = (0.0, 79.0)
POLAR = {"crs": "EPSG:3413", "transform": from_origin(840_000, -840_000, 100, 100)}
"""Open sea in Fram Strait."""


def backscatter(shape=(96, 120), looks=10, seed=0):
    """Simulated sigma0 (co-pol and cross-pol, y, x): water on the left and ice on the right, with speckle."""
    ice = np.arange(shape[1]) >= shape[1] // 2
    mean_db = np.where(ice, [[-12.0], [-22.0]], [[-20.0], [-31.0]])[:, None, :]
    return 10 ** (mean_db / 10) * np.random.default_rng(seed).gamma(looks, 1 / looks, (2, *shape))


def write_image(path, pixels, names=(), driver="GTiff", tags=None, attributes=None, **profile):
    """`attributes` are set on the open dataset: scales, offsets, units, colorinterp."""
    pixels = np.asarray(pixels)
    pixels = pixels[None] if pixels.ndim == 2 else pixels
    count, height, width = pixels.shape
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(path, "w", driver, width, height, count, dtype=pixels.dtype, **profile) as image:
            for name, value in (attributes or {}).items():
                setattr(image, name, value)
            image.write(pixels)
            image.update_tags(**(tags or {}))
            for number, name in enumerate(names, 1):
                image.set_band_description(number, name)
    return path


def zipped(folder, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder.parent))
    return path


def xml(tag, *children, **attributes):
    """An element as text. Arrays become lists of numbers, and a dict one child for each item."""
    parts = []
    for child in children:
        if isinstance(child, dict):
            parts += [xml(name, value) for name, value in child.items()]
        else:
            parts.append(" ".join(map(str, child.tolist())) if isinstance(child, np.ndarray) else str(child))
    opening = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f"<{tag}{opening}>{''.join(parts)}</{tag}>"


def lonlat(lines, pixels, shape, centre=FRAM_STRAIT, spacing_m=40.0):
    """Where the centres of pixels lie in a swath that is turned 20 degrees from north."""
    plane = f"+proj=aeqd +lon_0={centre[0]} +lat_0={centre[1]} +datum=WGS84"
    along, across = (np.asarray(lines) - (shape[0] - 1) / 2), (np.asarray(pixels) - (shape[1] - 1) / 2)
    turned = (across + 1j * along) * spacing_m * np.exp(1j * np.radians(20))
    return Transformer.from_crs(plane, 4326, always_xy=True).transform(turned.real, turned.imag)


def incidence_deg(pixels, width):
    return 20 + 25 * np.asarray(pixels) / (width - 1)


def sigma_nought(lines, pixels, shape):
    return 5000 - 1000 * pixels / shape[1] + 50 * lines / shape[0]


def range_noise(lines, pixels, shape):
    return 30_000 - 15_000 * pixels / shape[1] + 2000 * lines / shape[0]


def azimuth_noise(lines, swath, shape):
    return 1 + 0.1 * swath + 0.2 * lines / shape[0]


def write_sentinel1(
    folder,
    sigma0=None,
    *,
    name=SENTINEL1_NAME,
    polarisations=("HH", "HV"),
    mode="EW",
    version="003.31",
    product_type="GRD",
    centre=FRAM_STRAIT,
    spacing_m=40.0,
    start="2021-03-05T07:15:00.000000",
    short_names=False,
    noise_divisor=1.0,
    border=0,
):
    """A SAFE folder in `folder` whose calibrated, noise-free value is `sigma0` (band, y, x), but for rounding.

    It has two subswaths, or one in stripmap mode. Versions before 2.90 get the old noise layout, whose values are
    divided by `noise_divisor`. The first `border` columns hold no data.
    """
    sigma0 = backscatter() if sigma0 is None else np.asarray(sigma0)
    shape = height, width = sigma0.shape[1:]
    safe = folder / name
    (safe / "annotation/calibration").mkdir(parents=True)
    (safe / "manifest.safe").write_text(
        xml(
            "XFDU",
            xml("software", name="Sentinel-1 IPF", version=version),
            xml("platform", {"familyName": "SENTINEL-1", "number": "A"}),
            *(xml("transmitterReceiverPolarisation", polarisation) for polarisation in polarisations),
            {"productType": product_type, "startTime": start},
            xmlns="http://www.esa.int/safe/sentinel-1.0",
        )
    )
    lines, pixels = (np.unique(np.linspace(0, size - 1, 5).astype(int)) for size in shape)
    old, stripmap = float(version) < 2.9, mode not in ("EW", "IW")
    swaths = [] if stripmap else [(0, width // 3 - 1), (width // 3, width - 1)]
    bounds = [
        {"firstAzimuthLine": 0, "firstRangeSample": left, "lastAzimuthLine": height - 1, "lastRangeSample": right}
        for left, right in swaths
    ]
    points = [
        xml("geolocationGridPoint", {"line": line, "pixel": pixel, "latitude": latitude, "longitude": longitude},
            {"incidenceAngle": incidence_deg(pixel, width)})
        for line in lines
        for pixel, longitude, latitude in zip(pixels, *lonlat(line, pixels, shape, centre, spacing_m), strict=True)
    ]  # fmt: skip
    merges = [
        xml("swathMerge", {"swath": f"{mode}{number}"}, xml("swathBoundsList", xml("swathBounds", rectangle)))
        for number, rectangle in enumerate(bounds, 1)
    ]
    gains = [
        xml("calibrationVector", {"line": line, "pixel": pixels, "sigmaNought": sigma_nought(line, pixels, shape)},
            {"dn": np.full(len(pixels), 474.0)})
        for line in lines
    ]  # fmt: skip
    vector, table = ("noiseVector", "noiseLut") if old else ("noiseRangeVector", "noiseRangeLut")
    ranges = [
        xml(vector, {"line": line, "pixel": pixels, table: range_noise(line, pixels, shape) / noise_divisor})
        for line in lines
    ]
    azimuths = [
        xml("noiseAzimuthVector", {"swath": f"{mode}{swath + 1}"}, rectangle,
            {"line": lines, "noiseAzimuthLut": azimuth_noise(lines, swath, shape)})
        for swath, rectangle in enumerate([] if old else bounds)
    ]  # fmt: skip
    line, pixel = np.ogrid[:height, :width]
    noise = range_noise(line, pixel, shape) * (azimuth_noise(line, pixel >= width // 3, shape) if azimuths else 1)
    for number, (polarisation, truth) in enumerate(zip(polarisations, sigma0, strict=False), 1):
        stem = f"{mode}-{polarisation}" if short_names else f"s1a-{mode}-grd-{polarisation}-036860-0455aa-00{number}"
        header = {"missionId": "S1A", "productType": product_type, "polarisation": polarisation, "mode": mode}
        image = {"rangePixelSpacing": spacing_m, "azimuthPixelSpacing": spacing_m}
        files = {
            "": xml(
                "product",
                xml("adsHeader", header, {"startTime": start}),
                xml("imageInformation", image, {"numberOfSamples": width, "numberOfLines": height}),
                {"thermalNoiseCorrectionPerformed": "false"},
                xml("geolocationGrid", xml("geolocationGridPointList", *points)),
                xml("swathMerging", xml("swathMergeList", *merges)),
            ),
            "calibration/calibration-": xml("calibration", xml("calibrationVectorList", *gains)),
            "calibration/noise-": xml("noise", xml(f"{vector}List", *ranges), xml("noiseAzimuthVectorList", *azimuths)),
        }
        for prefix, text in files.items():
            (safe / f"annotation/{prefix}{stem.lower()}.xml").write_text(text)
        dn = np.sqrt(truth * sigma_nought(line, pixel, shape) ** 2 + noise).round().clip(1, 65535).astype(np.uint16)
        dn[:, :border] = 0
        write_image(safe / f"measurement/{stem.lower()}.tiff", dn)
    return safe


def cover_under(surface, percent=None):
    """The `ice_cover` of a map whose ice covers so much of its pixels, and by default all."""
    percent = np.asarray(100 if percent is None else percent, int)
    return np.select([surface >= 254, np.isin(surface, (0, 6))], [255, 0], percent).astype("u1")
