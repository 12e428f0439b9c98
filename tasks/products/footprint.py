"""A scene's outline in longitude and latitude."""

import numpy as np
import shapely
from shapely.affinity import translate

from floeline.tasks.grid import LONLAT, Grid

_WORLD = shapely.box(-180, -90, 180, 90)
_WIDEST_STEP_DEG = 2.0
_HALVINGS = 16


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


def bounding_box(outline: shapely.Polygon | shapely.MultiPolygon) -> list[float]:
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
