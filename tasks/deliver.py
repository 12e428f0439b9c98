"""Putting a scene's files into its folder of the output.

Delivery is done on every run, cached or not: it is cheap, it restores files that were deleted, and the summary, the
report and the STAC item tell of this run and this name, which no stage's key covers.
"""

import json
import threading
from contextlib import suppress
from datetime import datetime
from typing import Any

from floeline.tasks import urls
from floeline.tasks.job import Job
from floeline.tasks.request import STORE_FOLDER
from floeline.tasks.store import key_of
from floeline.tasks.summary import Summary

SUMMARY = "summary.json"
_OWNER = ".floeline.json"
"""Says which scene a folder is for, and which of its files Floeline wrote."""
_RESERVED = (STORE_FOLDER, "days", "compare")
_CLAIMING = threading.Lock()


def claim_folder(out: str, scene: str) -> str:
    """The name of the scene's folder: its own name, with a suffix if another scene of that name has the folder."""
    from floeline.tasks.formats.scenes import scene_name

    name = scene_name(scene)
    with _CLAIMING:
        owner = _owner(urls.join(out, name))
        if name.lower() in _RESERVED or owner.get("scene", scene) != scene:
            name = f"{name}-{key_of(scene)[:8]}"
            owner = _owner(urls.join(out, name))
        if not owner:
            _write_json(urls.join(out, name, _OWNER), {"scene": scene, "files": []})
    return name


def deliver(job: Job, summary: Summary, out: str) -> Summary:
    """Write the products, if the run got that far, and then the summary, which is returned with its `files`."""
    folder = urls.join(out, summary["name"])
    names = {"summary": SUMMARY}
    if "publish" in job.done and summary["status"] == "ok":
        names = _products(job, summary, folder)
    summary = summary | {"files": {role: urls.join(folder, name) for role, name in names.items()}}
    _write_json(urls.join(folder, SUMMARY), summary)
    return summary


def _products(job: Job, summary: Summary, folder: str) -> dict[str, str]:
    from floeline.tasks.products.stac import stac_item
    from floeline.tasks.report import render

    published = job.done["publish"]
    for name in published.attrs["files"].values():
        urls.write(urls.join(folder, name), published.attachment(name))
    names = published.attrs["files"] | {"report": "report.html", "summary": SUMMARY}
    time = summary["time"] and datetime.fromisoformat(summary["time"])
    if item := stac_item(job, summary["name"], time, names):
        names["stac"] = "stac.json"
        _write_json(urls.join(folder, names["stac"]), item)
    urls.write(urls.join(folder, names["report"]), render(job, summary | {"files": names}).encode())
    # Products of an earlier run with other settings would pass for this run's.
    for stale in set(_owner(folder).get("files", ())) - set(names.values()):
        urls.remove(urls.join(folder, urls.basename(stale)))
    _write_json(urls.join(folder, _OWNER), {"scene": job.scene, "files": list(names.values())})
    return dict(names)


def _owner(folder: str) -> dict[str, Any]:
    with suppress(FileNotFoundError, ValueError):
        return dict(json.loads(urls.read(urls.join(folder, _OWNER))))
    return {}


def _write_json(url: str, value: Any) -> None:
    urls.write(url, json.dumps(value, indent=2, allow_nan=False).encode() + b"\n")
