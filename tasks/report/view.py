"""The orientation of a scene on the page, and its graticule.

Pictures and outlines stay in the scene's own pixels, and the browser turns and flips them by one matrix. So nothing
is resampled, and the graticule, which is traced in those pixels too, is exact however the swath bends.
"""

from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from floeline.algorithms._arrays import Doubles
from floeline.tasks.geo.grid import LONLAT, Grid
from floeline.tasks.geo.ground import Ground

SIDE = 1000
"""The map's longer side in SVG units. It is the same at any pixel spacing, so that maps can be panned together."""
_NODES = 33
_STEPS_ARCSECONDS = (1, 2, 5, 10, 30, *(60 * n for n in (1, 2, 5, 10, 30)), *(3600 * n for n in (1, 2, 5, 10, 30)))
_MOST_LINES = 7


def view_of(grid: Grid) -> dict[str, Any]:
    """Describe a grid for the page's script.

    `matrix` is the SVG transform from (column, row) to the map's units, and `normals` lets the script work out the
    latitude and longitude of any pixel.
    """
    height, width = grid.shape
    turn = _turn(grid)
    corners = np.array([[0, 0], [width, 0], [0, height], [width, height]]) @ turn.T
    scale = SIDE / np.ptp(corners, axis=0).max()
    return {
        "shape": [height, width],
        "matrix": [*(scale * turn.T.ravel()).tolist(), *(-scale * corners.min(0)).tolist()],
        "size": (scale * np.ptp(corners, axis=0)).round(2).tolist(),
        "normals": _normals(grid).round(8).tolist() if grid.located else None,
        "spacing_m": grid.spacing_m,
    }


def graticule(grid: Grid, nodes: int = _NODES, most_lines: int = _MOST_LINES) -> list[dict[str, Any]]:
    """Trace parallels and meridians in pixel coordinates. Those marked `fine` are shown only when zoomed in."""
    x, y, z = np.moveaxis(_normals(grid, nodes), -1, 0)
    middle = np.arctan2(y[nodes // 2, nodes // 2], x[nodes // 2, nodes // 2])
    latitude = np.degrees(np.arcsin(z))
    longitude = np.degrees(middle + np.angle((x + 1j * y) * np.exp(-1j * middle)))
    lines = []
    for degrees, fine in _levels(latitude, most_lines):
        for part in _zero_lines(grid, latitude - degrees):
            lines.append(_line(part, degrees, "NS", fine))
    for degrees, fine in _levels(longitude, most_lines):
        # A meridian is half of a plane through the poles, which unlike longitude has no seam.
        turned = (x + 1j * y) * np.exp(-1j * np.radians(degrees))
        for part in _zero_lines(grid, np.ma.masked_where(turned.real < 0, turned.imag)):
            lines.append(_line(part, 180 - (180 - degrees) % 360, "EW", fine))
    return lines


def _turn(grid: Grid) -> Doubles:
    """Find the matrix from (column, row) steps to (right, down) steps on the page.

    A projected scene lies as a GIS shows it, and any other located scene has north up.
    """
    if grid.crs is None:
        return np.eye(2)
    if grid.gcps is None and CRS(grid.crs).is_projected:
        a, b, _, d, e, _ = grid.transform
        return np.array([[a, b], [-d, -e]])
    return np.asarray(Ground(grid).steps(np.array([grid.shape[::-1]]) / 2)[0] * [[1], [-1]])


def _normals(grid: Grid, nodes: int = _NODES) -> Doubles:
    """Sample the local vertical on an even grid, as (row, column, 3) unit vectors.

    Unlike latitude and longitude, these can be interpolated across a pole and across 180°.
    """
    rows, columns = (np.linspace(0, size, nodes) for size in grid.shape)
    longitude, latitude = np.radians(np.nan_to_num(grid.to_map(rows[:, None], columns, LONLAT), posinf=0, neginf=0))
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def _levels(degrees: Doubles, most_lines: int) -> list[tuple[float, bool]]:
    low, high = 3600 * degrees.min(), 3600 * degrees.max()
    coarse = next((step for step in _STEPS_ARCSECONDS if high - low <= most_lines * step), _STEPS_ARCSECONDS[-1])
    fine = max((step for step in _STEPS_ARCSECONDS if 3 * step <= coarse and not coarse % step), default=coarse)
    return [(at / 3600, bool(at % coarse)) for at in range(int(np.ceil(low / fine)) * fine, int(np.ceil(high)), fine)]


def _zero_lines(grid: Grid, field: Doubles) -> list[Doubles]:
    import contourpy

    rows, columns = (np.linspace(0, size, len(field)) for size in grid.shape)
    lines = contourpy.contour_generator(columns, rows, field, line_type="Separate").lines(0)
    return [shapely.get_coordinates(shapely.LineString(xy).simplify(max(grid.shape) / 20_000)) for xy in lines]


def _line(points: Doubles, degrees: float, sides: str, fine: bool) -> dict[str, Any]:
    minutes, seconds = divmod(round(abs(degrees) * 3600), 60)
    whole, minutes = divmod(minutes, 60)
    label = f"{whole}°" + (f"{minutes:02}\N{PRIME}" if minutes or seconds else "")
    label += f"{seconds:02}\N{DOUBLE PRIME}" if seconds else ""
    side = "" if abs(degrees) in (0, 180) else sides[int(degrees < 0)]
    return {"label": label + side, "parallel": sides == "NS", "fine": fine, "points": points.round(2).tolist()}
