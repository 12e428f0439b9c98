"""Random histories of a site lose no observed cell unasked, and end as one clean run does."""

import random
import shutil
from contextlib import suppress
from itertools import count

import numpy as np
import pytest
import rasterio
import xarray as xr
from rasterio.warp import transform_bounds

from floeline.config import SettingsError
from floeline.tasks.compute.cancelling import Stopped
from floeline.tasks.errors import InputError, UnavailableError
from floeline.tasks.io import urls
from floeline.tasks.pipeline.table import STAGES
from floeline.tasks.products import ledger
from floeline.tasks.store.prune import prune
from tests.support.cheap import Site
from tests.support.published import series

DAYS = (10, 20)
"""They are too far apart to share a prior."""
SCENES = {
    f"s_202403{day}T{hour:02}0000.tif": {"seed": day + hour, "east_km": east_km}
    for day in DAYS
    for hour, east_km in ((6, 0), (9, 6), (12, 30))
}
NARROW, WIDE, WIDER = (
    list(transform_bounds("EPSG:3413", "EPSG:4326", 755e3, -815e3, right, -795e3)) for right in (768e3, 805e3, 830e3)
)


class History:
    """A site, and what its operator and the world may do to it. Each event is a method."""

    EVENTS = ("copy", "move", "damage", "fail", "prior", "chart", "region", "shrink", "prune", "archive", "upgrade")

    def __init__(self, site, monkeypatch, seed):
        self.site, self.chance, self._monkeypatch = site, random.Random(seed), monkeypatch
        self.to_come, self.files = self.chance.sample(list(SCENES), len(SCENES)), {}
        self.open_days, self.observed = list(DAYS), set()

    def play(self):
        """Let every event happen once, in any order, with a batch or a killed batch after each."""
        events = self.chance.sample([*self.EVENTS, *["arrive"] * 3], len(self.EVENTS) + 3)
        for event in ["arrive", "arrive", *events]:
            getattr(self, event)()
            self.chance.choice([self.batch, self.killed_batch])()
        self.arrive()
        self.settle()

    def batch(self, **options):
        try:
            return self.site.batch(days=True, prior=self.site.priors, charts=self.site.charts, **options)
        finally:
            now = observed(self.site.out)
            assert options.get("shrink") or not self.observed - now
            self.observed = now

    def killed_batch(self):
        """From some write on, nothing more reaches the disk."""
        writes, last = count(), int(2 ** self.chance.uniform(0, 5.5))

        def dying(function):
            def call(*arguments, **named):
                if next(writes) >= last:
                    raise Stopped
                return function(*arguments, **named)

            return call

        with self._monkeypatch.context() as patch, suppress(Stopped):
            for name in ("write", "remove", "remove_file"):
                patch.setattr(urls, name, dying(getattr(urls, name)))
            self.batch()

    def settle(self):
        """Mend the damaged files, and map all that there is."""
        for path, name in self.files.items():
            if path.stat().st_size < 200:
                self.site.scene(path.relative_to(self.site.inbox), **SCENES[name])
        self.batch(bbox=WIDER, retry_failed=True)

    def arrive(self):
        name = self.to_come.pop()
        self.files[self.site.scene(name, **SCENES[name])] = name

    def copy(self):
        for path in self._some_file():
            self.files[shutil.copy(path, self._elsewhere("again", path))] = self.files[path]

    def move(self):
        for path in self._some_file():
            self.files[path.rename(self._elsewhere("moved", path))] = self.files.pop(path)

    def damage(self):
        """Cut a file short, be it mapped already or only arriving."""
        for path in self._some_file():
            path.write_bytes(path.read_bytes()[:100])

    def fail(self):
        error = self.chance.choice([InputError("it is bad"), UnavailableError("no download")])
        self.site.faults[self.chance.choice(["ingest", "name", "publish"])] = error
        self.prior()
        self.batch()
        for path in self._some_file():
            assert self.site.run(path)["status"] == "failed"
        self.site.faults.clear()

    def prior(self):
        day = self.chance.choice(self.open_days) - self.chance.randrange(3)
        self.site.prior(f"ice_202403{day:02}.nc", self.chance.randrange(20, 90))

    def chart(self):
        self.site.chart(f"chart_202403{self.chance.randrange(5, 25):02}.geojson")

    def region(self):
        with suppress(SettingsError):
            self.batch(bbox=self.chance.choice([NARROW, WIDE, WIDER]))

    def shrink(self):
        self.batch(bbox=NARROW, shrink=True)

    def prune(self):
        prune(str(self.site.out / "store"), STAGES, 0, None)

    def archive(self):
        """Delete a finished day's scenes and their folders, to save space. More of its scenes may still come."""
        self.settle()
        day = self.open_days.pop(self.chance.randrange(2))
        for record in ledger.records(str(self.site.out)):
            if f"_202403{day}T" in record.name:
                shutil.rmtree(self.site.out / record.name)
        for path in [path for path in self.files if f"_202403{day}T" in path.name]:
            path.unlink()
            del self.files[path]

    def upgrade(self):
        self.site.upgrade()
        if self.chance.random() < 0.5:
            self.batch(redo_outdated=True)

    def _some_file(self):
        return self.chance.sample(list(self.files), min(1, len(self.files)))

    def _elsewhere(self, folder, path):
        (self.site.inbox / folder).mkdir()
        return self.site.inbox / folder / path.name


