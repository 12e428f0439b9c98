"""DINOv2-small (Oquab et al. 2023) in NumPy: a pretrained vision transformer that describes each patch of a picture."""

import json
from collections.abc import Collection, Mapping

import numpy as np

from floeline.algorithms._arrays import Floats, Mask
from floeline.algorithms._resample import resized

NAME = "facebook/dinov2-small"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
"""Of its model.safetensors."""
PATCH, WIDTH = 14, 384
DEPTHS = (6, 8)
"""The numbers of blocks, of its twelve, after which a model may take its features."""
_HEADS = 6
_MEAN, _DEVIATION = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32)[..., None]
"""Of red, green and blue in the pictures that it was trained on."""


def read_safetensors(content: bytes) -> dict[str, Floats]:
    """The float32 arrays of a safetensors file: the length of a JSON header, the header, and the raw values."""
    start = 8 + int.from_bytes(content[:8], "little")
    header = json.loads(content[8:start])
    header.pop("__metadata__", None)
    return {
        name: np.frombuffer(content, "<f4", int(np.prod(entry["shape"])), start + entry["data_offsets"][0]).reshape(
            entry["shape"]
        )
        for name, entry in header.items()
    }


class Encoder:
    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self._weights = {name: np.require(values, np.float32, "A") for name, values in weights.items()}

    def describe(self, picture: Floats, valid: Mask, depths: Collection[int]) -> dict[int, Floats]:
        """(patch row, patch column, WIDTH) standardised features after each of so many blocks.

        `picture` is grey from 0 to 1, and its sides are multiples of PATCH. Patches with nothing valid are left out of
        the attention, and their features are 0.
        """
        rows, columns = (size // PATCH for size in picture.shape)
        kept = valid.reshape(rows, PATCH, columns, PATCH).any((1, 3))
        patches = picture.clip(0, 1).reshape(rows, PATCH, columns, PATCH).swapaxes(1, 2)[kept]
        colours = ((patches.reshape(-1, 1, PATCH**2) - _MEAN) / _DEVIATION).reshape(-1, 3 * PATCH**2)
        positions = self._weights["embeddings.position_embeddings"][0]
        side = round(np.sqrt(len(positions) - 1))
        places = resized(positions[1:].T.reshape(WIDTH, side, side), (rows, columns))[:, kept].T
        first = self._weights["embeddings.cls_token"][0] + positions[:1]
        tokens = np.vstack([first, self._linear("embeddings.patch_embeddings.projection", colours) + places])
        described = {}
        for block in range(max(depths)):
            tokens = self._block(f"encoder.layer.{block}", tokens)
            if block + 1 in depths:
                described[block + 1] = np.zeros((rows, columns, WIDTH), np.float32)
                described[block + 1][kept] = _standardised(tokens[1:])
        return described

    def _block(self, name: str, tokens: Floats) -> Floats:
        normed = self._normed(f"{name}.norm1", tokens)
        queries, keys, values = (
            self._linear(f"{name}.attention.attention.{part}", normed).reshape(len(tokens), _HEADS, -1).swapaxes(0, 1)
            for part in ("query", "key", "value")
        )
        attended = np.hstack([_attention(*head) for head in zip(queries, keys, values, strict=True)])
        change = self._linear(f"{name}.attention.output.dense", attended)
        tokens = tokens + change * self._weights[f"{name}.layer_scale1.lambda1"]
        hidden = _gelu(self._linear(f"{name}.mlp.fc1", self._normed(f"{name}.norm2", tokens)))
        return tokens + self._linear(f"{name}.mlp.fc2", hidden) * self._weights[f"{name}.layer_scale2.lambda1"]

    def _linear(self, name: str, values: Floats) -> Floats:
        weight = self._weights[f"{name}.weight"]
        result = values @ weight.reshape(len(weight), -1).T
        result += self._weights[f"{name}.bias"]
        return result

    def _normed(self, name: str, values: Floats) -> Floats:
        return _standardised(values) * self._weights[f"{name}.weight"] + self._weights[f"{name}.bias"]


def _standardised(values: Floats) -> Floats:
    centred = values - values.mean(-1, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(-1, keepdims=True) + 1e-6)


def _attention(queries: Floats, keys: Floats, values: Floats) -> Floats:
    scores = (queries * queries.shape[1] ** -0.5) @ keys.T
    scores -= scores.max(1, keepdims=True)
    # The bound changes nothing that float32 can show, and keeps slow denormal numbers out.
    np.exp(np.maximum(scores, -40, out=scores), out=scores)
    return scores @ values / scores.sum(1, keepdims=True)


def _gelu(values: Floats) -> Floats:
    """The tanh form, which is within 0.0005 of the exact one and several times as fast."""
    result = np.square(values)
    result *= 0.0356774
    result += 0.7978846
    result *= values
    np.tanh(result, out=result)
    result += 1
    result *= values
    result *= 0.5
    return result
