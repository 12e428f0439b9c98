"""The results of a comparison's runs, side by side."""

from collections.abc import Mapping
from typing import Any

from floeline.tasks import urls
from floeline.tasks.comparison.filter_scores import filter_scores
from floeline.tasks.job import Job
from floeline.tasks.report.compare_page import render_comparison
from floeline.tasks.request import Request
from floeline.tasks.store import Stored
from floeline.tasks.summary import Summary

Comparison = dict[str, Any]
FORMAT_VERSION = 1
_FILES = {"page": "compare.html", "comparison": "compare.json"}


def deliver_comparison(folder: str, requests: Mapping[str, Request], summaries: Mapping[str, Summary]) -> Comparison:
    """Score the filters, and write the page and its JSON."""
    jobs = {label: _job(requests[label], summary) for label, summary in summaries.items()}
    filtered = {job.done["despeckle"].url: job for job in jobs.values() if "despeckle" in job.done}
    scored = {url: filter_scores(job) for url, job in filtered.items()}
    computed: dict[str, float] = {}
    runs = [
        {
            "label": label,
            "filter": scored.get(summary["stages"].get("despeckle", {}).get("path")),
            **_times(summary, computed),
            "summary": summary,
        }
        for label, summary in summaries.items()
    ]
    comparison = {
        "format_version": FORMAT_VERSION,
        "scene": next(iter(jobs.values())).scene,
        "name": urls.basename(folder),
        "status": "ok" if all(summary["status"] == "ok" for summary in summaries.values()) else "failed",
        "runs": runs,
        "files": {role: urls.join(folder, name) for role, name in _FILES.items()},
    }
    urls.write(urls.join(folder, _FILES["page"]), render_comparison(comparison, jobs, folder).encode())
    urls.write_json(urls.join(folder, _FILES["comparison"]), comparison)
    return comparison


def _job(request: Request, summary: Summary) -> Job:
    paths = {name: stage["path"] for name, stage in summary["stages"].items()}
    done = {name: Stored(path.split("/")[-2], path) for name, path in paths.items()}
    return request.job(summary["scene"]).after(done)


def _times(summary: Summary, computed: dict[str, float]) -> dict[str, Any]:
    """A stage that an earlier run of the comparison computed is `shared`, and has that run's seconds.

    So `seconds` is what the run would take alone. It is unknown if the run failed or any stage was cached before.
    """
    stages: dict[str, dict[str, Any]] = {}
    for name, stage in summary["stages"].items():
        status = "shared" if stage["path"] in computed else stage["status"]
        if status == "computed":
            computed[stage["path"]] = stage["seconds"]
        stages[name] = {"status": status, "seconds": computed.get(stage["path"])}
    seconds = [stage["seconds"] for stage in stages.values()]
    known = summary["status"] == "ok" and None not in seconds
    return {"stages": stages, "seconds": round(sum(seconds), 3) if known else None}
