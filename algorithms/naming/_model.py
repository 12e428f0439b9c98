"""A fitted ice namer, and its JSON file.

A file names its terms, and a term that it lacks weighs nothing. The heads `amount` and `types` may be absent. So a
model can gain terms and heads, and earlier files keep their meaning.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from floeline.algorithms._arrays import Floats
from floeline.algorithms.naming import _amount, _encoder
from floeline.algorithms.naming._amount import Amount
from floeline.algorithms.naming._classifier import Classifier, Familiar
from floeline.algorithms.naming._cues import RADIOMETRIES, TERMS
from floeline.algorithms.naming._heads import BANDS, Heads, feature_bands
from floeline.algorithms.naming._ice_types import Types
from floeline.algorithms.naming._texture import LOOK
from floeline.algorithms.naming._truth import STAGES
from floeline.algorithms.naming._view import CO, CROSS

FORMAT, VERSION = "floeline ice model", 2
"""The version is raised when a measurement changes its meaning. Version 1 views all scenes at one size and contrast."""
_NEWER = "was made by a later version of Floeline; upgrade, or fit it again"


@dataclass(frozen=True)
class Model:
    built_in: Classifier
    with_encoder: Classifier | None
    familiar: Mapping[str, Familiar]
    """By band."""
    scenes: tuple[str, ...] = ()
    """Hashes of the content of the scenes that it was fitted on."""
    version: int = VERSION

    def to_json(self) -> bytes:
        """Five digits keep the file small, and the same where sums are rounded a little differently."""
        content = {
            "format": FORMAT,
            "version": self.version,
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
        if content.get("version") not in range(1, VERSION + 1):
            raise ValueError(_NEWER)
        for key, kind in (("built_in", dict), ("with_encoder", dict | None), ("familiar", dict), ("scenes", list)):
            if key in content and not isinstance(content[key], kind):
                raise ValueError(f"is damaged: `{key}` cannot be {json.dumps(content[key])[:24]}")
        try:
            encoded, terms, size = content["with_encoder"], content["terms"], len(LOOK)
            if encoded and encoded["sha256"] != _encoder.SHA256:
                raise ValueError("it names an unknown encoder")
            looks = {band: content["familiar"][band] for band in (CO, CROSS)}
            familiar = {
                band: Familiar(_array(look, "centre", size), _array(look, "whitening", size, size))
                for band, look in looks.items()
            }
            built_in = _classifier(content["built_in"], terms, [None])
            with_encoder = _classifier(encoded, terms, _encoder.DEPTHS) if encoded else None
            return cls(built_in, with_encoder, familiar, tuple(map(str, content["scenes"])), int(content["version"]))
        except _UnknownTerm as error:
            raise ValueError(f"has the term {error}, so it {_NEWER}") from None
        except KeyError as error:
            raise ValueError(f"is damaged: it lacks {error}") from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"is damaged: {error}") from None


class _UnknownTerm(Exception):
    pass


def _written(classifier: Classifier) -> dict[str, Any]:
    content = vars(classifier.heads) | {"weights": classifier.weights, "most_doubt": round(classifier.most_doubt, 4)}
    if amount := classifier.amount:
        content["amount"] = {"terms": _amount.TERMS, "weights": amount.weights}
    if types := classifier.types:
        content["types"] = {stage.name.lower(): vars(heads) for stage, heads in types.heads.items()}
    return content


def _classifier(content: Mapping[str, Any], terms: Sequence[str], depths: Sequence[int | None]) -> Classifier:
    heads = _heads(content, depths)
    amount = types = None
    if (part := content.get("amount")) is not None:
        amount = Amount(_weights(part, part["terms"], _amount.TERMS))
    if (part := content.get("types")) is not None:
        stages = {stage.name.lower(): stage for stage in STAGES}
        if not part or not set(part) <= stages.keys():
            raise ValueError(f"`types` must name some of {', '.join(stages)}")
        types = Types({stages[name]: _heads(part[name], depths) for name in part})
    weights = _weights(content, terms, TERMS, len(BANDS), len(RADIOMETRIES))
    return Classifier(heads, weights, float(_array(content, "most_doubt")), amount, types)


def _heads(content: Mapping[str, Any], depths: Sequence[int | None]) -> Heads:
    if (depth := content["depth"]) not in depths or isinstance(depth, float):
        raise ValueError(f"`depth` cannot be {depth!r}")
    count = len(feature_bands(depth))
    shapes = {"centre": (count,), "slopes": (len(BANDS), count), "offsets": (len(BANDS),)}
    return Heads(depth, *(_array(content, key, *shape) for key, shape in shapes.items()))


def _weights(content: Mapping[str, Any], named: Sequence[str], known: Sequence[str], *shape: int) -> Floats:
    """The weights of the terms that a file has `named`, in the order of those that are `known`."""
    if not isinstance(named, list) or len(set(named)) < len(named):
        raise ValueError("`terms` must be a list of different names")
    if unknown := [term for term in named if term not in known]:
        raise _UnknownTerm(repr(unknown[0]))
    weights = np.zeros((*shape, len(known)), np.float32)
    weights[..., [known.index(term) for term in named]] = _array(content, "weights", *shape, len(named))
    return weights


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
