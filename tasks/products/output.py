"""The names in an output folder. Users' programs rely on them."""

STORE = "store"
DAYS = "days"
COMPARISONS = "compare"
INDEX = "index.html"
EVALUATION = "evaluation.json"
EVALUATION_PAGE = "evaluation.html"
SERIES_CUBE = "series.zarr"
SERIES_TABLE = "series.csv"
SERIES_STATE = ".series"
RUNS = ".runs.json"
LOCKS = ".locks"
RESERVED = (STORE, DAYS, COMPARISONS, SERIES_CUBE, SERIES_TABLE, SERIES_STATE, INDEX, EVALUATION, EVALUATION_PAGE)
"""No scene's folder may have one of these names."""

# In a scene's folder.
SUMMARY = "summary.json"
ATTEMPT = "attempt.json"
"""The summary of a run that gave no map, in a folder that has one."""
REPORT = "report.html"
STAC_ITEM = "stac.json"
SURFACE = "surface.tif"
CONFIDENCE = "confidence.tif"
ICE_COVER = "ice_cover.tif"
CONCENTRATION = "concentration.tif"
ICE_EDGE = "ice_edge.gpkg"
ICE_POLYGONS = "ice_polygons.gpkg"
LEADS = "leads.gpkg"
RECORD = ".floeline.json"

# In a day's folder.
MOSAIC_CONTENTS = "mosaic.json"
DAY_CELLS = "cells"
REMOVED_CELLS = "removed"
DAY_NETCDF = "ice.nc"
DAY_PICTURE = "concentration.png"
DAY_TYPE_PICTURE = "ice_type.png"
DAY_READOUT = "readout.js"
DAY_FILES = (DAY_NETCDF, CONCENTRATION, ICE_EDGE, ICE_POLYGONS, DAY_PICTURE, DAY_TYPE_PICTURE, DAY_READOUT)


def named(name: str, suffix: str) -> str:
    """The name of a daily or series file with a hemisphere's suffix, as in `ice-south.nc`."""
    return name.replace(".", f"{suffix}.", 1)
