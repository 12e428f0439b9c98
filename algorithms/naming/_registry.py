"""The ways to name classes, by the name that `classify.method` takes.

Each is a module with `NEEDS`, the optional `Tile` layers that its sample needs besides `segment`, and
`fit(sample, *, guide=None, prior=None, <its own settings>) -> Naming`. Modules load when first used.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from floeline.algorithms._arrays import Codes, Doubles

NAMERS = {
    "ice": "_ice",
    "dark_spot": "_dark_spot",
}


@dataclass(frozen=True)
class Guide:
    """An ice chart, brought onto the sample's overview."""

    polygon: NDArray[np.int32]
    """(y, x) the index of the polygon under each overview pixel; -1 where there is none with a concentration."""
    concentration: Doubles
    """(polygon, 2) the lowest and highest total concentration that its code allows, from 0 to 1."""
    shares: Doubles
    """(polygon, 6) the share of its area for each surface code from 0 to 5; each row adds up to 1."""


@dataclass(frozen=True)
class Labels:
    """The part of a `Tile` that is named. Backscatter is weighed in the fit, so it need not be read again."""

    origin: tuple[int, int]
    segment: Codes
    confidence: Codes | None = None


class Naming(Protocol):
    """One naming for a whole scene. It is shared between threads, so `name` must not change it."""

    @property
    def halo(self) -> int:
        """Pixels of context that a tile needs on each side."""

    @property
    def layers(self) -> tuple[str, ...]:
        """What `name` gives, in its order: `surface`, `confidence` and, for ice, `ice_cover`."""

    @property
    def classes(self) -> Sequence[Mapping[str, Any]]:
        """For each class its `surface` code, the `reason` in a few words, and any plain JSON cues behind it."""

    @property
    def warnings(self) -> Sequence[str]:
        """What a user should know before trusting the names."""

    @property
    def review_reasons(self) -> Sequence[str]:
        """Why a person should look at the map before it is used."""

    def name(self, tile: Labels) -> tuple[Codes, ...]:
        """The `layers`, each (y, x) uint8 and 255 where masked. All but the surface codes are in percent."""


def namer(name: str) -> ModuleType:
    return import_module(f"floeline.algorithms.naming.{NAMERS[name]}")
