"""Keep an output folder of this version for test_released.py, from a small simulated scene.

Run `python -m tests.released.freeze NUMBER` with the next number at a release. A folder that has been released is never
made again. Number 1 is from commit b130df5, and 2 from 36d4f3f.
"""

import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import xarray as xr

from floeline.tasks.evaluation.demo import write_demo
from tests.support.places import FLOELINE

SETTINGS = ("--set", "despeckle.window=5", "--set", "segment.features=texture", "--set", "classify.ice_bias=0.5")


def contents(path):
    """Each variable's dimensions, type and a hash of its values."""
    return {
        name: [list(variable.dims), str(variable.dtype), hashlib.sha256(variable.values.tobytes()).hexdigest()]
        for name, variable in xr.open_zarr(path).data_vars.items()
    }


def hide_path(folder):
    """The records hold the files' sizes, so the stand-in for the folder's path has its length."""
    stand_in = b"/data".ljust(len(bytes(folder)), b"_")
    for path in folder.rglob("*"):
        if path.suffix in (".json", ".html", ".csv"):
            path.write_bytes(path.read_bytes().replace(bytes(folder), stand_in))


def freeze(folder, number):
    def floeline(*arguments):
        return subprocess.check_output([FLOELINE, *map(str, arguments)], cwd=folder)

    demo = write_demo(folder / "inputs", (48, 64))
    (folder / "settings.yaml").write_bytes(floeline("settings", *SETTINGS))
    (folder / "chart.json").write_bytes(floeline("chart", demo.chart, "--json"))
    inputs = ("--chart", demo.chart, "--reference", demo.truth)
    floeline("run", demo.scene, *inputs, "--config", "settings.yaml", "--out", "out")
    datasets = {str(path.relative_to(folder)): contents(path) for path in sorted(folder.glob("out/store/*/*/*.zarr"))}
    (folder / "datasets.json").write_text(json.dumps(datasets))
    hide_path(folder)
    shutil.make_archive(str(Path(__file__).with_name(f"store_{number}")), "zip", folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        freeze(Path(name), int(sys.argv[1]))
