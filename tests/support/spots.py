"""What the tests and the benchmark of dark spots share."""

from pathlib import Path

import numpy as np
import rasterio
from PIL import Image
from scipy import ndimage

from floeline.algorithms._arrays import Codes, Floats, Mask
from floeline.algorithms._surface import Surface
from floeline.config import load_settings
from floeline.tasks.job import Job
from floeline.tasks.pipeline.running import run_stages
from floeline.tasks.store.datasets import Store

TARGETS = {"oil_sos": 0.82, "oil_dgnet": 0.80, "oil_mcan": 0.65}
CLEAN_CHIPS = [f"nooil_{number:02}" for number in (14, 15, 16, 21, 26, 28, 29)]
FILLED_CHIPS = [f"nooil_{number:02}" for number in (1, 4, 5, 22, 24)]
"""Both lists are of `oil_csiro`, and are model-labelled."""

# No set names its source scenes, so each series is cut once, to keep neighbouring numbers on one side.
_FIRST_SCORED = {
    "oil_sos": {"palsar": 10400, "sentinel": 20420},
    "oil_dgnet": {"": 13},
    "oil_mcan": {"": 6},
    "oil_csiro": {"nooil": 17, "oil": 13},
}


def halves(folder: Path) -> tuple[list[Path], list[Path]]:
    """A set's pictures that constants may be chosen on, and those that are kept for scoring."""

    def scored(path: Path) -> bool:
        series, _, number = path.stem.removesuffix("_sat").rpartition("_")
        return int(number) >= _FIRST_SCORED[folder.name][series]

    paths = sorted(path for path in folder.glob("*_*") if not path.stem.endswith("_mask"))
    return [path for path in paths if not scored(path)], [path for path in paths if scored(path)]


def greys_of(path: Path) -> Codes:
    with Image.open(path) as picture:
        return np.asarray(picture.convert("L"))


def oil_in(path: Path) -> Mask:
    return greys_of(path.with_name(f"{path.stem.removesuffix('_sat')}_mask.png")) > 127


def run_preset(scene: Path, store: Path, until: str = "name", overrides: dict[str, object] | None = None) -> Job:
    settings = load_settings("dark-spot", overrides=overrides or {})
    return run_stages(Job(str(scene), settings, Store(str(store))), until)


def spots_of(job: Job) -> Mask:
    return np.asarray(job.done["name"].open().surface.values == Surface.DARK_SPOT)


def write_sea(path: Path, sigma0: Floats) -> Path:
    """At 50 m, in the middle of the Norwegian Sea."""
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(50, 0, 480_000, 0, -50, 7_600_000)}
    with rasterio.open(path, "w", "GTiff", sigma0.shape[1], sigma0.shape[0], 1, dtype="float32", **place) as file:
        file.write(sigma0, 1)
    return path


def pooled_f1(found: Mask, truth: Mask) -> float:
    return float(2 * (found & truth).sum() / (found.sum() + truth.sum()))


def plain_rule(amplitude: np.ndarray, smoothing: int = 1) -> Mask:
    """The baseline, after ESA SNAP's: 2 dB under the mean of a window of 121 pixels. Greys count as amplitudes.

    Speckle alone passes that rule, so a boxcar of side `smoothing` may come first.
    """
    values = amplitude.astype(np.float32)
    return np.asarray(ndimage.uniform_filter(values, smoothing) < 10 ** (-2 / 20) * ndimage.uniform_filter(values, 121))
