"""A site whose scenes go through a cheap table of stages, to test the rules of records with no server and no real work.

Finding, planning, the store, the choice of a prior, delivery and the daily product are the real ones. A cheap map is
ice wherever the scene is bright, and the kind of ice tells what it was made with.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import rasterio
import shapely

from floeline.config import load_settings
from floeline.tasks.batch.bookkeeper import Bookkeeper
from floeline.tasks.batch.plan import plan
from floeline.tasks.batch.request import BatchRequest
from floeline.tasks.errors import InputError
from floeline.tasks.geo.grid import Grid
from floeline.tasks.geo.ground import footprint
from floeline.tasks.io.scratch import scratch
from floeline.tasks.io.sources import fingerprint
from floeline.tasks.pipeline.mapping import Errand, Runner, map_scene
from floeline.tasks.pipeline.request import Request
from floeline.tasks.pipeline.table import STAGES, VERSIONS
from floeline.tasks.products import ledger, output
from floeline.tasks.products.record import Sighting
from floeline.tasks.products.status import status
from floeline.tasks.readers.scenes import scene_fingerprint
from floeline.tasks.series.update import update_products
from floeline.tasks.stages import ingest
from tests.support.priors import write_grid
from tests.support.published import at
from tests.support.rasters import write_tiff

SIDE, SPACING = 20, 500
PLAIN, WITH_PRIOR, GUIDED, BUILT_IN = 1, 2, 3, 4
"""The codes of a cheap map's ice."""


