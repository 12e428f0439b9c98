"""Jobs whose named map is given, so that what is measured and published can be checked against it exactly."""

import numpy as np
import xarray as xr

from floeline.config import load_settings
from floeline.tasks.geo.grid import Grid
from floeline.tasks.job import Job
from floeline.tasks.pipeline.running import run_stage
from floeline.tasks.stages import publish
from floeline.tasks.store.datasets import Store
from tests.support.made_up import cover_under


def polar_grid(shape, spacing=100.0, left=0.0, top=-2.0e6, crs="EPSG:3413"):
    """By default at about 70 N, where the projection is true to scale, with north straight up."""
    return Grid(shape, crs, (spacing, 0.0, left, 0.0, -spacing, top))


def swath_grid(shape, longitude, latitude, heading_deg=30.0, spacing=100.0):
    """Control points of a slightly bent swath whose rows run against `heading_deg`."""
    from pyproj import Geod

    rows, columns = np.meshgrid(np.linspace(0, shape[0], 6), np.linspace(0, shape[1], 7), indexing="ij")
    across = columns - shape[1] / 2
    along = shape[0] / 2 - rows + 2e-5 * across**2
    azimuth = heading_deg + np.degrees(np.arctan2(across, along))
    ones = np.ones(rows.shape)
    lon, lat, _ = Geod(ellps="WGS84").fwd(longitude * ones, latitude * ones, azimuth, np.hypot(across, along) * spacing)
    return Grid.from_points(shape, rows, columns, lon, lat)


def measured(folder, surface, original=None, sigma0=None, block=1, settings=None, cover=None):
    """A job done up to classify. `surface` lies on `original` coarsened by `block`."""
    original = original or Grid(surface.shape)
    grid = original.coarsen(block)
    if sigma0 is None:
        sigma0 = np.where(np.isin(surface, (0, 6)), 0.01, 0.05)
    sigma0 = np.where(surface >= 254, np.nan, sigma0).astype(np.float32).reshape(-1, *surface.shape)
    job = Job("scene", load_settings(overrides=settings or {}), Store(str(folder)))
    radar = xr.Dataset(
        {
            "sigma0": (("band", "y", "x"), sigma0),
            "noise_floor": (("band", "x"), np.zeros_like(sigma0[:, 0])),
        }
    )
    confidence = np.where(surface >= 254, 255, np.arange(surface.size).reshape(surface.shape) % 101).astype(np.uint8)
    layers = {"surface": surface, "confidence": confidence}
    if job.settings.classify.method == "ice":
        layers["ice_cover"] = cover_under(surface, cover)
    named = xr.Dataset({name: (("y", "x"), layer) for name, layer in layers.items()})
    for stage, place, variables in (("ingest", original, None), ("calibrate", grid, radar), ("name", grid, named)):
        with job.store.write(stage, "given", job.settings.compute) as writer:
            writer.place(place)
            writer.attrs |= {"block": block, "time": "2024-03-01T06:00:00+00:00", "calibrated": True}
            if variables is not None:
                writer.add(variables.chunk({"y": job.settings.compute.chunk, "x": job.settings.compute.chunk}))
        job = job.after(dict.fromkeys([stage, "despeckle"] if variables is radar else [stage], writer.so_far()))
    return job.after({"classify": run_stage("classify", job).dataset})


def published(job):
    """The paths of the published files, by their key in the summary."""
    with job.store.write("publish", "given", job.settings.compute) as writer:
        publish.write_products(job, writer)
    return {key: f"{writer.url}/files/{name}" for key, name in writer.attrs["files"].items()}
