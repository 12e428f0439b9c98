"""What the record in a scene's folder holds: the scene, its last good delivery, and any attempt that failed since."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from typing import Any

from floeline.tasks.products import output
from floeline.tasks.store.datasets import key_of

_LONGEST_SCENE_S = 300
ENCODER = "encoder"
"""The role of the namer's encoder among a map's inputs. The other roles are the fields of `Inputs`."""


@dataclass(frozen=True)
class Input:
    """One optional input of a map."""

    source: str
    """What the run was given: a file, a folder or the name of a service."""
    file: str | None = None
    """The file that served, or None if the source had none for this scene."""
    content: str | None = None
    """That file's fingerprint."""
    days: int | None = None
    """The days between that file and the scene, whichever is first, if both have a date."""
    unreachable: bool = False
    """Whether no file served because of a fault that may pass."""

    @classmethod
    def of_prior(cls, prior: Mapping[str, Any], content: str | None = None) -> "Input":
        """The input that a summary's `prior` describes."""
        if not prior["used"]:
            return cls(prior["source"], unreachable=prior["status"] == "unreachable")
        return cls(prior["source"], prior["file"], content, prior["age_days"] and abs(prior["age_days"]))


@dataclass(frozen=True)
class Recipe:
    """How a map was made."""

    settings: str | None = None
    """A hash of the settings that decide a map."""
    stages: dict[str, int] = field(default_factory=dict)
    """The version of each stage that ran. It is empty if the release that made the map did not record them."""
    floeline: str | None = None
    model: str | None = None
    """The SHA-256 of the namer's model file."""
    own_model: bool = False
    """Whether the user gave that file, in place of the one that comes with Floeline."""
    classifier: str | None = None
    """`encoder` or `built-in`, for an ice map."""
    inputs: dict[str, Input] = field(default_factory=dict)
    """The optional inputs, by role."""

    def is_outdated(self, versions: Mapping[str, int]) -> bool:
        """Whether stages of these versions, with the model that comes with Floeline now, may give another map."""
        if not self.stages or any(versions.get(stage, 0) > version for stage, version in self.stages.items()):
            return True
        return self.model is not None and not self.own_model and self.model != _shipped_model()


@dataclass(frozen=True)
class Delivery:
    """A map whose files were all put into the scene's folder."""

    recipe: Recipe = field(default_factory=Recipe)
    files: dict[str, int] = field(default_factory=dict)
    """The size of each file that Floeline wrote, by its name."""
    checksums: dict[str, str] = field(default_factory=dict)
    """The checksums of the GeoTIFFs."""
    map_key: str | None = None
    """The key of the classify stage, which changes whenever the map does."""
    results: dict[str, Any] = field(default_factory=dict)
    """The summary's values that tables and pages show, such as `ice_fraction`."""
    ended: str | None = None
    """The time of the delivery."""
    being_replaced: bool = False
    """Whether a later delivery has begun and not ended, so that the files may be of two maps."""


@dataclass(frozen=True)
class Failure:
    """An attempt that gave no map."""

    error: str
    ended: str | None = None
    stamp: str | None = None
    """The stamp of the scene's file, if a batch made the attempt."""
    attempt: str | None = None
    """The `attempt_key`, if the same attempt would fail again."""


@dataclass(frozen=True)
class Sighting:
    """What a run has learnt of a scene, besides its map. A field that is None leaves the record's as it is."""

    scene: str
    """The URL at which the run found the scene."""
    stamp: str | None = None
    content: str | None = None
    time: str | None = None
    region: str | None = None
    seen: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    name: str
    """The name of the scene's folder."""
    scene: str
    """The URL at which the scene lies, as far as is known."""
    content: str | None = None
    """The fingerprint by which the scene is known, wherever it lies."""
    stamps: dict[str, str] = field(default_factory=dict)
    """The stamps of the files that are known to have that content, by URL. They spare hashing those files again."""
    time: str | None = None
    day: str | None = None
    """The day of the mosaic that holds a scene with no date."""
    hemisphere: str | None = None
    """Known if a prior was sought for the scene."""
    region: str | None = None
    """A hash of a region that the scene is known to touch."""
    seen: dict[str, list[str]] = field(default_factory=dict)
    """By role, the stamps of the files that have been weighed as this map's input."""
    delivery: Delivery | None = None
    failure: Failure | None = None

    def sighted(self, sighting: Sighting) -> "Record":
        """The record with what a sighting of the same content adds to it."""
        return replace(
            self,
            content=sighting.content or self.content,
            stamps=self.stamps | ({sighting.scene: sighting.stamp} if sighting.stamp else {}),
            time=self.time or sighting.time,
            region=sighting.region or self.region,
            seen=self.seen | {role: sorted({*self.seen.get(role, ()), *new}) for role, new in sighting.seen.items()},
        )

    def may_be_of(self, time: datetime | None) -> bool:
        """Whether a scene of this time could be another processing of the recorded one."""
        if time is None or self.time is None:
            return True
        return abs(time.timestamp() - datetime.fromisoformat(self.time).timestamp()) <= _LONGEST_SCENE_S

    def is_outdated(self, versions: Mapping[str, int]) -> bool:
        """Whether it has a map from an older recipe. `versions` is `VERSIONS` of the table of stages."""
        return self.delivery is not None and self.recipe.is_outdated(versions)

    @property
    def status(self) -> str | None:
        """`ok` if it has a map, even if a later attempt failed; else `failed`; None until the first attempt ends."""
        return "ok" if self.delivery else "failed" if self.failure else None

    @property
    def error(self) -> str | None:
        return self.failure.error if self.failure else None

    @property
    def error_file(self) -> str:
        """The name of the failed attempt's summary, in the scene's folder."""
        return output.ATTEMPT if self.delivery else output.SUMMARY

    @property
    def recipe(self) -> Recipe:
        return self.delivery.recipe if self.delivery else Recipe()

    @property
    def settings(self) -> str | None:
        return self.recipe.settings

    @property
    def chart(self) -> str | None:
        return self.recipe.inputs["chart"].file if "chart" in self.recipe.inputs else None

    @property
    def files(self) -> list[str]:
        return list(self.delivery.files) if self.delivery else []

    @property
    def map_key(self) -> str | None:
        return self.delivery.map_key if self.delivery else None

    @property
    def needs_review(self) -> bool:
        return bool(self._result("needs_review"))

    @property
    def review_reasons(self) -> list[str]:
        return self._result("review_reasons") or []

    @property
    def ice_fraction(self) -> float | None:
        return self._result("ice_fraction")

    @property
    def ice_concentration(self) -> float | None:
        return self._result("ice_concentration")

    @property
    def concentration_rmse(self) -> float | None:
        return self._result("concentration_rmse")

    @property
    def concentration_bias(self) -> float | None:
        return self._result("concentration_bias")

    def _result(self, name: str) -> Any:
        return self.delivery.results.get(name) if self.delivery else None


RESULTS = (
    "ice_fraction",
    "ice_concentration",
    "concentration_rmse",
    "concentration_bias",
    "needs_review",
    "review_reasons",
)
"""The keys of a summary, or of its `validation`, that a record keeps."""


def attempt_key(scene: str | None, settings: str | None, reasons: Iterable[str] = ()) -> str:
    """Hash what an attempt is made with: the scene's content or stamp, the settings, and the reasons for a new map."""
    return key_of(scene, settings, sorted(reasons))


@cache
def _shipped_model() -> str:
    from floeline.algorithms.naming._model import shipped_json

    return hashlib.sha256(shipped_json()).hexdigest()
