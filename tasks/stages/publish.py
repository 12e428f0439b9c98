"""The publish stage: files for people and GIS, attached to a dataset that holds the concentration."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from floeline.algorithms._arrays import Codes
from floeline.algorithms._surface import TITLES
from floeline.tasks import report
from floeline.tasks.geo.grid import Grid
from floeline.tasks.io.scratch import scratch
from floeline.tasks.job import Job
from floeline.tasks.products import colours, output
from floeline.tasks.products.concentration import DESCRIPTION, gridded_concentration, write_concentration
from floeline.tasks.products.geopackages import write_geopackage
from floeline.tasks.products.geotiffs import Raster, write_layers
from floeline.tasks.products.provenance import provenance
from floeline.tasks.store import vectors
from floeline.tasks.store.variables import CONCENTRATION
from floeline.tasks.store.writer import Writer


def key_parts(job: Job) -> Any:
    return job.chosen("publish")


def build(job: Job, writer: Writer) -> None:
    write_products(job, writer)
    report.prepare(job, writer)


def write_products(job: Job, writer: Writer) -> None:
    classified, grid = job.done["classify"].open(), job.done["calibrate"].grid
    time = job.done["ingest"].attrs.get("time")
    metadata = {"drawn_from": job.done["ingest"].key} | ({"time": time} if time else {})
    with scratch() as folder:
        files = _write_maps(job, classified, folder)
        if "concentration" in classified:
            percent, cells = _concentration(job, classified)
            writer.place(cells)
            attrs = {"long_name": DESCRIPTION, "units": "%", **CONCENTRATION}
            writer.add(xr.Dataset({"concentration": (("y", "x"), percent, attrs)}))
            files += write_concentration(folder, percent, cells)
        else:
            writer.place(grid)
        for layer, found in vectors.load(job.done["classify"]).items():
            if layer == "ice_polygons":
                # The file's name has no date, and a chart without one cannot be told to be stale.
                found = replace(found, fields={**found.fields, "DATE": np.full(len(found), time and time[:10], object)})
            files.append(folder / f"{layer}.gpkg")
            write_geopackage(files[-1], layer, found, grid, metadata)
        for file in files:
            writer.attach(file.name, file)
    writer.attrs["files"] = {file.stem: file.name for file in files}


def _write_maps(job: Job, classified: xr.Dataset, folder: Path) -> list[Path]:
    legend = {
        "flag_values": " ".join(str(int(code)) for code in TITLES),
        "flag_meanings": " ".join(title.replace(" ", "_") for title in TITLES.values()),
    }
    made = provenance(
        version("floeline"), job.done["classify"].attrs.get("namer"), job.settings.model_dump(mode="json")
    )
    rasters = [
        Raster(folder / output.SURFACE, "surface", colours=colours.SURFACE_COLOURS, tags=legend, file_tags=made),
        Raster(folder / "confidence.tif", "confidence in the surface", "%", file_tags=made),
    ]
    if "ice_cover" in classified:
        rasters.append(Raster(folder / output.ICE_COVER, "share of the pixel that ice covers", "%"))
    layers = [classified[raster.path.stem].variable for raster in rasters]
    working, block = job.done["calibrate"].grid, job.done["calibrate"].attrs["block"]
    write_layers(rasters, layers, job.done["ingest"].grid, working, block, job.settings.compute.threads)
    return [raster.path for raster in rasters]


def _concentration(job: Job, classified: xr.Dataset) -> tuple[Codes, Grid]:
    grid = job.done["calibrate"].grid
    if grid.located:
        surface, cover = classified["surface"].variable, classified["ice_cover"].variable
        return gridded_concentration(surface, cover, grid, job.settings.compute.threads)
    percent = np.asarray(classified["concentration"])
    cells = grid.coarsen(classified["concentration"].attrs["cell_pixels"][0], keep_ragged=True)
    return percent, cells
