"""The name stage: a surface type, a confidence and the ice's cover for every pixel, from the segments."""

from collections.abc import Collection
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from floeline.algorithms._arrays import Codes
from floeline.algorithms._methods import options_for
from floeline.algorithms._surface import ICE, OPEN_SEA, Surface
from floeline.algorithms._tile import Sample
from floeline.algorithms.naming import _encoder
from floeline.algorithms.naming._registry import Labels, Naming, namer
from floeline.tasks.compute.tiling import code_counts, map_tiles
from floeline.tasks.io.sources import fingerprint
from floeline.tasks.job import Job
from floeline.tasks.readers.scenes import scene_fingerprint
from floeline.tasks.stages.layers import Layers
from floeline.tasks.stages.name.model import Chosen, choose
from floeline.tasks.stages.name.prior import prior_of
from floeline.tasks.store.variables import BYTE_CODES, CONCENTRATION, CONFIDENCE
from floeline.tasks.store.writer import Writer

_NO_ENCODER = "The encoder could not be fetched, so the less accurate built-in classifier named this map."
_SURFACE = {
    "long_name": "surface type",
    "flag_values": [int(code) for code in Surface],
    "flag_meanings": " ".join(code.name.lower() for code in Surface),
    **BYTE_CODES,
}
_COVER = {
    "long_name": "share of the pixel that ice covers",
    "units": "%",
    "comment": "255 where masked",
} | CONCENTRATION
_ATTRS = {"surface": _SURFACE, "confidence": CONFIDENCE, "ice_cover": _COVER}


def key_parts(job: Job) -> Any:
    """The model and the encoder count by their content, and not by where they lie."""
    options = {name: value for name, value in job.chosen("classify").items() if name not in ("model", "encoder")}
    chosen = _chosen(job)
    return options, job.inputs.guide_chart and fingerprint(job.inputs.guide_chart), chosen and chosen.key


def _chosen(job: Job) -> Chosen | None:
    return choose(job.settings) if job.settings.classify.method == "ice" else None


def sample_for(job: Job, needs: Collection[str]) -> Sample:
    """The sample of a segmented scene, with the layers that a namer needs."""
    return Layers(job, {*needs, "segment"}).sample(job.done["segment"].attrs["classes"])


def scene_key(job: Job) -> str:
    """How a model records a scene that it was fitted on: its size, and a hash of its files."""
    return _size(job) + scene_fingerprint(job.scene)[:16]


def _size(job: Job) -> str:
    return "{}x{}:".format(*job.done["ingest"].grid.shape)


def _describe(chosen: Chosen, job: Job, writer: Writer) -> None:
    """Record which model names the scene, and whether it was fitted on it."""
    scenes, encoder = chosen.model.scenes, chosen.encoder and _encoder.NAME
    writer.attrs["namer"] = {
        "classifier": "encoder" if encoder else "built-in",
        "encoder": encoder,
        "model_sha256": chosen.sha256,
    }
    # The size spares hashing nearly every scene again.
    writer.attrs["fitted_on"] = any(key.startswith(_size(job)) for key in scenes) and scene_key(job) in scenes
    writer.attrs["lacked_encoder"] = chosen.fallback is not None
    if chosen.fallback:
        writer.attrs["warnings"].append(
            f"The built-in model, which is less accurate, named this scene, since the encoder {_encoder.NAME} "
            f"could not be fetched: {chosen.fallback}."
        )


def build(job: Job, writer: Writer) -> None:
    options = job.settings.section("classify")
    method = namer(options["method"])
    grid = job.done["calibrate"].grid
    sample = sample_for(job, method.NEEDS)
    if chosen := _chosen(job):
        options |= {"model": chosen.model, "encoder": chosen.encoder}
        _describe(chosen, job, writer)
    guide = None
    if job.inputs.guide_chart is not None:
        from floeline.tasks.stages.name.guide import guide_on

        guide, warnings = guide_on(job.inputs.guide_chart, grid.coarsen(sample.step, keep_ragged=True))
        writer.attrs["warnings"] += warnings
    arguments = options_for(method.fit, options | {"guide": guide, "prior": prior_of(job)})
    naming: Naming = method.fit(sample, **arguments)
    del sample

    def name(origin: tuple[int, int], *tiles: Codes) -> Codes:
        return np.stack(naming.name(Labels(origin, *tiles)))

    segmented = job.open("segment")
    labels = [segmented[layer].data for layer in ("segment", "confidence") if layer in segmented]
    painted = map_tiles(name, labels, halo=naming.halo, dtype=np.uint8, layers=len(naming.layers))
    layers = dict(zip(naming.layers, painted, strict=True))
    layers["surface"] = da.where(job.open("calibrate").land.data, np.uint8(Surface.LAND), layers["surface"])
    writer.place(grid)
    writer.add(xr.Dataset({name: (("y", "x"), layer, _ATTRS[name]) for name, layer in layers.items()}))
    stored = writer.so_far().open(job.settings.compute.chunk)
    pixels, *covers = job.compute(*(code_counts(stored[name].data) for name in layers if name != "confidence"))
    ice = pixels[list(ICE)].sum()
    writer.attrs["warnings"] += naming.warnings
    writer.attrs |= {
        "classes": [dict(facts) for facts in naming.classes],
        "pixels": {str(code): int(pixels[code]) for code in np.flatnonzero(pixels)},
        "ice_fraction": float(ice / (ice + pixels[list(OPEN_SEA)].sum())),
        "ice_concentration": float(np.average(range(101), weights=covers[0][:101])) if covers else None,
        "review_reasons": [*naming.review_reasons, *([_NO_ENCODER] if chosen and chosen.fallback else [])],
        "guided": "guide" in arguments,
    }
