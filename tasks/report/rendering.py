"""Filling the report's page. It runs on every delivery, so it reads no pixels."""

import json
import math
import shlex
from datetime import UTC, datetime
from typing import Any

import yaml

from floeline.config import Settings
from floeline.config._load import overrides_of
from floeline.tasks.job import Job
from floeline.tasks.products import output
from floeline.tasks.products.colours import css
from floeline.tasks.report import drawing, figures, palettes
from floeline.tasks.report.pages import number, page

_WORST_POLYGONS = 7
_FILES = {
    "surface": "surface codes",
    "confidence": "confidence in the surface",
    "ice_cover": "percent of each pixel that ice covers",
    "concentration": "ice concentration",
    "sea_concentration": "the same, with land as no data",
    "ice_polygons": "zones with SIGRID-3 codes",
    "ice_edge": "the ice edge",
    "leads": "leads, as lines",
    "ridges": "ridges, as lines",
    "dark_spots": "spots with their measures",
    "summary": "this run's figures",
    "stac": "STAC item",
}


def render(job: Job, summary: dict[str, Any], indexed: bool = False) -> str:
    """Render the report as HTML. The names in `summary["files"]` must be relative to the report.

    `indexed` says that the output has an index to link to, or is about to get one.
    """
    drawn = drawing.load(job.done["publish"])
    scores = summary["validation"] or {}
    polygons = job.done["validate"].attrs["polygons"]
    keys = {place["key"] for place in drawn["places"]}
    missed = [each for each in polygons if abs(each["error"]) >= 1 and f"polygon-{each['index']}" in keys]
    confusion = scores.get("confusion_matrix")
    return page(
        "report.html",
        summary=summary,
        index=indexed and f"../{output.INDEX}" + (f"#date={time:%Y-%m-%d}" if (time := _utc(summary)) else ""),
        scores=scores,
        drawing=drawn,
        facts=scene_facts(summary, drawn["view"]),
        spots=[place for place in drawn["places"] if "spots" in place["layers"]],
        scatter=polygons and figures.concentration_plot(polygons),
        chart_matrix=polygons and figures.concentration_matrix(polygons),
        worst=sorted(missed, key=lambda each: -(each["error"] ** 2) * each["area_km2"])[:_WORST_POLYGONS],
        reference_matrix=confusion and figures.Matrix.of(scores["classes"], confusion),
        histograms=[
            figures.histogram_plot(each, drawn["class_colours"], summary["calibrated"]) for each in drawn["histograms"]
        ],
        classes=_classes(job, drawn["class_colours"]),
        guided=job.done["classify"].attrs["guided"],
        notes={stage: job.done[stage].attrs["notes"] for stage in summary["stages"]},
        files=[(name, _FILES.get(role, "")) for role, name in summary["files"].items() if role != "report"],
        command=command(summary),
        settings=yaml.safe_dump(summary["settings"], sort_keys=False, allow_unicode=True),
    )


def scene_facts(summary: dict[str, Any], view: dict[str, Any] | None = None) -> list[str]:
    """List the time, sensor, bands and size, for the line under a page's heading."""
    time = _utc(summary)
    facts = [
        time and f"{time:%Y-%m-%d %H:%M} UTC",
        summary["sensor"],
        " + ".join(summary["looks"]),
    ]
    if view is not None:
        spacing = f" of {summary['spacing_m']:.{3 + (summary['spacing_m'] > 999)}g} m" if summary["spacing_m"] else ""
        facts.append(f"{view['shape'][1]:,} \N{MULTIPLICATION SIGN} {view['shape'][0]:,} pixels{spacing}")
    return [fact for fact in facts if fact and fact != "unknown"]


def _utc(summary: dict[str, Any]) -> datetime | None:
    time = datetime.fromisoformat(summary["time"]) if summary["time"] else None
    return time.astimezone(UTC) if time and time.tzinfo else time


def command(summary: dict[str, Any]) -> str:
    """Write the command that repeats a run. Compute settings do not change results, so they are left out."""
    settings = summary["settings"]
    words = [["floeline", "run", summary["scene"]], ["--preset", settings["preset"]]]
    words += [[f"--{role.replace('_', '-')}", url] for role, url in summary["inputs"].items() if url]
    changed = overrides_of(Settings.model_validate(settings))
    words += [["--set", f"{key}={_as_set(value)}"] for key, value in changed.items() if not key.startswith("compute.")]
    return " \\\n  ".join(map(shlex.join, words))


def _as_set(value: Any) -> str:
    return value if isinstance(value, str) and value.isidentifier() else json.dumps(value)


def _classes(job: Job, colours: list[str]) -> list[dict[str, Any]]:
    found, named = (job.done[stage].attrs["classes"] for stage in ("segment", "classify"))
    total = sum(facts["pixels"] for facts in found)
    rows = []
    for facts, naming, colour in zip(found, named, colours, strict=True):
        title, surface_colour = palettes.SURFACE[naming["surface"]]
        mean_db = 10 * math.log10(facts["mean_sigma0"]) if facts["mean_sigma0"] > 0 else None
        rows.append(
            {
                "colour": colour,
                "share": facts["pixels"] / total,
                "mean_db": number(mean_db),
                "title": title,
                "surface_colour": css(surface_colour),
                "reason": naming["reason"],
            }
        )
    return rows
