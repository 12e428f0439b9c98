"""The classify stage: the named map together with what is measured on it, such as leads and concentration.

Its dataset repeats the layers and attributes of the name stage, so that users and later stages find the whole map in
one place.
"""

from typing import Any

import numpy as np
import xarray as xr

from floeline.algorithms.features._concentration import concentration
from floeline.tasks.geo.ground import Ground
from floeline.tasks.job import Job
from floeline.tasks.products.cells import count_cells, ice_edge
from floeline.tasks.stages.classify.dark_spots import dark_spots
from floeline.tasks.stages.classify.ice_polygons import ice_polygons
from floeline.tasks.stages.classify.lines import lines
from floeline.tasks.store.variables import CONCENTRATION
from floeline.tasks.store.vectors import Features, save
from floeline.tasks.store.writer import Writer


def key_parts(job: Job) -> Any:
    return None


def build(job: Job, writer: Writer) -> None:
    named = job.done["name"]
    writer.place(named.grid)
    layers = job.open("name").data_vars
    writer.add(xr.Dataset({name: layer.variable for name, layer in layers.items() if layer.dims == ("y", "x")}))
    writer.attrs = named.attrs | writer.attrs
    _measure(job, writer)


def _measure(job: Job, writer: Writer) -> None:
    """Add the vector layers, their totals and, for ice, `concentration`."""
    ground, threads = Ground(job.done["calibrate"].grid), job.settings.compute.threads
    surface = job.done["name"].open()["surface"].variable
    if job.settings.classify.method == "dark_spot":
        sigma0 = job.done["calibrate"].open()["sigma0"].variable[0]
        layers = {"dark_spots": dark_spots(surface, sigma0, ground, threads)}
    else:
        cells = count_cells(surface, ground, threads, job.done["name"].open()["ice_cover"].variable)
        attrs = {
            "long_name": "ice concentration; 254 is land and 255 no data",
            **CONCENTRATION,
            "units": "%",
            "cell_pixels": list(cells.block),
        }
        writer.add(xr.Dataset({"concentration": (("cell_y", "cell_x"), concentration(cells.counts), attrs)}))
        layers = {"ice_polygons": ice_polygons(cells), "ice_edge": ice_edge(cells)}
        noise_floor = job.done["calibrate"].open()["noise_floor"].values
        layers |= lines(surface, job.done["despeckle"].open()["sigma0"].variable, noise_floor, ground, threads)
    for name, features in layers.items():
        save(writer, name, features)
    writer.attrs["features"] = {name: _totals(name, features) for name, features in layers.items()}


def _totals(name: str, features: Features) -> dict[str, Any]:
    """The count, and the total length of lines or area of spots. Ice polygons always add up to the scene."""
    summed = ("area_",) if name == "dark_spots" else ("length_",)
    sums = {field: float(np.round(v.sum(), 3)) for field, v in features.fields.items() if field.startswith(summed)}
    return {"count": len(features), **sums}
