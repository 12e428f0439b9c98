"""The report's layers as the publish stage stores them. Raise that stage's version if their format changes."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from floeline.tasks.store.datasets import Stored

ATTACHMENT = "report.json"


@dataclass(frozen=True)
class Entry:
    """One line of a legend."""

    title: str
    colour: str
    share: float | None = None


@dataclass(frozen=True)
class MapLayer:
    """A layer of the map. It holds a picture, or outlines, or fills for another layer's outlines.

    One that holds nothing is filled by the page's script. A mask is always shown, and its outlines are filled.
    """

    name: str
    title: str
    group: Literal["image", "map", "mask", "lines"]
    legend: Sequence[Entry] = ()
    remark: str = ""
    on: bool = False
    picture: str | None = None
    """A data URL."""
    paths: Sequence[tuple[str, str]] = ()
    """Pairs of a place's key, which may be empty, and SVG path data."""
    fills: Sequence[tuple[str, str]] = ()
    """Pairs of a place's key and its fill colour."""


def load(published: Stored, only: Collection[str] | None = None) -> dict[str, Any]:
    """Load the stored `view`, `layers`, `places`, `histograms` and `class_colours`. `only` names the layers to keep."""
    drawing = dict(json.loads(published.attachment(ATTACHMENT)))
    drawing["layers"] = [layer for layer in drawing["layers"] if only is None or layer["name"] in only]
    titles = drawing["view"]["titles"] = {}
    for layer in drawing["layers"]:
        if layer["picture"] and layer["group"] != "image":
            titles[layer["name"]] = {entry["colour"]: entry["title"] for entry in layer["legend"]}
    return drawing
