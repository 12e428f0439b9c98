"""Settings from a preset, a file and single overrides, in that order."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from floeline.config._explain import explain, not_one_of
from floeline.config._models import Settings, SettingsError
from floeline.config._yaml import read_sections, read_value

_PRESETS = Path(__file__).parent / "presets"


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.yaml"))


def load_settings(
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    overrides: Iterable[str] | Mapping[str, Any] = (),
) -> Settings:
    """Settings from a preset (`ice` unless given here or in the file), then a YAML file, then overrides.

    Overrides are "section.key=value" texts, or a mapping from "section.key" to a value.

    >>> load_settings("gbfk", overrides={"segment.classes": 3}).segment.classes
    3
    """
    from_file = {} if config is None else read_sections(Path(config))
    name = str(preset or from_file.get("preset") or "ice").strip().lower()
    if name not in preset_names():
        raise SettingsError(not_one_of("preset", name, preset_names()))
    values = _merged(read_sections(_PRESETS / f"{name}.yaml"), from_file)
    pairs = overrides.items() if isinstance(overrides, Mapping) else map(_split, overrides)
    for path, value in pairs:
        if path == "preset":
            raise SettingsError("a preset is chosen with --preset, not set as a key")
        values = _merged(values, _nested(path, value))
    try:
        return Settings.model_validate(values | {"preset": name})
    except ValidationError as error:
        raise SettingsError(explain(error)) from None


def overrides_of(settings: Settings) -> dict[str, Any]:
    """What differs from the preset, as JSON values by "section.key": the overrides that give these settings again.

    >>> overrides_of(load_settings("gbfk", overrides=["segment.classes=7", "segment.method=kmeans"]))
    {'segment.classes': 7}
    """
    preset = load_settings(settings.preset).model_dump(mode="json")
    return {
        f"{section}.{key}": value
        for section, values in settings.model_dump(mode="json", exclude={"preset"}).items()
        for key, value in values.items()
        if value != preset[section][key]
    }


def _split(override: str) -> tuple[str, Any]:
    path, equals, text = override.partition("=")
    if not equals or not text.strip():
        raise SettingsError(f"--set takes SECTION.KEY=VALUE, not {override!r}")
    if text.strip() in ("none", "None"):
        # `none` names a filter, and means null everywhere else.
        return path.strip(), "none" if path.strip().endswith(".method") else None
    return path.strip(), read_value(text)


def _nested(path: str, value: Any) -> dict[str, Any]:
    first, _, rest = path.partition(".")
    return {first: _nested(rest, value) if rest else value}


def _merged(base: dict[str, Any], update: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in update.items():
        both = isinstance(value, dict) and isinstance(base.get(name), dict)
        merged[name] = _merged(base[name], value) if both else value
    return merged
