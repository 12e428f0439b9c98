"""The runs that a comparison asks for, and their folders."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from floeline.config import SettingsError, load_settings
from floeline.tasks import output, urls
from floeline.tasks.deliver import claim_folder
from floeline.tasks.request import Request
from floeline.tasks.store import key_of

_MOST_RUNS = 24


def requests_for(
    out: str,
    presets: Sequence[str],
    vary: Sequence[str],
    config: str | None,
    overrides: Sequence[str],
    **inputs: str | None,
) -> dict[str, Request]:
    """By label, every preset with every combination of the varied values. Raises SettingsError for a wrong call."""
    choices = _choices(vary)
    starts = list(dict.fromkeys(presets or [""]))
    if (count := len(starts) * math.prod(map(len, choices))) < 2:
        raise SettingsError("a comparison needs two runs: repeat --preset, or give --vary SECTION.KEY=A,B")
    if count > _MOST_RUNS:
        raise SettingsError(f"that makes {count} runs, and one comparison holds at most {_MOST_RUNS}")
    requests = {}
    for preset, *varied in itertools.product(starts, *choices):
        settings = load_settings(preset or None, config, [*overrides, *varied])
        requests[" ".join([settings.preset, *varied])] = Request.checked(out, settings, **inputs)
    return requests


def _choices(vary: Sequence[str]) -> list[list[str]]:
    choices: dict[str, list[str]] = {}
    for text in vary:
        key, _, listed = (part.strip() for part in text.partition("="))
        # A comma inside brackets belongs to one value, as in ingest.bands=[HH],[HH,HV].
        values = [value.strip() for value in re.split(r",(?![^\[\]{}]*[\]}])", listed)]
        if not key or not all(values):
            raise SettingsError(f"--vary takes SECTION.KEY=A,B,..., not {text!r}")
        choices[key] = list(dict.fromkeys([*choices.get(key, ()), *(f"{key}={value}" for value in values)]))
    return list(choices.values())


def place(scene: str, requests: Mapping[str, Request]) -> tuple[str, dict[str, Request]]:
    """The comparison's folder, and the requests with a folder each in it. They keep the store that `run` would use."""
    root = urls.join(next(iter(requests.values())).out, output.COMPARISONS)
    folder = urls.join(root, claim_folder(root, scene))
    names = [re.sub(r"[^A-Za-z0-9_.=-]+", "_", label)[:60].rstrip(".") for label in requests]
    placed = {}
    for name, (label, request) in zip(names, requests.items(), strict=True):
        if [other.lower() for other in names].count(name.lower()) > 1:
            name += f"-{key_of(label)[:8]}"
        placed[label] = replace(request.computing(store=request.store.url), out=urls.join(folder, name))
    return folder, placed
