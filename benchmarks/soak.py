"""A long backfill to S3 whose workers, driver and scheduler are killed at random, beside one that is left alone.

Prefect's server runs on PostgreSQL, and all servers are started here, on loopback. The scenes are simulated. The exit
status is 1 if a file differs, a scene is lost or wrongly failed, or the driver's memory grows.
"""

import argparse
import io
import json
import os
import random
import re
import shutil
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import psutil
import xarray as xr
from pyogrio import raw

from benchmarks import services
from floeline.tasks.io import urls
from floeline.tasks.products import output
from floeline.tasks.products.ledger import records
from tests.support.operating import Background, background, write_chart, write_scene
from tests.support.s3 import s3_served

_SCENES_A_DAY = 20
_VICTIMS = ("worker", "driver", "scheduler")
_MOST_GROWTH = 1.1
"""Of the driver's memory, from the second quarter of the scenes to the last."""
_STALLED_S = 1800


def write_inputs(folder: Path, count: int, side: int) -> set[str]:
    """Write an archive of overlapping scenes, and a chart for each week. Gives the names of the bad scenes."""
    days, first = max(3, count // _SCENES_A_DAY), datetime(2024, 1, 1)
    scenes = []
    for number in range(count):
        when = first + timedelta(days=number * days // count, minutes=number % 1440)
        path = folder / "archive" / f"scene{number:04}_{when:%Y%m%dT%H%M%S}.tif"
        scenes.append(write_scene(path, number, (side, side), east_m=number % 4 * side * 40))
    for day in range(0, days, 7):
        write_chart(folder / "charts" / f"chart_{first + timedelta(days=day):%Y%m%d}.shp", day)
    bad = scenes[count // 6 :: min(count // 3, 200)]
    for number, scene in enumerate(bad):
        whole = scene.read_bytes()
        scene.write_bytes([whole[: len(whole) // 2], whole[::-1], b""][number % 3])
    return {scene.name for scene in bad}


@dataclass
class Driver:
    """One run of the backfill command."""

    command: Background
    left: int | None = None
    """The number of scenes that it has yet to do, once it has ended one."""
    memory_mb: list[float] = field(default_factory=list)
    """As each scene ended."""

    def follow(self, until: Callable[[], object] = lambda: False) -> bool:
        """Watch it until a condition is met. Gives False if it ends first."""
        changed = time.monotonic()
        while self.command.process.poll() is None:
            ended = re.findall(r"\n\[(\d+) of (\d+)\]", self.command.output)
            if new := len(ended) - len(self.memory_mb):
                self.left, changed = int(ended[-1][1]) - int(ended[-1][0]), time.monotonic()
                with suppress(psutil.Error):
                    self.memory_mb += [psutil.Process(self.command.process.pid).memory_info().rss / 1e6] * new
            if until():
                return True
            if time.monotonic() - changed > _STALLED_S:
                raise SystemExit(f"the backfill has stalled:\n{self.command.output[-2000:]}")
            time.sleep(0.5)
        return False

    def follow_to(self, left: int) -> bool:
        return self.follow(lambda: self.left is not None and self.left <= left)


@dataclass
class Soak:
    folder: Path
    cluster: services.Cluster
    resources: ExitStack
    settings: list[str]
    drivers: list[Driver] = field(default_factory=list)

    def backfill(self, out: str) -> Driver:
        self.cluster.revive()
        options = [word for setting in self.settings for word in ("--set", setting)]
        log, inputs = self.folder / f"driver{len(self.drivers):02}.log", self.folder / "inputs"
        call = ("backfill", inputs / "archive", "--charts", inputs / "charts", "--out", out, *options)
        command = background(log, *call, "--scheduler", self.cluster.address)
        self.drivers.append(Driver(self.resources.enter_context(command)))
        return self.drivers[-1]

    def kill_among_scenes(self, driver: Driver, left: int, victim: str, delay_s: float, worker: int) -> bool:
        """Kill a process when so many scenes are left. A driver that outlives it must carry on, and is then stopped."""
        if not driver.follow_to(left):
            return False
        time.sleep(delay_s)
        processes = {"driver": driver.command, "scheduler": self.cluster.scheduler}
        process = processes.get(victim, self.cluster.workers[worker]).process
        process.kill()
        process.wait()
        self.cluster.revive()
        if driver.follow_to(max(0, (driver.left or 0) - len(self.cluster.workers))):
            driver.command.process.terminate()
        driver.follow()
        return True

    def kill_among_days(self, driver: Driver, out: str) -> bool:
        """Kill the driver once it has begun another day of the regional product."""
        days = urls.join(out, output.DAYS)
        begun = len(urls.entries(days))
        if not driver.follow(lambda: not driver.left and len(urls.entries(days)) > begun):
            return False
        driver.command.process.kill()
        driver.follow()
        return True

    def with_kills(self, out: str, asked: argparse.Namespace) -> Counter[str]:
        """Run the command again after each kill, and at last to its end. Gives the number of kills by victim."""
        chance, kills, late = random.Random(asked.seed), Counter[str](), max(1, asked.kills // 10)
        moments = sorted(chance.sample(range(asked.scenes // 4, asked.scenes), asked.kills - late), reverse=True)
        victims = [_VICTIMS[number % len(_VICTIMS)] for number in range(len(moments))]
        chance.shuffle(victims)
        for left, victim in zip(moments, victims, strict=True):
            driver = self.backfill(out)
            kills[victim] += self.kill_among_scenes(
                driver, left, victim, chance.random(), chance.randrange(asked.workers)
            )
            print(f"{victim} killed; {driver.left} scenes left; status {driver.command.process.returncode}", flush=True)
        for _ in range(late):
            kills["driver, among the days"] += self.kill_among_days(self.backfill(out), out)
        self.backfill(out).follow()
        return kills


def products(out: str) -> list[str]:
    """The names of an output's files, but for its store and its own bookkeeping."""
    names = []
    for entry, is_folder in urls.entries(out).items():
        if entry != output.STORE:
            names += [f"{entry}/{name}" for name in urls.details(urls.join(out, entry))] if is_folder else [entry]
    return [name for name in names if not name.startswith(".") and not name.endswith(output.RECORD)]


def content_of(out: str, name: str) -> object:
    """A file's content, less what tells of the run: its place, its clock, and which stages were cached."""
    content = urls.read(urls.join(out, name))
    if name.endswith(".gpkg"):
        _, _, shapes, fields = raw.read(content)
        return list(shapes), [repr(values.tolist()) for values in fields]
    if name.endswith(".nc"):
        with xr.open_dataset(io.BytesIO(content), engine="h5netcdf", decode_cf=False) as dataset:
            return {key: variable.values.tobytes() for key, variable in dataset.variables.items()}
    if name.endswith(output.SUMMARY):
        summary = json.loads(content)
        del summary["stages"], summary["settings"]["compute"]
        return summary | {"files": sorted(summary["files"])}
    if name.startswith("backfill_"):
        return re.sub(rb",(true|false),", b",", content.replace(out.encode(), b""), flags=re.IGNORECASE)
    if name == output.INDEX:
        return re.sub(rb'<p id="run".*?</p>', b"", content, flags=re.DOTALL)
    if name.endswith(output.REPORT):
        return re.findall(rb'data:image/[^"]+', content)
    return content


def faults_of(clean: str, out: str, scenes: set[str], bad: set[str]) -> list[str]:
    """What is wrong with the soaked output."""
    found = {urls.basename(record.scene): record.status for record in records(out)}
    expected = {scene: "failed" if scene in bad else "ok" for scene in scenes}
    faults = [f"{scene} is {found.get(scene, 'lost')}" for scene in scenes if found.get(scene) != expected[scene]]
    names, wanted = set(products(out)), set(products(clean))
    faults += [f"{name} is in only one output" for name in sorted(names ^ wanted)]
    faults += [f"{name} differs" for name in sorted(names & wanted) if content_of(out, name) != content_of(clean, name)]
    print(
        f"{len(names)} files of {len(found)} scenes and {len(urls.entries(urls.join(out, output.DAYS)))} days compared"
    )
    return faults


def soak(folder: Path, asked: argparse.Namespace) -> list[str]:
    with ExitStack() as resources:
        for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_"))]:
            del os.environ[name]
        os.environ["FLOELINE_HOME"] = str(folder / "home")
        os.environ.update(resources.enter_context(s3_served(folder / "s3.log", "soak")).environment)
        database = resources.enter_context(services.postgresql(folder))
        os.environ["PREFECT_API_URL"] = resources.enter_context(services.prefect(folder, database))
        bad = write_inputs(folder / "inputs", asked.scenes, asked.side)
        run = Soak(folder, services.Cluster(folder, asked.workers, resources), resources, asked.set)

        started, out = time.monotonic(), "s3://soak/out"
        kills = run.with_kills(out, asked)
        print(f"The run to S3 took {time.monotonic() - started:.0f} s, with these kills: {dict(kills)}", flush=True)
        started, clean = time.monotonic(), run.backfill(str(folder / "clean"))
        clean.follow()
        print(f"The clean run, to a local disk, took {time.monotonic() - started:.0f} s", flush=True)

        scenes = {scene.name for scene in (folder / "inputs" / "archive").iterdir()}
        try:
            faults = faults_of(str(folder / "clean"), out, scenes, bad)
        except Exception as error:
            faults = [f"the outputs cannot be compared: {error!r}"]
        if faults:
            for name in products(out):
                urls.write(str(folder / "soaked" / name), urls.read(urls.join(out, name)))
    quarter = len(clean.memory_mb) // 4
    early, late = max(clean.memory_mb[quarter : 2 * quarter]), max(clean.memory_mb[-quarter:])
    most = max(memory for driver in run.drivers[:-1] for memory in driver.memory_mb)
    print(f"The clean run's driver held {early:.0f} MB in its second quarter and {late:.0f} MB in its last")
    print(f"The drivers that wrote to S3 held {most:.0f} MB at most")
    if late > _MOST_GROWTH * early:
        faults.append("the driver's memory grew")
    if kills.total() < asked.kills:
        faults.append(f"only {kills.total()} kills found the run at work")
    return faults + [
        f"run {n} printed a traceback" for n, one in enumerate(run.drivers) if "Traceback" in one.command.output
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=1000, help="at least five for each kill")
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--side", type=int, default=64, help="of a scene, in pixels")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting for both runs")
    asked = parser.parse_args()
    if asked.kills < 1 or asked.scenes < max(12, 5 * asked.kills):
        parser.error("give at least one kill, and at least 12 scenes and five for each kill")
    warnings.filterwarnings("ignore", ".*non conformant file extension")  # GeoPackages are read from memory.
    folder = Path(tempfile.mkdtemp(prefix="floeline-soak-"))
    print(f"The logs are in {folder}, which is kept unless all goes well", flush=True)
    if faults := soak(folder, asked):
        raise SystemExit("\n".join([*faults[:50], f"{len(faults)} faults"]))
    shutil.rmtree(folder)
    print("Every scene and every day equals the clean run's")


if __name__ == "__main__":
    main()
