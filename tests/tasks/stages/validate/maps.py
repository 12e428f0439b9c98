"""Jobs whose earlier stages hold a map that a test has drawn."""

from dataclasses import replace

import numpy as np
import shapely
import xarray as xr

from floeline.config import load_settings
from floeline.tasks.geo.grid import Grid
from floeline.tasks.geo.ground import Ground
from floeline.tasks.job import Inputs, Job
from floeline.tasks.pipeline.running import run_stage
from floeline.tasks.products.cells import count_cells, ice_edge
from floeline.tasks.store.datasets import Store
from floeline.tasks.store.vectors import save
from tests.support.made_up import cover_under

# At 70 N, where this projection's metres are true.
GRID = Grid((200, 400), "EPSG:3413", (100, 0, 0, 0, -100, -2_178_000))


def mapped(folder, surface, grid=GRID, block=1, segment=None, guided=False, attachments=(), cover=None, **settings):
    """`grid` is the input's, and `surface` lies on it after averaging."""
    job = Job("scene", load_settings(**settings), Store(str(folder / "store")))
    working = grid.coarsen(block)
    layers = {"segment": ("segment", surface if segment is None else segment), "classify": ("surface", surface)}
    for stage in ("ingest", "calibrate", "segment", "classify"):
        with job.store.write(stage, "drawn", job.settings.compute) as writer:
            writer.place(grid if stage == "ingest" else working)
            writer.attrs |= {"block": block, "guided": guided}
            if stage in layers:
                writer.add(xr.Dataset({layers[stage][0]: (("y", "x"), layers[stage][1].astype(np.uint8))}))
            if stage == "classify":
                writer.add(xr.Dataset({"ice_cover": (("y", "x"), cover_under(surface, cover))}))
                save(writer, "ice_edge", ice_edge(count_cells(surface.astype(np.uint8), Ground(working), 1)))
            for path in attachments if stage == "ingest" else ():
                writer.attach(path.name, path)
        job = job.after({stage: writer.so_far()})
    return job


def validated(job, **inputs):
    given = Inputs(**{name: str(path) for name, path in inputs.items()})
    return run_stage("validate", replace(job, inputs=given)).dataset


def strip(left, right, grid=GRID, crs=None):
    """The polygon over some columns of a grid, and well beyond its top and bottom."""
    edge = shapely.segmentize(shapely.box(-20, left, grid.shape[0] + 20, right), 5)
    return shapely.Polygon(np.stack(grid.to_map(*shapely.get_coordinates(edge).T, crs), -1))


def columns(*runs, height=200):
    """A map from pairs of a code and its number of columns."""
    return np.repeat([np.repeat(*zip(*runs, strict=True))], height, 0).astype(np.uint8)
