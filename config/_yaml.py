"""Reading a settings file, whichever editor saved it."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from floeline.config._models import Settings, SettingsError

_LARGEST_FILE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = "\u200b\u2060\ufeff"
_NUMBER = re.compile(r"(?:\+|(?P<minus>[-\N{MINUS SIGN}\N{HYPHEN}-\N{EM DASH}]))?(?P<digits>\d+(\.\d*)?)")
_QUOTED_OR_GAP = re.compile(rf"""\"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|(?P<gap>(?:[^\S\r\n]|[{_INVISIBLE}])+)""")


class _Loader(yaml.SafeLoader):
    """Refuses a key that is given twice, where plain YAML would silently keep the last, and reads numbers as typed."""

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        if isinstance(node, yaml.ScalarNode) and not node.style:
            # Plain YAML takes 040 for octal and 1:30 for 90, and a minus sign pasted from a paper for text.
            number = _NUMBER.fullmatch(node.value)
            if number and (node.tag.endswith(":int") or not node.value.isascii()):
                text = f"{'-' if number['minus'] else ''}{number['digits']}"
                return float(text) if "." in text else int(text)
            if re.fullmatch(r"[-+]?\d+(:\d+)+(\.\d*)?", node.value):
                return node.value
        return super().construct_object(node, deep)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value!r} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_value(text: str) -> Any:
    """One value as a settings file would have it, or the text itself if it is no YAML."""
    try:
        return yaml.load(_plain_spaces(text), _Loader)
    except (yaml.YAMLError, ValueError):
        return text


def read_sections(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise SettingsError(f"cannot read the settings file {path}: {error.strerror}") from None
    if len(content) > _LARGEST_FILE:
        raise SettingsError(f"{path} is over 1 MiB, too large for a settings file")
    try:
        values = yaml.load(_plain_spaces(_decoded(content)), _Loader)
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


def _plain_spaces(text: str) -> str:
    """Mend the no-break and invisible spaces that text pasted from a page has, and the tabs after a key or value.

    Those inside a value, such as a path, are kept. So are tabs that indent, since their width is unknown.
    """

    def mended(match: re.Match[str]) -> str:
        before, after = text[match.start() - 1 : match.start()], text[match.end() : match.end() + 1]
        indents = before in "\r\n"
        outside_value = indents or before in ":,[{-" or after in ":,]}#\r\n"
        if not match["gap"] or not outside_value or (indents and "\t" in match[0] and after not in "#\r\n"):
            return match[0]
        return " " * sum(character not in _INVISIBLE for character in match[0])

    return _QUOTED_OR_GAP.sub(mended, text)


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
