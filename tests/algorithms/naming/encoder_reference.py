"""Write encoder_reference.json: what the makers' own code gives for a test picture, with the weights that we use.

    PYTHONPATH=dinov2 python tests/algorithms/naming/encoder_reference.py model.safetensors

It needs torch, safetensors, and the code of facebookresearch/dinov2 in the folder dinov2. The stored values are from
that code as packaged in dinov2 0.0.1.dev2. At 518 pixels, the Dinov2Model of transformers gives them too.
"""

import json
import sys
from pathlib import Path

import numpy as np

FILE = Path(__file__).with_suffix(".json")
SHAPES = ((518, 518), (224, 336))
"""The size that it was trained at, and one at which the positions' embeddings are resampled."""
DEPTHS = (6, 8)
_RENAMED = {
    "embeddings.patch_embeddings.projection": "patch_embed.proj",
    "embeddings.position_embeddings": "pos_embed",
    "embeddings.": "",
    "encoder.layer": "blocks",
    "attention.output.dense": "attn.proj",
    "layer_scale": "ls",
    "lambda1": "gamma",
    "layernorm": "norm",
}


def picture(shape):
    y, x = np.indices(shape)
    return np.float32(0.5 + 0.3 * np.sin(x * y / 900) + 0.2 * ((x // 37 + y // 23) % 2 - 0.5))


def picked(features):
    """A few patches' features, spread over the picture."""
    rows, columns, _ = features.shape
    return features[[0, rows // 3, rows - 1], [columns - 1, columns // 2, 2], ::8]


def main(weights):
    import torch
    from dinov2.models.vision_transformer import vit_small
    from safetensors.torch import load_file

    state = {}
    for name, values in load_file(weights).items():
        for old, new in _RENAMED.items():
            name = name.replace(old, new)
        state[name] = values
    for block in range(12):
        for kind in ("weight", "bias"):
            parts = [state.pop(f"blocks.{block}.attention.attention.{p}.{kind}") for p in ("query", "key", "value")]
            state[f"blocks.{block}.attn.qkv.{kind}"] = torch.cat(parts)
    model = vit_small(patch_size=14, img_size=518, init_values=1.0, block_chunks=0).eval()
    model.load_state_dict(state)
    mean, deviation = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])[..., None, None]
    found = {}
    for height, width in SHAPES:
        colours = (torch.tensor(picture((height, width))) - mean) / deviation
        with torch.no_grad():
            layers = model.get_intermediate_layers(colours[None], [depth - 1 for depth in DEPTHS], norm=False)
        for depth, tokens in zip(DEPTHS, layers, strict=True):
            features = torch.nn.functional.layer_norm(tokens, (384,), eps=1e-6).reshape(height // 14, width // 14, -1)
            found[f"{height}x{width}/{depth}"] = picked(features.double().numpy()).round(4).tolist()
    FILE.write_text(json.dumps(found) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
