"""Sentinel-1 GRD products in the SAFE layout, with ESA's file names or the short ones used on AWS."""

import re
from pathlib import Path

import numpy as np

from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io import limits
from floeline.tasks.io.dates import time_in_text
from floeline.tasks.readers.scenes.bands import report_choice
from floeline.tasks.readers.scenes.fields import Fields
from floeline.tasks.readers.scenes.images import measurement
from floeline.tasks.readers.scenes.layout import inside
from floeline.tasks.readers.scenes.model import Band, LookupTable, NoiseBlock
from floeline.tasks.readers.scenes.placing import at_sea_level
from floeline.tasks.readers.scenes.polarisations import choose, polarisations_in
from floeline.tasks.readers.scenes.product import Product, Source
from floeline.tasks.readers.scenes.refusals import complex_data

_FILES = {
    "annotation": ("annotation", r"[^.].*\.xml"),
    "calibration": ("annotation/calibration", r"calibration.*\.xml"),
    "noise": ("annotation/calibration", r"noise.*\.xml"),
    "measurement": ("measurement", r"[^.].*\.tiff?"),
}
_BOUNDS = ("firstAzimuthLine", "lastAzimuthLine", "firstRangeSample", "lastRangeSample")
_OLD_NOISE_FACTORS = {"IW": 75088.7, "EW": 56065.87}
_HIGHEST_NOISE_FLOOR = 10 ** (-12 / 10)


def recognises(source: Source) -> bool:
    return source.has("manifest.safe") or (source.has("annotation") and source.has("measurement"))


def read(source: Source) -> Product:
    folder = source.path
    if not source.has("manifest.safe"):
        if any("-nrb-" in file.name.lower() for file in inside(folder, "measurement").glob("*")):
            raise InputError(f"{source.name} is a normalised backscatter (NRB) product: give its folder measurement")
        raise InputError("the Sentinel-1 product is incomplete: manifest.safe is missing")
    manifest = Fields.of(inside(folder, "manifest.safe"))
    mission = manifest.text("platform/familyName").title()
    if mission and not mission.startswith("Sentinel-1"):
        raise InputError(f"this is a {mission} product, which is optical or otherwise not SAR")
    _check_type(manifest.text("productType"))
    annotated = _files(folder, "annotation")
    listed = {found.value.upper() for found in manifest.all("transmitterReceiverPolarisation")}
    if not annotated:
        raise InputError("the Sentinel-1 product is incomplete: its annotation files are missing")
    chosen = choose(sorted(annotated if source.metadata_only else listed | set(annotated)), source.bands)
    annotation = Fields.of(_file(folder, "annotation", chosen[0]))
    header = next(iter(annotation.all("adsHeader")), annotation)
    _check_type(header.text("productType"))
    shape = int(annotation.number("numberOfLines")), int(annotation.number("numberOfSamples"))
    limits.check_shape("the product", *shape)
    grid, incidence_deg = _geolocation(annotation, shape)
    mode, version = header.text("mode"), _processor_version(manifest)
    product = Product(
        " ".join(filter(None, [f"Sentinel-1{header.text('missionId')[2:]}", re.sub(r"^S\d$", "SM", mode), "GRD"])),
        grid,
        [],
        time_in_text(header.text("startTime") or manifest.text("startTime")),
        incidence_deg,
    )
    if source.metadata_only:
        return product
    report_choice(product, sorted(listed | set(annotated)), chosen, source.bands)
    images = {name: _file(folder, "measurement", name) for name in chosen}
    for name, image in images.items():
        calibration, noise = (Fields.of(_file(folder, kind, name)) for kind in ("calibration", "noise"))
        sigma_nought = _table(calibration, "calibrationVector", "sigmaNought", shape[1])
        if sigma_nought.values.min() <= 0:
            raise InputError(f"{calibration.file} is damaged: some of its sigmaNought values are not positive")
        gain = LookupTable(sigma_nought.lines, sigma_nought.values**2)
        if noise.all("noiseRangeVector"):
            power: LookupTable | None = _table(noise, "noiseRangeVector", "noiseRangeLut", shape[1])
        else:
            power = _old_noise(noise, calibration, gain, mode, version)
        product.border_noise = version < 2.9 if version else not noise.all("noiseRangeVector")
        if annotation.text("thermalNoiseCorrectionPerformed").lower() == "true":
            power = None
            product.notes.append(f"{name}: the product's thermal noise has already been removed")
        elif power is None or not power.values.any():
            power = None
            product.warnings.append(f"{name}: the product's noise table is empty or unusable, so thermal noise stays")
        blocks = _noise_blocks(noise, annotation, shape) if power else []
        tables = Band(name, gain=gain, noise=power, noise_blocks=blocks)
        product.layers.append(measurement(source, image, shape, tables))
    return product


def _check_type(product_type: str) -> None:
    if product_type == "SLC":
        raise complex_data("this Sentinel-1 product")
    if product_type not in ("GRD", ""):
        raise InputError(f"this is a Sentinel-1 {product_type} product: only GRD products can be read")


