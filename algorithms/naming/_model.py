"""The numbers of a fitted ice namer, how they are applied to a scene's measurements, and their JSON file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Floats, Indices
from floeline.algorithms.naming import _encoder
from floeline.algorithms.naming._cues import (
    RADIOMETRIES,
    TERMS,
    WaterLimits,
    level_terms,
    radiometry_of,
    texture_terms,
)
from floeline.algorithms.naming._measurements import Measurements
from floeline.algorithms.naming._texture import FEATURES, LOOK
from floeline.algorithms.naming._view import CO, CROSS

FORMAT, VERSION = "floeline ice model", 1
"""The version is raised when a measurement or a term changes its meaning."""
BOTH = "both"
BANDS = {BOTH: (CO, CROSS), CO: (CO,), CROSS: (CROSS,)}
"""The sets of bands that a scene may have."""


def band_set(measured: Measurements) -> str:
    return BOTH if len(measured.levels.stretched) == 2 else next(iter(measured.levels.stretched))


def feature_bands(depth: int | None) -> list[str]:
    """The set of bands that each feature needs: first the texture's features, then the encoder's for each band."""
    width = _encoder.WIDTH if depth else 0
    return [name.partition("/")[0] for name in FEATURES] + [CO] * width + [CROSS] * width


@dataclass(frozen=True)
class Heads:
    """Three linear scores of the features, from both bands and from each alone: about -1 for water and 1 for ice."""

    depth: int | None
    """After how many blocks the encoder's features are taken; None if they are not used."""
    centre: Floats
    """(feature,) the usual values, which also stand in for those that a scene lacks."""
    slopes: Floats
    """(head, feature) in the order of BANDS."""
    offsets: Floats
    """(head,)"""

    def scores(self, measured: Measurements) -> dict[str, Floats]:
        """For each set of bands that the scene has, the scores of the classes and cells that are present."""
        count = len(FEATURES)
        texture = measured.texture - self.centre[:count]
        texture[:, np.isnan(texture[:1]).any(0)] = 0
        scores = texture @ self.slopes[:, :count].T + self.offsets
        _, rows, columns = np.nonzero(measured.present)
        for band, features in measured.encoded[self.depth].items() if self.depth else ():
            part = slice(start := count + (band == CROSS) * _encoder.WIDTH, start + _encoder.WIDTH)
            scores += ((features - self.centre[part]) @ self.slopes[:, part].T)[rows // 2, columns // 2]
        both, co, cross = scores.T
        found = {BOTH: both / 2 + (co + cross) / 4, CO: co, CROSS: cross}
        return {name: found[name] for name, bands in BANDS.items() if set(bands) <= set(measured.levels.stretched)}


@dataclass(frozen=True)
class Classifier:
    """From measurements to log-odds of ice."""

    heads: Heads
    weights: Floats
    """(set of bands, radiometry, term)"""
    most_doubt: float
    """A map that expects to have more than this share wrong needs review."""

    def cues(self, measured: Measurements, limits: WaterLimits, at: Indices | None = None) -> dict[str, Floats]:
        """Each cue's log-odds of ice, at flat indices or else as (class, row, column). Their sum is calibrated."""
        name, radiometry = band_set(measured), radiometry_of(measured)
        where = np.arange(measured.cover.size) if at is None else at
        terms = texture_terms(measured, BANDS[name], self.heads.scores(measured)[name], where)
        terms |= level_terms(measured, BANDS[name], radiometry, limits, where)
        weights = self.weights[list(BANDS).index(name), RADIOMETRIES.index(radiometry)]
        cues = {term.partition("/")[0]: np.zeros(len(where), np.float32) for term in TERMS}
        for term, values in terms.items():
            cues[term.partition("/")[0]] += weights[TERMS.index(term)] * values
        return {cue: odds.reshape(measured.cover.shape) if at is None else odds for cue, odds in cues.items()}


@dataclass(frozen=True)
class Familiar:
    """How one band looked in the scenes that were fitted on."""

    centre: Floats
    whitening: Floats
    """Scaled so that a look at a distance over 1 is unlike them."""

    def distance(self, look: Floats) -> float:
        return float(np.linalg.norm(self.whitening @ (look - self.centre)))


@dataclass(frozen=True)
class Model:
    built_in: Classifier
    with_encoder: Classifier | None
    familiar: Mapping[str, Familiar]
    """By band."""
    scenes: tuple[str, ...] = ()
    """Hashes of the content of the scenes that it was fitted on."""

    def to_json(self) -> bytes:
        """Five digits keep the file small, and the same where sums are rounded a little differently."""
        content = {
            "format": FORMAT,
            "version": VERSION,
            "terms": TERMS,
            "built_in": _written(self.built_in),
            "with_encoder": self.with_encoder and _written(self.with_encoder) | {"sha256": _encoder.SHA256},
            "familiar": {band: vars(familiar) for band, familiar in self.familiar.items()},
            "scenes": self.scenes,
        }
        rounded = np.vectorize(lambda value: float(f"{value:.5g}"))
        lines = (
            f"{json.dumps(key)}: {json.dumps(value, default=lambda array: rounded(array).tolist(), allow_nan=False)}"
            for key, value in content.items()
        )
        return ("{\n" + ",\n".join(lines) + "\n}\n").encode()

    @classmethod
    def from_json(cls, text: bytes) -> "Model":
        """Raises ValueError, with words that follow the file's name, if this is no whole model."""
        try:
            content = json.loads(text)
        except (ValueError, RecursionError):
            raise ValueError("is not JSON; `floeline fit` makes a model") from None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise ValueError("is not an ice model; `floeline fit` makes one")
        if content.get("version") != VERSION or content.get("terms") != list(TERMS):
            raise ValueError("was made by another version of Floeline; fit it again")
        for key, kind in (("built_in", dict), ("with_encoder", dict | None), ("familiar", dict), ("scenes", list)):
            if key in content and not isinstance(content[key], kind):
                raise ValueError(f"is damaged: `{key}` cannot be {json.dumps(content[key])[:24]}")
        try:
            encoded, size = content["with_encoder"], len(LOOK)
            if encoded and encoded["sha256"] != _encoder.SHA256:
                raise ValueError("it names an unknown encoder")
            looks = {band: content["familiar"][band] for band in (CO, CROSS)}
            familiar = {
                band: Familiar(_array(look, "centre", size), _array(look, "whitening", size, size))
                for band, look in looks.items()
            }
            classifiers = _read(content["built_in"], [None]), _read(encoded, _encoder.DEPTHS) if encoded else None
            return cls(*classifiers, familiar, tuple(map(str, content["scenes"])))
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"is damaged: {'it lacks ' * isinstance(error, KeyError)}{error}") from None


