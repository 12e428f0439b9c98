"""The previews and tables that come with a scene's files, told by their names."""

import re
from collections.abc import Collection, Sequence

from floeline.tasks.readers.scenes.polarisations import HELPERS, QUANTITY, words

_PREVIEW = re.compile(
    r"(?<![a-z])(quick[-_ ]?look|qlk?|preview|thumb(nail)?|thm|browse|brs|overview|low[-_ ]?res)(?![a-z])",
    re.IGNORECASE,
)


def has_preview_name(name: str) -> bool:
    return bool(_PREVIEW.search(name))


def is_preview(name: str, images: Collection[str]) -> bool:
    """Whether a file is the preview of one of these images. With none beside it, a preview is a scene itself."""
    if not has_preview_name(name):
        return False
    others = [_stem(other) for other in images if not has_preview_name(other)]
    return _goes_with(_stem(_PREVIEW.sub("", name)), others)


def without_companions(images: Sequence[str]) -> list[str]:
    """The names of these images, less the previews of the others, their calibration tables and their errors."""
    images = [name for name in images if not is_preview(name, images)]
    helpers = {name for name in images if HELPERS & {*words(name)}}
    plain = [_stem(name) for name in images if name not in helpers]
    return [name for name in images if name not in helpers or _stem(name) not in plain]


def _stem(name: str) -> list[str]:
    """The words that tell one scene's or band's file from another's."""
    said = words(name.rpartition(".")[0] if "." in name else name)
    return [word for word in said if word not in HELPERS and not re.fullmatch(f"({QUANTITY})+", word)]


def _goes_with(stem: list[str], others: Collection[list[str]]) -> bool:
    """Whether one name has all the words of the other. A preview's word may stand in place of one, such as GRD."""
    return any({*stem} <= {*other} or (other and {*other} <= {*stem}) for other in others)
