"""Ice concentration on a map grid of one kilometre."""

import math
from pathlib import Path

import numpy as np

from floeline.algorithms._arrays import Codes, Window
from floeline.algorithms._surface import Surface
from floeline.algorithms.features._concentration import KINDS, Counts, concentration, count_kinds
from floeline.tasks.compute.threads import map_threads
from floeline.tasks.compute.windows import Layer, windows_of
from floeline.tasks.geo.geocode import Geocoder, geocode, map_crs, north_up
from floeline.tasks.geo.grid import Grid
from floeline.tasks.products import colours
from floeline.tasks.products.cells import CELL_M
from floeline.tasks.products.geotiffs import NO_DATA, Raster, write_cogs

DESCRIPTION = "ice concentration; 254 is land"


def gridded_concentration(surface: Layer, cover: Layer, grid: Grid, threads: int) -> tuple[Codes, Grid]:
    """Every pixel of a located scene counts once, in the cell that its centre falls in.

    Pixels larger than a kilometre get cells of as many whole kilometres as they need.
    """
    pixel_m = grid.spacing_m or 0
    cell_m = CELL_M * max(1, math.ceil(0.9 * pixel_m / CELL_M))
    cells = north_up(grid, cell_m, map_crs(grid))
    cell_under = Geocoder(cells, grid)

    def count(window: Window) -> tuple[Window, Counts]:
        codes, covered = np.asarray(surface[window]), np.asarray(cover[window])
        part, strips = cell_under.locate(window)
        height, width = (side.stop - side.start + 2 for side in part)
        counts = np.zeros((height * width, KINDS), np.uint32)
        for rows, index in strips:
            first, last = index.min(), index.max()
            counts[first : last + 1] += count_kinds(codes[rows], index - first, last + 1 - first, covered[rows])
        return part, counts.reshape(height, width, KINDS)[1:-1, 1:-1]

    total = np.zeros((*cells.shape, KINDS), np.uint32)
    for part, counts in map_threads(count, windows_of(grid.shape), threads):
        total[part] += counts
    percent = concentration(total)
    if pixel_m > cell_m / 2:
        # Pixels this large leave cells without a centre in them.
        empty = ~total.any(-1)
        codes, covered = (geocode(layer, grid, cells, NO_DATA)[empty] for layer in (surface, cover))
        percent[empty] = np.where(codes < Surface.LAND, covered, codes)
    return percent, cells


def write_concentration(folder: Path, percent: Codes, cells: Grid) -> list[Path]:
    """Write the grid twice: with its code for land, and with land as no data.

    The first has a mask and statistics that leave land out. But GDAL passes over the mask when it computes statistics
    of a file with a no-data value, so only the second is safe in every tool.
    """
    palette = {value: colours.concentration_colour(value) for value in range(101)}
    sea = percent[percent <= 100]
    figures = {"MINIMUM": sea.min(), "MAXIMUM": sea.max(), "MEAN": sea.mean(), "STDDEV": sea.std()} if len(sea) else {}
    tags = {f"STATISTICS_{name}": str(figure) for name, figure in figures.items()}
    tags["STATISTICS_VALID_PERCENT"] = f"{100 * len(sea) / percent.size:.4g}"
    rasters = [
        Raster(folder / "concentration.tif", DESCRIPTION, "%", palette | {Surface.LAND: colours.LAND}, tags, 100),
        Raster(folder / "sea_concentration.tif", "ice concentration", "%", palette),
    ]
    at_sea = np.where(percent > 100, np.uint8(NO_DATA), percent)
    write_cogs(rasters, cells, lambda window: [percent[window], at_sea[window]])
    return [raster.path for raster in rasters]
