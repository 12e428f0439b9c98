"""A STAC item that describes a scene's published files."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

import numpy as np
import shapely
from shapely.affinity import translate

from floeline.tasks.grid import LONLAT, Grid
from floeline.tasks.job import Job

_MEDIA_TYPES = {
    ".tif": "image/tiff; application=geotiff; profile=cloud-optimized",
    ".gpkg": "application/geopackage+sqlite3",
    ".json": "application/json",
    ".html": "text/html",
    ".png": "image/png",
    ".jpg": "image/jpeg",
}
_ROLES = {".tif": "data", ".gpkg": "data", ".html": "overview", ".png": "overview", ".jpg": "overview"}
_WORLD = shapely.box(-180, -90, 180, 90)
_WIDEST_STEP_DEG = 2.0
_HALVINGS = 16


def stac_item(job: Job, name: str, time: datetime | None, files: Mapping[str, str]) -> dict[str, Any] | None:
    """The item, to be saved beside `files`, of which only the last part of each path is used.

    STAC demands a time, so a scene without one has no item. One without a place has an item with no geometry.
    """
    if time is None:
        return None
    utc = time.astimezone(UTC) if time.tzinfo else time
    grid = job.done["calibrate"].grid
    properties: dict[str, Any] = {"datetime": f"{utc.replace(tzinfo=None).isoformat()}Z"}
    if grid.spacing_m:
        properties["gsd"] = float(f"{grid.spacing_m:.4g}")
    place: dict[str, Any] = {"geometry": None}
    if grid.located:
        outline = footprint(grid)
        rings = [
            [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(part)]
            for part in shapely.get_parts(outline)
        ]
        geometry = {"type": outline.geom_type, "coordinates": rings if outline.geom_type != "Polygon" else rings[0]}
        place = {"geometry": geometry, "bbox": _bounds(outline)}
    return {
        "type": "Feature",
        "stac_version": "1.1.0",
        "id": name,
        **place,
        "properties": properties,
        "links": [],
        "assets": {key: _asset(key, path) for key, path in files.items()},
    }


def footprint(grid: Grid) -> shapely.Polygon | shapely.MultiPolygon:
    """A scene's outline as GeoJSON wants it: cut at 180 degrees, anticlockwise, and closed over a pole it holds."""
    edge = shapely.get_coordinates(shapely.segmentize(shapely.box(0, 0, *grid.shape), max(grid.shape) / 16))
    for _ in range(_HALVINGS):
        # Near a pole a short step spans many degrees, and is far from straight in longitude and latitude.
        longitude, latitude = grid.to_map(edge[:, 0], edge[:, 1], LONLAT)
        longitude = np.unwrap(longitude, period=360)
        wide = np.flatnonzero(np.abs(np.diff(longitude)) > _WIDEST_STEP_DEG)
        if not len(wide):
            break
        edge = np.insert(edge, wide + 1, (edge[wide] + edge[wide + 1]) / 2, 0)
    ring = np.stack([longitude, latitude.clip(-90, 90)], -1).round(7)
    if abs(ring[-1, 0] - ring[0, 0]) > 180:
        # Started at its point nearest the pole, the ring cannot cross the lines that lead there.
        start, turn = np.abs(ring[:-1, 1]).argmax(), [np.copysign(360, ring[-1, 0] - ring[0, 0]), 0]
        ring = np.concatenate([ring[start:-1], ring[: start + 1] + turn])
        pole = np.copysign(90, ring[0, 1])
        ring = np.concatenate([ring, [[ring[-1, 0], pole], [ring[0, 0], pole]]])
    unrolled = shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
    turns = [shapely.intersection(translate(unrolled, 360 * turn), _WORLD, grid_size=1e-7) for turn in range(-2, 3)]
    parts = shapely.get_parts(turns)
    return shapely.orient_polygons(shapely.union_all(parts[shapely.area(parts) > 0], grid_size=1e-7))


def _bounds(outline: shapely.Polygon | shapely.MultiPolygon) -> list[float]:
    """West exceeds east where the box crosses 180 degrees."""
    west, south, east, north = outline.bounds
    parts = shapely.bounds(shapely.get_parts(outline))
    if (west, east) == (-180, 180) and len(parts) > 1:
        spans = parts[np.argsort(parts[:, 0])]
        reached = np.maximum.accumulate(spans[:-1, 2])
        widest = (spans[1:, 0] - reached).argmax()
        if spans[widest + 1, 0] > reached[widest]:
            west, east = spans[widest + 1, 0], reached[widest]
    return [float(west), south, float(east), north]


def _asset(key: str, path: str) -> dict[str, Any]:
    file = PurePosixPath(path.replace("\\", "/"))
    asset = {
        "href": f"./{quote(file.name)}",
        "title": key.replace("_", " ").capitalize(),
        "roles": [_ROLES.get(file.suffix, "metadata")],
    }
    return asset | ({"type": _MEDIA_TYPES[file.suffix]} if file.suffix in _MEDIA_TYPES else {})