def observed(out):
    """The date and the place of every observed cell."""
    cells = set()
    for path in out.glob("days/*/ice.nc"):
        with xr.open_dataset(path, engine="h5netcdf") as day:
            rows, columns = np.nonzero(day.ice_concentration.squeeze().notnull().values)
            cells |= {(path.parent.name, *xy) for xy in zip(day.x.values[columns], day.y.values[rows], strict=True)}
    return cells


def values(out, open_days):
    """All that the daily product says. A scene's folder may have another name, if a damaged copy came first."""
    found = {"table": series(out)}
    for path in [*out.glob("days/*/ice.nc"), out / "series.zarr"]:
        with xr.open_dataset(path, engine="zarr" if path.is_dir() else "h5netcdf", decode_cf=False) as file:
            found |= {(str(path.relative_to(out)), name): it.values.tobytes() for name, it in file.variables.items()}
    for path in out.glob("days/*/mosaic.tif"):
        with rasterio.open(path) as file:
            # An archived mosaic is one picture, so a late scene lies on top of it whatever its time.
            codes = file.read() if int(path.parent.name[-2:]) in open_days else file.read_masks()
            found[path.parent.name] = file.transform, codes.tobytes()
    return found


def maps(out):
    """Each map, with its inputs' distances in time."""
    return [
        (one.time, (out / one.name / "surface.tif").read_bytes(), {k: v.days for k, v in one.recipe.inputs.items()})
        for one in ledger.records(str(out))
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_history_loses_no_cell_and_ends_as_a_clean_run(tmp_path, monkeypatch, seed):
    site = Site(tmp_path, monkeypatch)
    history = History(site, monkeypatch, seed)
    history.play()
    assert not site.status().failed and not any(row.new for row in history.batch().values())

    for name, scene in SCENES.items():
        site.scene(f"all/{name}", **scene)
    clean = tmp_path / "clean"
    site.batch(True, archive=site.inbox / "all", out=clean, prior=site.priors, charts=site.charts, bbox=WIDER)
    assert history.observed == observed(clean) and len(history.observed) > 400
    ours, right = values(site.out, history.open_days), values(clean, history.open_days)
    assert [key for key in ours | right if ours.get(key) != right.get(key)] == []
    ours, right = maps(site.out), maps(clean)
    assert len(ours) == len(set(history.files.values())) and all(one in right for one in ours)
