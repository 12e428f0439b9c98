"""A region as the user gives it: a box, or the polygons of a GeoJSON file, shapefile or GeoPackage."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path

import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError

from floeline.config import SettingsError
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import LONLAT
from floeline.tasks.geo.long_edges import settled
from floeline.tasks.geo.region import Region
from floeline.tasks.io import limits, sources
from floeline.tasks.log import say
from floeline.tasks.readers.charts.geometry import polygons_in
from floeline.tasks.readers.charts.registry import format_of

_MOST_BYTES = 64_000_000


def region_from(bbox: Sequence[float] | str | None, file: str | None) -> Region | None:
    """The region of `--bbox` or `--region`; None if neither is given."""
    if bbox is not None and file is not None:
        raise SettingsError("give the region either as a box or as a file, not both")
    if file is None:
        return None if bbox is None else Region.from_box(bbox)
    try:
        polygons, crs, warning = read_polygons(file)
        if warning:
            say(f"warning: in the region {file}, {warning}", logging.WARNING)
        return Region.from_polygons(polygons, crs)
    except FileNotFoundError:
        raise SettingsError(f"the region {file} does not exist") from None
    except ProjError:
        raise SettingsError(f"the region {file} cannot be used: its coordinate system is not known") from None
    except InputError as error:
        raise SettingsError(f"the region {file} cannot be used: {error}") from None


def read_polygons(url: str) -> tuple[list[shapely.Polygon], str, str | None]:
    """The polygons in a file, a folder or a zip, their coordinate system, and any warning.

    An error or a warning calls the file "it".
    """
    with sources.fetched(url) as fetched, sources.unpacked(fetched) as path:
        polygons, crs = _polygons(_only_file(path))
    if not polygons:
        raise InputError("it holds no polygon")
    if not CRS(crs).is_geographic:
        return polygons, crs, None
    shapes, warnings = zip(*map(settled, polygons), strict=True)
    return list(shapes), crs, next(filter(None, warnings), None)


def _only_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    found = [file for file in path.rglob("[!.]*") if file.suffix.lower() in (".shp", ".gpkg", ".geojson")]
    if len(found) != 1:
        raise InputError(f"it holds {len(found)} files of polygons, and must hold one")
    return found[0]


def _polygons(path: Path) -> tuple[list[shapely.Polygon], str]:
    """Read a file's polygons and their coordinate system, which is longitude and latitude unless it states one."""
    known = format_of(path)
    if known is None or known.title not in ("GeoJSON", "shapefile", "GeoPackage"):
        raise InputError("it is no GeoJSON file, shapefile or GeoPackage")
    return _from_geojson(path) if known.title == "GeoJSON" else _through_gdal(path)


def _from_geojson(path: Path) -> tuple[list[shapely.Polygon], str]:
    limits.check_bytes("it", path.stat().st_size, _MOST_BYTES)
    content = path.read_bytes()
    try:
        # Only names and numbers matter, so a stray byte in a property does no harm.
        document = json.loads(content.decode(json.detect_encoding(content), "replace"), strict=False)
        members = [feature.get("geometry", feature) for feature in document.get("features", [document])]
        shapes = [shapely.geometry.shape(member) for member in members if member]
        crs = document["crs"]["properties"]["name"] if document.get("crs") else LONLAT
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"it is broken GeoJSON: {error}") from None
    return [polygon for shape in shapes for polygon in polygons_in(shape)], str(crs)


def _through_gdal(path: Path) -> tuple[list[shapely.Polygon], str]:
    from pyogrio import list_layers, raw
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        layers = [name for name, kind in list_layers(path) if kind and ("Polygon" in kind or kind == "Unknown")]
        if len(layers) != 1:
            raise InputError(f"it has {len(layers)} layers of polygons, and must have one")
        meta, _, stored, _ = raw.read(path, layer=layers[0], columns=[], force_2d=True)
    except (DataLayerError, DataSourceError) as error:
        raise InputError(f"it is truncated or damaged: {str(error).splitlines()[0]}") from None
    shapes = shapely.from_wkb(stored, on_invalid="fix")
    if shapely.is_missing(shapes).any():
        raise InputError("some of its shapes are missing or damaged")
    if path.suffix.lower() == ".shp":  # Its rings are always clockwise, so their direction tells nothing.
        shapes = shapely.orient_polygons(shapes)
    return [polygon for shape in shapes for polygon in polygons_in(shape)], meta["crs"] or LONLAT
