"""The index's map of a region: its layers, which are drawn as a report's are, and the days that fill them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from floeline.algorithms._arrays import Mask
from floeline.algorithms._surface import TITLES, WATER_AND_ICE
from floeline.tasks.geo.grid import SOUTH, Geometries, Grid
from floeline.tasks.products import colours, output
from floeline.tasks.products.record import Record
from floeline.tasks.report import outlines, palettes
from floeline.tasks.report.drawing import Entry, MapLayer
from floeline.tasks.report.view import graticule, view_of

_COAST_POINTS = 40_000
_REGION_POINTS = 5_000
_FOOTPRINT_TOLERANCE = 0.01
"""How far a drawn footprint may stray, as a share of its size."""
_PICTURES = {"concentration": output.DAY_PICTURE, "type": output.DAY_TYPE_PICTURE}
"""The file in a day's folder that fills each layer."""
_STATUSES = {8: "needs review"}
"""What the readout adds for a value of an observed cell's `status_flag`."""


@dataclass(frozen=True)
class DayView:
    date: str
    areas: Mapping[str, float]
    """The columns of series.csv."""
    picture: Sequence[int]
    """The left, top, width and height of its pictures, in cells."""
    footprints: Mapping[str, shapely.Polygon]
    """Each scene's footprint, in the grid's projection."""
    mosaic: str | None = None
    """The name of the GeoTIFF in the day's folder that has these scenes at their own resolution."""
    outdated: Collection[str] = ()
    """The scenes whose maps an older recipe made."""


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
    """The `drawing` for templates/map.html, and the `data` for static/days.js. `records` are those with a map.

    Coordinates count cells from the corner of the part of the grid that the map opens on.
    """
    left, top, right, bottom = _opening(view)
    grid = _part(view.grid, left, top, right, bottom)
    days = [
        {
            "date": day.date,
            "areas": [round(day.areas[f"{name}_km2"]) for name in ("observed_area", "ice_extent", "ice_area")],
            "box": [day.picture[0] - left, day.picture[1] - top, *day.picture[2:]],
            "scenes": _scenes(day, grid, records),
            "mosaic": day.mosaic,
        }
        for day in view.days
    ]
    return {
        "view": view,
        "hemisphere": "South" if grid.crs == SOUTH else "North",
        "file": lambda name: output.named(name, view.suffix),
        "drawing": {
            "view": view_of(grid) | {"step": 1, "graticule": _graticule(grid), "titles": {}},
            "layers": _layers(view, grid),
        },
        "data": {
            "folder": output.DAYS,
            "corner": [left, top],
            "pictures": {layer: output.named(file, view.suffix) for layer, file in _PICTURES.items()},
            "readout": output.named(output.DAY_READOUT, view.suffix),
            "types": {int(code): TITLES[code] for code in WATER_AND_ICE},
            "statuses": _STATUSES,
            "days": days,
        },
    }


def _layers(view: RegionView, grid: Grid) -> list[MapLayer]:
    """From the bottom up. Those with no picture and no paths are filled for each day."""
    height, width = grid.shape
    whole = shapely.box(0, 0, width, height)
    region = whole if view.outline is None else _in_cells(np.array([view.outline]), grid)[0].intersection(whole)
    sea = "".join(outlines.paths(np.array([region]), 0.1, _REGION_POINTS))
    concentrations = [Entry(title, colours.css(colour)) for _, title, colour in colours.CONCENTRATION_COLOURS]
    types = [Entry(title, colours.css(colour)) for title, colour in map(palettes.SURFACE.__getitem__, WATER_AND_ICE)]
    return [
        MapLayer("sea", "", "mask", [Entry("not observed", "#66737f")], on=True, paths=[("", sea)]),
        MapLayer("land", "", "mask", [Entry("land", colours.css(colours.LAND))], on=True, paths=_land(view, grid)),
        MapLayer("concentration", "Concentration", "map", concentrations, "in WMO colours", on=True),
        MapLayer("type", "Ice type", "map", types, "the commonest in each cell"),
        MapLayer("scenes", "Scenes", "lines", [Entry("scene", "#ffffff")], on=True),
        MapLayer("review", "To review", "lines", [Entry("needs review", "#ff4fd8")], on=True),
        MapLayer("graticule", "Graticule", "lines", on=True),
    ]


def _opening(view: RegionView) -> list[int]:
    """The left, top, right and bottom of the region's grid, or of the scenes in a grid that follows them."""
    size = np.tile(view.grid.shape[::-1], 2)
    footprints = np.array([shape for day in view.days for shape in day.footprints.values()], object)
    if view.fixed:
        return [0, 0, *view.grid.shape[::-1]]
    bounds = shapely.total_bounds(_in_cells(footprints, view.grid))
    return [int(side) for side in np.clip([*np.floor(bounds[:2]), *np.ceil(bounds[2:])], 0, size)]


def _part(grid: Grid, left: int, top: int, right: int, bottom: int) -> Grid:
    a, b, _, d, e, _ = grid.transform
    x, y = map(float, grid.to_map(top, left))
    return replace(grid, shape=(bottom - top, right - left), transform=(a, b, x, d, e, y))


def _in_cells(shapes: Geometries, grid: Grid) -> Geometries:
    return shapely.transform(shapes, lambda xy: np.stack(grid.to_pixel(*xy.T)[::-1], -1))


def _scenes(day: DayView, grid: Grid, records: Mapping[str, Record]) -> list[dict[str, Any]]:
    """A day's scenes, the earliest first. One that has no map of its own any more is archived."""
    shapes = _in_cells(np.array(list(day.footprints.values()), object), grid)
    corners = shapely.simplify(shapes, _FOOTPRINT_TOLERANCE * np.sqrt(shapely.area(shapes)))
    scenes = []
    for name, shape in zip(day.footprints, corners, strict=True):
        record = records.get(name)
        tags = {
            "archived": not record,
            "needs review": record and record.needs_review,
            "outdated": name in day.outdated,
        }
        points = " ".join(f"{value:g}" for value in shapely.get_coordinates(shape)[:-1].round(1).ravel().tolist())
        scenes.append(
            {
                "name": name,
                "time": record.time[11:16] if record and record.time else "",
                "tags": [tag for tag, holds in tags.items() if holds],
                "outline": f"M{points}z" if points else "",
            }
        )
    return sorted(scenes, key=lambda scene: scene["time"])


def _land(view: RegionView, grid: Grid) -> list[tuple[str, str]]:
    """Rings, to be filled by the even-odd rule. A frame of sea closes those that leave the mask."""
    own, land = view.land
    framed, step = np.pad(land, 1), own.transform[0] / grid.transform[0]
    corner = np.array(grid.to_pixel(*own.to_map(-1, -1))[::-1])
    rings = shapely.transform(outlines.coastline(framed, framed.shape), lambda xy: corner + step * xy)
    return [("", "".join(outlines.paths(rings, 0.5 * step, _COAST_POINTS)))]


def _graticule(grid: Grid) -> list[dict[str, Any]]:
    """The lines reach beyond the region, as the land does."""
    height, width = grid.shape
    margin = max(grid.shape) // 2
    lines = graticule(_part(grid, -margin, -margin, width + margin, height + margin), nodes=129, most_lines=14)
    return [line | {"points": (np.array(line["points"]) - margin).round(2).tolist()} for line in lines]
