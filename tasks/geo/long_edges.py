"""Which way round the Earth an edge goes, where a drawn polygon has one that spans over 180 degrees of longitude.

A file cannot say. GeoJSON and every GIS draw it the long way, while people who type 170 and -170 mean the short way.
"""

import numpy as np
import shapely

from floeline.algorithms._arrays import Doubles, Indices

_SLIVER_DEG, _SLIVER_HEIGHT_DEG = 2.0, 5.0
"""Nobody draws an area so narrow and so tall across 180 degrees."""
_SHORT_DEG = {True: 60.0, False: 150.0}
"""The longest that the short way may be, by whether the long way leaves the ring anticlockwise, as GeoJSON wants."""


def settled(polygon: shapely.Polygon) -> tuple[shapely.Polygon, str | None]:
    """A polygon in degrees whose edges all go the short way, and a warning if that rests on a guess."""
    ring = shapely.get_coordinates(polygon.exterior)
    east = np.diff(ring[:, 0])
    long = np.flatnonzero((np.abs(east) > 180) & (np.abs(east) != 360))
    if not len(long) or not polygon.is_valid or np.abs(ring).max() > 3600:
        return polygon, None
    # Longitudes that wrap lie within -180 to 180, or within 0 to 360.
    west_end, east_end = ring[:, 0].min(), ring[:, 0].max()
    if west_end < -180 or east_end > (360 if west_end >= 0 else 180):
        return shapely.segmentize(polygon, 90), None
    start, end = sorted(ring[long[0] : long[0] + 2, 0])
    edge = f"its edge between longitudes {start:g} and {end:g} is over 180 degrees long, and was taken"
    if _goes_the_long_way(ring, long, polygon.exterior.is_ccw):
        advice = f"to go the other way, write {start:g} as {start + 360:g}"
        return shapely.segmentize(polygon, 90), f"{edge} as drawn; {advice}"
    return polygon, f"{edge} the short way round; to go the long way, add a corner half way along it"


def _goes_the_long_way(ring: Doubles, long: Indices, anticlockwise: bool) -> bool:
    east, north = np.diff(ring, axis=0).T
    short_deg = 360 - np.abs(east[long]).max()
    if np.sign(east[long]).sum():
        # The short way would circle the pole, which a ring with two sides along meridians does not.
        before, after = long[0] - 1, (long[0] + 1) % len(east)
        between_meridians = east[before] == east[after] == 0 and north[before] * north[after] < 0
        return bool(between_meridians or short_deg >= _SHORT_DEG[False])
    width = np.ptp(np.unwrap(ring[:, 0], period=360))
    sliver = width <= _SLIVER_DEG and np.ptp(ring[:, 1]) >= _SLIVER_HEIGHT_DEG
    from_the_maps_edge = anticlockwise and (np.abs(ring[:, 0]) == 180).any()
    return bool(sliver or from_the_maps_edge or short_deg >= _SHORT_DEG[anticlockwise])
