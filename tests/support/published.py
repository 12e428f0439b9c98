"""Scenes' folders as a run publishes them, made straight from maps, for tests of what is built on them."""

import csv
import zlib

import numpy as np
import shapely
import xarray as xr

from floeline.tasks.geo.grid import Grid
from floeline.tasks.geo.ground import footprint
from floeline.tasks.io import urls
from floeline.tasks.pipeline.table import VERSIONS
from floeline.tasks.products import ledger
from floeline.tasks.products.geopackages import write_geopackage
from floeline.tasks.products.record import RESULTS, Delivery, Failure, Recipe, Record
from floeline.tasks.store.datasets import key_of
from floeline.tasks.store.vectors import Features
from tests.support.rasters import write_tiff


def at(left_km=760, top_km=-800, spacing=200):
    """A transform; by default in the Fram Strait, in EPSG:3413."""
    return (spacing, 0, 1000 * left_km, 0, -spacing, 1000 * top_km)


def publish(out, name, time, surface, transform=None, crs="EPSG:3413", confidence=90, cover=None, leads=None, **fields):
    """`surface` is an array of codes, or one code for a scene of 20 km a side.

    `cover` is the percent of each ice pixel that is ice. `leads` pair lines, in pixels, with widths in metres.
    """
    surface = np.full((100, 100), surface, "u1") if np.isscalar(surface) else surface.astype("u1")
    transform, folder = transform or at(), out / name
    folder.mkdir(parents=True, exist_ok=True)
    write_tiff(folder / "surface.tif", surface, transform, crs)
    write_tiff(folder / "confidence.tif", np.where(surface < 254, confidence, 255).astype("u1"), transform, crs)
    outline = crs and shapely.geometry.mapping(footprint(Grid(surface.shape, crs, transform)))
    urls.write_json(str(folder / "stac.json"), {"geometry": outline})
    (folder / "report.html").write_text(f"<title>report</title>{time}")
    files = ["surface.tif", "confidence.tif", "concentration.tif", "stac.json", "report.html"]
    if cover is not None:
        files.append("ice_cover.tif")
        percent = np.select([surface >= 254, surface > 0], [255, cover], 0).astype("u1")
        write_tiff(folder / files[-1], percent, transform, crs)
    if leads is not None:
        files.append("leads.gpkg")
        lines = np.array([shapely.LineString(line) for line, _ in leads], object)
        found = Features(lines, {"width_m": np.array([width for _, width in leads], float)})
        write_geopackage(folder / files[-1], "leads", found, Grid(surface.shape, crs, transform), {})
    key = key_of(zlib.crc32(surface.tobytes()), transform, np.asarray(confidence).tolist(), cover, leads)
    ledger.save(str(out), record_with(name, time and f"{time}:00+00:00", **{"files": files, "map_key": key} | fields))


def record_with(name, time, files=(), map_key=None, status="ok", error=None, outdated=False, recipe=None, **fields):
    """A record. `fields` are its own, or results such as `needs_review`."""
    results = {key: fields.pop(key) for key in RESULTS if key in fields}
    recipe = recipe or Recipe(fields.pop("settings", None), {} if outdated else VERSIONS)
    delivery = Delivery(recipe, dict.fromkeys(files, 1), {}, map_key, results) if status == "ok" else None
    failure = Failure(error or "it failed") if error or status == "failed" else None
    return Record(name, **{"scene": name} | fields, time=time, delivery=delivery, failure=failure)


def day(out, date, name="ice.nc"):
    return xr.load_dataset(out / "days" / date / name, engine="h5netcdf").squeeze("time")


def series(out, name="series.csv"):
    with (out / name).open() as file:
        return {row.pop("date"): {key: float(value) for key, value in row.items()} for row in csv.DictReader(file)}


def contents(out):
    """The daily product, by path. GeoPackages hold a clock, and a cube has two layouts, so these give their values."""
    from pyogrio import raw

    files = [*out.glob("days/*/*"), *out.glob("series*.csv"), out / "index.html"]
    found = {
        str(path.relative_to(out)): raw.read(path)[2].tolist() if path.suffix == ".gpkg" else path.read_bytes()
        for path in files
        if path.is_file()
    }
    for path in out.glob("series*.zarr"):
        cube = xr.open_zarr(path, decode_cf=False, chunks=None)
        found |= {f"{path.name}/{name}": array.values.tobytes() for name, array in cube.variables.items()}
        found[path.name] = cube.attrs
    return found


def days_of(out):
    """The values of the daily product, without the records and pages that tell which scenes' folders there are."""
    return {path: value for path, value in contents(out).items() if not path.endswith((".json", ".html"))}


def written(out):
    """When each file was last written."""
    return {str(path.relative_to(out)): path.stat().st_mtime_ns for path in out.rglob("*") if path.is_file()}
