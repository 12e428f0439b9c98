"""The summary of one scene's run: what `--json` prints and summary.json holds."""

import platform
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

from floeline.algorithms._surface import Surface
from floeline.tasks.job import Job
from floeline.tasks.pipeline.review import review_reasons
from floeline.tasks.pipeline.running import Outcome

Summary = dict[str, Any]
FORMAT_VERSION = 1
_LIBRARIES = ("floeline", "numpy", "scipy", "numba", "xarray", "zarr", "dask", "prefect", "rasterio", "pyproj")


def summarise(job: Job, name: str, outcomes: Mapping[str, Outcome], error: str | None = None) -> Summary:
    """Build a run's summary.

    Every key is present, and is null or empty if its stage was not reached. `files` is filled on delivery.
    """
    attrs = {stage: job.done[stage].attrs for stage in outcomes}
    ingest, calibrate, named = (attrs.get(stage, {}) for stage in ("ingest", "calibrate", "name"))
    time = job.time
    warnings = [warning for stage in attrs.values() for warning in stage["warnings"]]
    prior, of_prior = prior_facts(job, outcomes)
    warnings += of_prior
    validation = attrs.get("validate", {}).get("validation")
    if validation is not None or named.get("guided"):
        from floeline.tasks.pipeline.chart_age import chart_age

        age, late = chart_age(job, time)
        validation, warnings = validation and validation | age, warnings + late
    sea = {code: count for code, count in named.get("pixels", {}).items() if int(code) < Surface.LAND}
    reasons = review_reasons(job) if error is None else []
    return {
        "format_version": FORMAT_VERSION,
        "scene": job.scene,
        "name": name,
        "status": "ok" if error is None else "failed",
        "error": error,
        "warnings": warnings,
        "needs_review": bool(reasons),
        "review_reasons": reasons,
        "sensor": ingest.get("sensor"),
        "time": time and time.isoformat(),
        "units": ingest.get("units"),
        "calibrated": calibrate.get("calibrated"),
        "spacing_m": calibrate.get("spacing_m"),
        "looks": calibrate.get("looks", {}),
        "namer": named.get("namer"),
        "ice_fraction": named.get("ice_fraction"),
        "ice_concentration": named.get("ice_concentration"),
        "surface_fractions": {Surface(int(code)).name.lower(): n / sum(sea.values()) for code, n in sea.items()},
        "features": attrs.get("classify", {}).get("features", {}),
        "prior": prior,
        "validation": validation,
        "stages": {
            stage: {"status": outcome.status, "path": job.done[stage].url, "seconds": round(outcome.seconds, 3)}
            for stage, outcome in outcomes.items()
        },
        "files": {},
        "inputs": asdict(job.inputs),
        "settings": job.settings.model_dump(mode="json"),
        "versions": dict(_versions()),
    }


def prior_facts(job: Job, outcomes: Mapping[str, Outcome]) -> tuple[dict[str, Any] | None, list[str]]:
    """Give the summary's `prior`, which is null if none was asked for or reached, and the warnings about it."""
    if "prior" not in outcomes:
        idle = job.inputs.prior and job.settings.classify.method != "ice"
        return None, ["the prior was not used: it serves ice maps alone"] if idle else []
    facts = outcomes["prior"].facts
    return {"source": job.inputs.prior} | facts["prior"], list(facts["warnings"])


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {library: version(library) for library in _LIBRARIES}