def _files(folder: Path, kind: str) -> dict[str, Path]:
    """Find the files of each polarisation. The manifest is no guide, since mirrors rename files and keep it."""
    subfolder, pattern = _FILES[kind]
    holder = inside(folder, subfolder)
    paths = sorted(holder.iterdir()) if holder.is_dir() else []
    matching = [path for path in paths if re.fullmatch(pattern, path.name.lower()) and ".aux." not in path.name]
    return {name: path for path in matching for name in polarisations_in(path.name)}


def _file(folder: Path, kind: str, polarisation: str) -> Path:
    files = _files(folder, kind)
    if polarisation not in files:
        advice = f" (set ingest.bands={next(iter(files))} to do without it)" if files else ""
        raise InputError(f"the Sentinel-1 product is incomplete: its {polarisation} {kind} file is missing{advice}")
    return files[polarisation]


def _processor_version(manifest: Fields) -> float | None:
    for software in manifest.all("software"):
        if "IPF" in software.attribute("name") and (version := re.match(r"\d+\.\d+", software.attribute("version"))):
            return float(version[0])
    return None


def _geolocation(annotation: Fields, shape: tuple[int, int]) -> tuple[Grid, LookupTable]:
    points = annotation.all("geolocationGridPoint")
    if not points:
        raise InputError(f"{annotation.file} is incomplete: it has no geolocation grid")
    tags = ("line", "pixel", "longitude", "latitude", "incidenceAngle")
    lines, pixels, longitude, latitude, angle = np.array([[point.number(tag) for tag in tags] for point in points]).T
    spacing_m = max(annotation.optional(f"{axis}PixelSpacing") or 0 for axis in ("range", "azimuth"))
    grid = Grid.from_points(shape, lines + 0.5, pixels + 0.5, longitude, latitude, spacing_m=spacing_m or None)
    vectors = [(line, pixels[lines == line], angle[lines == line]) for line in np.unique(lines)]
    incidence = annotation.table("incidence", vectors, shape[1])
    height_m = np.array([point.optional("height") or 0.0 for point in points])
    return at_sea_level(grid, lines + 0.5, pixels + 0.5, height_m, incidence), incidence


def _table(fields: Fields, vector: str, tag: str, width: int) -> LookupTable:
    vectors = [(found.number("line"), found.numbers("pixel"), found.numbers(tag)) for found in fields.all(vector)]
    return fields.table(tag, vectors, width)


def _old_noise(
    noise: Fields, calibration: Fields, gain: LookupTable, mode: str, version: float | None
) -> LookupTable | None:
    """The range-only table from before processor version 2.90, which up to 2.50 was not in digital numbers."""
    table = _table(noise, "noiseVector", "noiseLut", gain.values.shape[1])
    if version is None or version > 2.5 or mode not in _OLD_NOISE_FACTORS:
        return table
    factor = _OLD_NOISE_FACTORS[mode] * calibration.number("dn") ** (1 if version < 2.34 else 2)
    # No Sentinel-1 noise floor is this high, so a table that would exceed it needs no scaling, or is of no use.
    for values in (table.values * np.float32(factor), table.values):
        if np.median(values) < _HIGHEST_NOISE_FLOOR * np.median(gain.values):
            return LookupTable(table.lines, values)
    return None


def _noise_blocks(noise: Fields, annotation: Fields, shape: tuple[int, int]) -> list[NoiseBlock]:
    vectors = [vector for vector in noise.all("noiseAzimuthVector") if vector.text("noiseAzimuthLut")]
    rectangles = [(vector.text("swath"), vector) for vector in vectors] or [
        (merge.text("swath"), bounds) for merge in annotation.all("swathMerge") for bounds in merge.all("swathBounds")
    ]
    if len(rectangles) * shape[0] > limits.TABLE_VALUES:
        raise InputError(f"{noise.file} is too large: it has {len(rectangles):,} azimuth vectors")
    swaths = sorted({swath for swath, _ in rectangles})
    blocks = []
    for swath, rectangle in rectangles:
        # The bounds are optional, and absent ones mean the image's edge.
        top, last, left, far = (
            int(np.clip(rectangle.number(tag), -1, size) if rectangle.text(tag) else size * tag.startswith("last"))
            for tag, size in zip(_BOUNDS, np.repeat(shape, 2), strict=True)
        )
        top, bottom, left, right = max(top, 0), min(last + 1, shape[0]), max(left, 0), min(far + 1, shape[1])
        if bottom <= top or right <= left:
            continue
        factors = np.ones(bottom - top)
        if vectors:
            lines, values = rectangle.numbers("line"), rectangle.numbers("noiseAzimuthLut")
            if len(lines) != len(values):
                raise InputError(f"{noise.file} is damaged: an azimuth vector has more or fewer values than lines")
            factors = np.interp(np.arange(top, bottom), np.sort(lines), values[np.argsort(lines)])
        blocks.append(NoiseBlock(swaths.index(swath), top, bottom, left, right, factors.astype(np.float32)))
    return blocks
