"""The region of a batch: a box or polygons, which select the scenes and fix the grid of the daily product."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from floeline.algorithms._arrays import Doubles
from floeline.config import SettingsError
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import LONLAT, NORTH, SOUTH, Grid, transformer
from floeline.tasks.geo.ground import bounding_box, enclosed, footprint
from floeline.tasks.io.typed import plain

_STEP_DEG = 0.25
"""A parallel drawn in such steps strays from its course by under 30 m."""
_STEP_M = 5000.0
_FARTHEST_DEG = 1080
"""A web map gives longitudes beyond 180 degrees once it has been panned round the world."""
_SIDE = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)([wens]?)")
_HEMISPHERES = {NORTH: shapely.box(-180, 0, 180, 90), SOUTH: shapely.box(-180, -90, 180, 0)}


@dataclass(frozen=True)
class Region:
    shape: shapely.Polygon | shapely.MultiPolygon
    """The area as GeoJSON has it: cut at 180 degrees, with edges that are straight in longitude and latitude."""

    @classmethod
    def from_box(cls, box: Sequence[float] | str) -> "Region":
        """Make a region from west, south, east and north in degrees. West is the greater across 180 degrees."""
        west, south, east, north = box_from(box)
        east += 360 * (east < west)
        if east == west:  # From 180 to -180.
            east += 360
        return cls._of([enclosed(shapely.get_coordinates(shapely.box(west, south, east, north)))])

    @classmethod
    def from_polygons(cls, polygons: Iterable[shapely.Polygon], crs: str = LONLAT) -> "Region":
        """The union of polygons whose edges are straight in `crs`. They may cross 180 degrees or hold a pole."""
        parts = []
        for polygon in polygons:
            shell, *holes = (enclosed(_in_degrees(ring, crs)) for ring in shapely.get_rings(polygon))
            parts.append(shell.difference(shapely.union_all(holes)) if holes else shell)
        return cls._of(parts)

    @classmethod
    def _of(cls, parts: Sequence[shapely.Geometry]) -> "Region":
        shape = shapely.union_all(parts)
        if not shape.area > 0:
            raise InputError("it encloses no area")
        # The same area is the same value, wherever its rings began.
        return cls(shapely.orient_polygons(shapely.normalize(shapely.simplify(shape, 0))))

    def __str__(self) -> str:
        return ",".join(f"{round(side, 3):g}" for side in self.bbox)

    @property
    def bbox(self) -> list[float]:
        """West, south, east and north. West is the greater across 180 degrees."""
        return bounding_box(self.shape)

    @property
    def boxes(self) -> list[list[float]]:
        """The bounding box, in two parts if it crosses 180 degrees."""
        west, south, east, north = self.bbox
        spans = [(west, east)] if west < east else [(west, 180.0), (-180.0, east)]
        return [[left, south, right, north] for left, right in spans]

    def intersects(self, outline: shapely.Geometry) -> bool:
        """Whether it meets a shape in longitude and latitude that is cut at 180 degrees, such as a STAC item's."""
        return bool(self.shape.intersects(outline))

    def touches(self, scene: Grid) -> bool:
        return self.intersects(footprint(scene))


def box_from(given: Sequence[float] | str) -> tuple[float, float, float, float]:
    """The four checked numbers of a box, from a list or from text."""
    try:
        west, south, east, north = _typed_sides(given) if isinstance(given, str) else map(float, given)
    except ValueError:
        raise SettingsError(f"the box must be WEST,SOUTH,EAST,NORTH in degrees, not {given!r}") from None
    if not -90 <= south < north <= 90:
        raise SettingsError(
            f"the box's south, {south:g}, must be under its north, {north:g}, and both within 90 degrees"
        )
    if not (abs(west) <= _FARTHEST_DEG and 0 < abs(east - west) <= 360):
        raise SettingsError(f"the box's west, {west:g}, and east, {east:g}, must be two longitudes")
    turns = 0 if min(west, east) >= -180 and max(west, east) <= 360 else (min(west, east) + 180) // 360
    return west - 360 * turns, south, east - 360 * turns, north


def _typed_sides(text: str) -> list[float]:
    """The numbers of a box as it is typed or pasted: in brackets, with any dash, or as in 20 W. Raises ValueError."""
    text = re.sub(r"\s*[\N{DEGREE SIGN}\N{MASCULINE ORDINAL INDICATOR}]", "", text.lower())
    text = re.sub(r"^b?box\s*[=:]?|\s+(?=[wens])|(?<=-)\s+", "", plain(text)).strip(" \t\r\n[](),;")
    # Between semicolons, a comma is a decimal mark.
    parts = re.split(r"[;\s]+", text.replace(",", ".")) if ";" in text else re.split(r"[,\s]+", text)
    sides = []
    for part, letters in zip(parts, ("we", "sn", "we", "sn"), strict=True):
        side = _SIDE.fullmatch(part)
        if not side or side[2] not in letters or (side[2] and part.startswith("-")):
            raise ValueError(part)
        sides.append(-float(side[1]) if side[2] == letters[0] else float(side[1]))
    return sides


def in_polar(shape: shapely.Geometry, crs: str) -> shapely.Geometry:
    """The part of an area in longitude and latitude that lies in the hemisphere of NORTH or SOUTH, projected."""
    parts = shapely.get_parts(shape.intersection(_HEMISPHERES[crs]))
    dense = shapely.segmentize(parts[shapely.area(parts) > 0], _STEP_DEG)
    # Rounding makes the two sides of the cut at 180 degrees meet again.
    placed = shapely.transform(dense, lambda xy: np.stack(transformer(LONLAT, crs).transform(*xy.T), -1).round(2))
    return shapely.union_all(shapely.make_valid(placed, method="structure", keep_collapsed=False))


def _in_degrees(ring: shapely.LinearRing, crs: str) -> Doubles:
    """A ring's unwrapped longitudes and latitudes. An edge takes the short way round, unless it is a full turn."""
    system = CRS(crs)
    if not system.is_geographic:
        step = _STEP_M / system.axis_info[0].unit_conversion_factor
        ring = shapely.segmentize(ring, max(step, ring.length / 100_000))
    longitude, latitude = transformer(crs, LONLAT).transform(*shapely.get_coordinates(ring).T)
    if not ((np.abs(longitude) <= _FARTHEST_DEG) & (np.abs(latitude) <= 90)).all():
        raise InputError(f"its coordinates are not places on the Earth in {system.name}")
    east = np.diff(longitude)
    turns = np.where(np.abs(east) == 360, 0, np.round(east / 360))
    return np.stack([longitude - 360 * np.cumsum([np.round(longitude[0] / 360), *turns]), latitude], -1)