def _written(classifier: Classifier) -> dict[str, Any]:
    return vars(classifier.heads) | {"weights": classifier.weights, "most_doubt": round(classifier.most_doubt, 4)}


def _read(content: Mapping[str, Any], depths: Any) -> Classifier:
    if (depth := content["depth"]) not in depths or isinstance(depth, float):
        raise ValueError(f"`depth` cannot be {depth!r}")
    count, heads = len(feature_bands(depth)), len(BANDS)
    shapes = {"centre": (count,), "slopes": (heads, count), "offsets": (heads,)}
    return Classifier(
        Heads(depth, *(_array(content, key, *shape) for key, shape in shapes.items())),
        _array(content, "weights", heads, len(RADIOMETRIES), len(TERMS)),
        float(_array(content, "most_doubt")),
    )


def _array(content: Mapping[str, Any], key: str, *shape: int) -> Floats:
    values = np.array(content[key], float)
    if values.shape != shape or not (np.abs(values) < 1e9).all():
        raise ValueError(f"`{key}` must hold {' x '.join(map(str, shape)) or 1} finite numbers")
    return values.astype(np.float32)


def shipped_json() -> bytes:
    return files(__package__).joinpath("ice_model.json").read_bytes()


@cache
def shipped() -> Model:
    """The model that comes with Floeline."""
    return Model.from_json(shipped_json())
