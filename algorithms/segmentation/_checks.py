"""Checks of the settings that reach a segmenter as a function's arguments."""

from collections.abc import Sequence
from numbers import Integral, Real

MOST_CLASSES = 32
MOST_SEED = 2**31 - 1


def check_range(name: str, value: float, least: float, most: float, whole: bool = False) -> None:
    if not isinstance(value, Integral if whole else Real) or not least <= value <= most:
        raise ValueError(f"{name} must be a {'whole ' if whole else ''}number from {least} to {most}, not {value!r}")


def check_classes(classes: int) -> None:
    check_range("classes", classes, 1, MOST_CLASSES, whole=True)


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