class Site:
    """An inbox, folders of charts and priors, and an output. `faults` holds, by stage, an error that it is to raise."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.faults, self.has_encoder = folder, {}, True
        self.inbox, self.charts, self.priors, self.out = (folder / name for name in ("in", "charts", "priors", "out"))
        for made in (self.inbox, self.charts, self.priors):
            made.mkdir(parents=True)
        self._monkeypatch, real = monkeypatch, STAGES.builder
        cheap = {
            "ingest": (ingest.key_parts, _ingest),
            "calibrate": (lambda job: None, lambda job, writer: writer.place(job.done["ingest"].grid)),
            "name": (self._name_parts, self._name),
            "validate": (lambda job: job.inputs.chart and fingerprint(job.inputs.chart), _validate),
            "publish": (lambda job: None, _publish),
            "classify": (lambda job: None, lambda job, writer: writer.attrs.update(ice=job.done["name"].attrs["ice"])),
        }

        def builder(stage, job):
            if stage in self.faults:
                raise self.faults[stage]
            if stage == "prior":
                return real(stage, job)
            key_parts, build = cheap.get(stage, (lambda job: job.chosen(stage), lambda job, writer: None))
            return SimpleNamespace(key_parts=key_parts, build=build), {}

        monkeypatch.setattr(STAGES, "builder", builder)
        monkeypatch.setattr("floeline.tasks.report.render", lambda job, summary, indexed: "<title>report</title>")
        monkeypatch.setattr("floeline.tasks.products.stac.stac_item", lambda *given: None)
        monkeypatch.setattr("floeline.tasks.pipeline.mapping.preview", lambda *given: None)
        monkeypatch.setattr("floeline.tasks.stages.name.model.encoder_file", lambda *given: self.has_encoder or None)
        monkeypatch.setattr("floeline.tasks.errors.RETRY_DELAYS_S", [])

    def _name_parts(self, job):
        return job.inputs.guide_chart and fingerprint(job.inputs.guide_chart), self.has_encoder

    def _name(self, job, writer):
        prior = job.done["prior"].attrs if "prior" in job.done else {}
        ice = GUIDED if job.inputs.guide_chart else WITH_PRIOR if prior.get("contents") else PLAIN
        namer = {"classifier": "encoder", "encoder": "cheap"} if self.has_encoder else {"encoder": None}
        writer.attrs |= {"ice": ice if self.has_encoder else BUILT_IN, "namer": namer}
        writer.attrs["lacked_encoder"] = not self.has_encoder

    def scene(self, name, seed=0, east_km=0):
        """Write a scene of 10 km a side into the inbox. Its name gives its time."""
        (path := self.inbox / name).parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        pixels = np.random.default_rng(seed).uniform(0.01, 0.09, (SIDE, SIDE)).astype("f4")
        return write_tiff(path, pixels, at(760 + east_km, spacing=SPACING))

    def chart(self, name, total="50"):
        """Write a chart that covers all scenes. Its name gives its date."""
        cover = footprint(Grid((10, 10), "EPSG:3413", at(700, -750, 20_000))).convex_hull
        feature = f'{{"type": "Feature", "properties": {{"CT": "{total}"}}, "geometry": {shapely.to_geojson(cover)}}}'
        (path := self.charts / name).write_text(f'{{"type": "FeatureCollection", "features": [{feature}]}}')
        return path

    def prior(self, name, percent=60):
        return write_grid(self.priors / name, percent, middle=(790_000, -805_000))

    def upgrade(self, stage="name"):
        """Raise a stage's version, as a new release would."""
        self._monkeypatch.setitem(STAGES, stage, replace(STAGES[stage], version=VERSIONS[stage] + 1))
        self._monkeypatch.setitem(VERSIONS, stage, STAGES[stage].version)

    def run(self, scene, *overrides, until=None, **inputs):
        """As `floeline run` does. Gives the summary."""
        request = Request.checked(self.out, load_settings(overrides=overrides), until=until, **inputs)
        return map_scene(Errand(Sighting(str(scene))), request, Runner()).summary

    def batch(self, days=False, **options):
        """As a backfill does, with the daily product if `days` is set. Gives the rows, by their files' names."""
        given = {"archive": self.inbox, "out": self.out, "charts": None} | options
        batch = BatchRequest.called({name: str(it) if hasattr(it, "exists") else it for name, it in given.items()})
        planned, out = plan(batch), batch.request.out
        keeper = Bookkeeper(
            planned, batch, lambda url, _: (scene_fingerprint(url), {}), lambda *given: map_scene(*given, Runner())
        )
        rows = [done.tell(out) for done in planned.done] + [keeper.do(work, batch.request) for work in planned.work]
        if days:
            update_products(out, batch.selection.region, {row.name for row in rows}, shrink=batch.selection.shrink)
        return {row.scene.removeprefix(f"{batch.folder}/"): row for row in rows}

    def new(self, **options):
        """Run a batch, and give the names of the files that it worked on."""
        return {name for name, row in self.batch(**options).items() if row.new}

    def ice(self):
        """The code of each map's ice, by its folder's name."""
        found = {}
        for path in self.out.glob(f"*/{output.SURFACE}"):
            with rasterio.open(path) as file:
                found[path.parent.name] = int(file.read(1).max())
        return found

    def status(self):
        return status(str(self.out), ledger.records(str(self.out)), VERSIONS)


def _ingest(job, writer):
    try:
        with rasterio.open(job.scene) as file:
            writer.attrs["bright"] = (file.read(1) > 0.05).tolist()
            writer.place(Grid(file.shape, file.crs.to_wkt(), tuple(file.transform)[:6]))
    except rasterio.errors.RasterioError:
        raise InputError("the scene is damaged") from None


def _validate(job, writer):
    writer.attrs["validation"] = job.read_chart() and {"concentration_rmse": 1.0}


def _publish(job, writer):
    grid, bright = job.done["ingest"].grid, np.array(job.done["ingest"].attrs["bright"])
    layers = {
        output.SURFACE: bright * job.done["classify"].attrs["ice"],
        output.CONFIDENCE: np.full(bright.shape, 90),
        output.CONCENTRATION: bright * 100,
    }
    with scratch() as folder:
        for name, layer in layers.items():
            writer.attach(name, write_tiff(folder / name, layer.astype("u1"), grid.transform))
    writer.attrs["files"] = {name.removesuffix(".tif"): name for name in layers}
