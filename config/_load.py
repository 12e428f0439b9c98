"""Settings from a preset, a file and single overrides, in that order."""

import codecs
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from floeline.config._base import SettingsError
from floeline.config._explain import explain, not_one_of
from floeline.config._settings import Settings

_PRESETS = Path(__file__).parent / "presets"
_LARGEST_FILE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    from_file = {} if config is None else _read(Path(config))
    name = preset or from_file.get("preset") or "ice"
    if name not in preset_names():
        raise SettingsError(not_one_of("preset", name, preset_names()))
    values = _merged(_read(_PRESETS / f"{name}.yaml"), from_file)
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


class _Loader(yaml.SafeLoader):
    """Refuses a key that is given twice, where plain YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value!r} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise SettingsError(f"cannot read the settings file {path}: {error.strerror}") from None
    if len(content) > _LARGEST_FILE:
        raise SettingsError(f"{path} is over 1 MiB, too large for a settings file")
    try:
        values = yaml.load(_decoded(content), _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        if "'\\t'" in problem:
            problem = "indent with spaces, not tabs"
        raise SettingsError(f"{path}{f', line {mark.line + 1}' if mark else ''} is not valid YAML: {problem}") from None
    if values is not None and not isinstance(values, dict):
        raise SettingsError(f"{path} must hold sections with keys, such as 'despeckle: {{method: lee}}'")
    # A section whose keys are all commented out reads as null, and changes nothing.
    sections = Settings().model_dump()
    return {name: value for name, value in (values or {}).items() if value is not None or name not in sections}


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # A legacy code page cannot be told from its bytes, which is harmless in comments and nowhere else.
        lines = content.decode("ascii", "replace").splitlines()
        for number, line in enumerate(lines, 1):
            if "\ufffd" in line.split("#")[0]:
                raise ValueError(f"line {number} is not UTF-8 or UTF-16; save the file as UTF-8") from None
        return "\n".join(lines)


def _split(override: str) -> tuple[str, Any]:
    path, equals, text = override.partition("=")
    if not equals or not text.strip():
        raise SettingsError(f"--set takes SECTION.KEY=VALUE, not {override!r}")
    if text.strip() in ("none", "None"):
        # `none` names a filter, and means null everywhere else.
        return path.strip(), "none" if path.strip().endswith(".method") else None
    try:
        return path.strip(), yaml.safe_load(text)
    except (yaml.YAMLError, ValueError):
        return path.strip(), text


def _nested(path: str, value: Any) -> dict[str, Any]:
    first, _, rest = path.partition(".")
    return {first: _nested(rest, value) if rest else value}


def _merged(base: dict[str, Any], update: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in update.items():
        both = isinstance(value, dict) and isinstance(base.get(name), dict)
        merged[name] = _merged(base[name], value) if both else value
    return merged
