"""Keep a batch's output folder, an evaluation and a fitted model of this version for test_released_batches.py.

Run `python -m tests.released.freeze_batch NUMBER` with the next number when one of those formats changes. A folder that
has been released is never made again. Number 1 is from before the daily product, `evaluate` and `fit`, and 3 is
from commit 36d4f3f. model_1.json is the model that came with that commit, which has a classifier with the encoder.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.released.freeze import hide_path
from tests.support.labelled import write_labelled
from tests.support.made_up import POLAR, backscatter, write_image
from tests.support.places import FLOELINE

BUILT_IN = ("--set", "classify.encoder=null")
"""It keeps the model small."""


def add_scene(folder, day):
    """Put a simulated scene of a day in March 2024 into the archive."""
    (folder / "archive").mkdir(exist_ok=True)
    pixels = backscatter((96, 120), seed=day).astype("f4")
    write_image(folder / f"archive/scene_2024030{day}T080000.tif", pixels, ("sigma0_HH", "sigma0_HV"), **POLAR)


def freeze(folder, number):
    def floeline(*arguments):
        subprocess.run([FLOELINE, *arguments], cwd=folder, check=True)

    for day in (1, 2):
        add_scene(folder, day)
    floeline("serve", "--once", "--inbox", "archive", "--settle", "0", "--out", "out")
    if number > 1:
        (folder / "labelled").mkdir()
        write_labelled(folder / "labelled", "scene")
        floeline("fit", "labelled", "--out", "model.json", *BUILT_IN)
        floeline("evaluate", "labelled", "--out", "scores", *BUILT_IN)
    for store in folder.glob("*/store"):
        shutil.rmtree(store)
    hide_path(folder)
    shutil.make_archive(str(Path(__file__).with_name(f"batch_{number}")), "zip", folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        freeze(Path(name), int(sys.argv[1]))
