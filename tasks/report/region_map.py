"""What the index draws of the daily product: the region's map with its days, and the series of their areas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from floeline.algorithms._arrays import Mask
from floeline.tasks.geo.grid import LONLAT, SOUTH, Geometries, Grid
from floeline.tasks.geo.ground import Ground
from floeline.tasks.products import output
from floeline.tasks.products.record import Record
from floeline.tasks.report import outlines

_COAST_POINTS = 40_000
_REGION_POINTS = 5_000
_FOOTPRINT_TOLERANCE = 0.01
"""How far a drawn footprint may stray, as a share of its size."""
_PARALLELS_PER_DEGREE = 4


@dataclass(frozen=True)
class DayView:
    date: str
    areas: Mapping[str, float]
    """The columns of series.csv."""
    picture: Sequence[int]
    """The left, top, width and height of its pictures, in cells."""
    footprints: Mapping[str, shapely.Polygon]
    """Each scene's footprint, in the grid's projection."""


@dataclass(frozen=True)
class RegionView:
    grid: Grid
    land: tuple[Grid, Mask]
    """The land, on a grid of its own in the same projection."""
    outline: shapely.Geometry | None
    """The outline of the region that the user named, in the grid's projection."""
    fixed: bool
    """Whether the grid is the region's. Else the map opens on the scenes."""
    suffix: str
    days: Sequence[DayView]


def region_map(view: RegionView, records: Mapping[str, Record]) -> dict[str, Any]:
    """The paths that the template draws, and the `data` of its script. Coordinates count cells."""
    height, width = view.grid.shape
    whole = shapely.box(0, 0, width, height)
    region = whole if view.outline is None else _in_cells(np.array([view.outline]), view.grid)[0].intersection(whole)
    footprints = [_in_cells(np.array(list(day.footprints.values())), view.grid) for day in view.days]
    left, top, right, bottom = whole.bounds if view.fixed else shapely.total_bounds(np.concatenate(footprints))
    days = [
        {
            "date": day.date,
            "areas": [round(day.areas[f"{name}_km2"]) for name in ("observed_area", "ice_extent", "ice_area")],
            "picture": day.picture,
            "scenes": _scenes(dict(zip(day.footprints, shapes, strict=True)), records),
        }
        for day, shapes in zip(view.days, footprints, strict=True)
    ]
    cell_m = np.sqrt(Ground(view.grid).pixel_areas(np.array([[width, height]]) / 2)[0])
    return {
        "view": view,
        "hemisphere": "South" if view.grid.crs == SOUTH else "North",
        "land": _land(*view.land, view.grid),
        "region": outlines.paths(np.array([region]), 0.1, _REGION_POINTS)[0],
        "file": lambda name: output.named(name, view.suffix),
        "data": {
            "home": [round(float(side), 1) for side in (left, top, right - left, bottom - top)],
            "cellKm": round(float(cell_m) / 1000, 3),
            "graticule": _graticule(view.grid),
            "folder": output.DAYS,
            "days": days,
        },
    }


def _in_cells(shapes: Geometries, grid: Grid) -> Geometries:
    return shapely.transform(shapes, lambda xy: np.stack(grid.to_pixel(*xy.T)[::-1], -1))


def _scenes(footprints: Mapping[str, shapely.Polygon], records: Mapping[str, Record]) -> list[list[Any]]:
    """The name, time, need of review and corners of each scene that still has its report, the earliest first."""
    present = sorted((records[name] for name in footprints if name in records), key=lambda record: record.time or "")
    shapes = np.array([footprints[record.name] for record in present], object)
    corners = shapely.simplify(shapes, _FOOTPRINT_TOLERANCE * np.sqrt(shapely.area(shapes)))
    return [
        [record.name, (record.time or "")[11:16], int(record.needs_review), _points(shape)]
        for record, shape in zip(present, corners, strict=True)
    ]


def _points(shape: shapely.Polygon) -> str:
    return " ".join(f"{value:g}" for value in shapely.get_coordinates(shape)[:-1].round(1).ravel().tolist())


def _land(own: Grid, land: Mask, grid: Grid) -> str:
    """Rings, to be filled by the even-odd rule. A frame of sea closes those that leave the mask."""
    framed, step = np.pad(land, 1), own.transform[0] / grid.transform[0]
    corner = np.array(grid.to_pixel(*own.to_map(-1, -1))[::-1])
    rings = shapely.transform(outlines.coastline(framed, framed.shape), lambda xy: corner + step * xy)
    return "".join(outlines.paths(rings, 0.5 * step, _COAST_POINTS))


def _graticule(grid: Grid) -> dict[str, Any]:
    """Parallels are circles round the pole and meridians are rays from it, so the script can draw them for any view."""
    sign = -1 if grid.crs == SOUTH else 1
    from_pole = np.arange(90 * _PARALLELS_PER_DEGREE + 1) / _PARALLELS_PER_DEGREE
    rows, columns = grid.to_pixel(0, sign * (90 - from_pole), LONLAT)
    down, across = rows - rows[0], columns - columns[0]
    return {
        "pole": [round(float(columns[0]), 2), round(float(rows[0]), 2)],
        "sign": sign,
        "greenwich": round(float(np.degrees(np.arctan2(down[-1], across[-1]))), 6),
        "perDegree": _PARALLELS_PER_DEGREE,
        "radii": np.hypot(down, across).round(1).tolist(),
    }
