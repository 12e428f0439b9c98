"""How a map was made, as the few texts that its GeoTIFFs, its day and the series carry."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

NAMES = ("floeline_version", "model", "settings")
_UNKNOWN = "unknown"

Provenance = dict[str, str]
"""A text for each of `NAMES`. Where several maps differ, it has a line for each value."""


def provenance(version: str | None, namer: Mapping[str, Any] | None, settings: Mapping[str, Any] | None) -> Provenance:
    """Describe a map by these parts of its summary. The settings of the machine and of services change no map."""
    chosen = {
        name: {key: value for key, value in section.items() if not key.endswith("_url")}
        if isinstance(section, dict)
        else section
        for name, section in (settings or {}).items()
        if name != "compute"
    }
    model, settings_text = (json.dumps(part, separators=(",", ":")) if part else _UNKNOWN for part in (namer, chosen))
    return dict(zip(NAMES, (version or _UNKNOWN, model, settings_text), strict=True))


def combined(parts: Iterable[Mapping[str, str]]) -> Provenance:
    """Describe a product of several maps, or of several such products."""
    listed = list(parts)
    return {
        name: "\n".join(sorted({line for part in listed for line in part.get(name, _UNKNOWN).splitlines()}))
        for name in NAMES
    }
