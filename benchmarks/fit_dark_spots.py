"""Fit the network of dark spots on simulated seas alone, and write its weights into the source.

This needs PyTorch 2.9 or later, which Floeline itself does not.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from floeline.algorithms._arrays import Floats
from floeline.algorithms._simulation.slicks import RandomSea
from floeline.algorithms._tile import Tile, sample_of
from floeline.algorithms.segmentation import _spot_network
from floeline.algorithms.segmentation._spot_layers import FITTED_CONTRAST_DB, spot_layers
from floeline.algorithms.segmentation._spot_network import MIRRORS, in_blocks, mirrored, transposed

SEEDS = range(10_000, 11_800)
BATCH, RATE, RATE_STEPS = 6, 0.015, 5500
"""The rate of learning falls evenly, at a pace that would bring it to 0 in so many steps."""
KEPT_STEPS = (3000, 3500, 4000)
"""The result is the mean of the weights after these steps."""
WINDOW = 80
"""The side, in blocks of 2 x 2 pixels, of what is cut from a sea for one step."""
INPUTS, WIDTHS = 16, (16, 16, 24, 24)

Example = tuple[Floats, Floats]
"""The network's input and the truth, both in blocks."""
Network = dict[str, torch.Tensor]


def main() -> None:
    kept = list(fitting(list(examples(SEEDS))))
    network = {name: torch.stack([one[name] for one in kept]).mean(0) for name in kept[0]}
    Path(_spot_network.__file__).with_name("spot_network.json").write_text(listed(network))


def examples(seeds: range) -> Iterator[Example]:
    """Small pictures, and some larger calibrated scenes, whose sea has its level from further off."""
    for seed in seeds:
        large = seed % 12 == 0
        picture = seed % 12 > 1
        values, slicks = RandomSea(seed, 512 if large else 256).draw(picture)
        power = (10 ** (values / 100 - 3) if picture else values**2).astype(np.float32)[None]
        scene = Tile(power, np.zeros((1, power.shape[2]), np.float32), raw=power)
        inputs = spot_layers(sample_of(scene, ["VV"], [1], picture=picture), FITTED_CONTRAST_DB, 30)
        if slicks.mean() > 0.55 and not inputs.sea.flooded:
            continue  # The level lies in the slick, which then has no depth to learn from.
        blocks, truth = (in_blocks(layers, (0, 0))[0] for layers in (inputs.of(inputs.sea.depth(scene)), [slicks]))
        yield from [(blocks.astype(np.float16), truth)] * (4 if large else 1)


def new_network() -> Network:
    """The weights of each 3 x 3 convolution as a matrix, and its biases."""
    shapes = {"out": (4, WIDTHS[0])}
    for level, width in enumerate(WIDTHS):
        before = WIDTHS[max(level - 1, 0)]
        shapes |= {f"down{level}": (width, before if level else INPUTS), f"up{level}": (before, width)}
        if level:
            shapes[f"across{level}"] = (width, width)
    torch.manual_seed(0)
    network = {}
    for name, (outputs, inputs) in shapes.items():
        network[name] = torch.randn(outputs, 9 * inputs) * (0.1 if name == "out" else 1.2) / (9 * inputs) ** 0.5
        network[f"{name}_bias"] = torch.full((outputs,), -1.5 if name == "out" else 0.0)
    return {name: values.requires_grad_() for name, values in network.items()}


def log_odds(network: Network, blocks: torch.Tensor) -> torch.Tensor:
    def convolved(name: str, values: torch.Tensor) -> torch.Tensor:
        weights = network[name].view(len(network[name]), 3, 3, -1).permute(0, 3, 1, 2)
        return functional.conv2d(values, weights, network[f"{name}_bias"], padding=1)

    def level(number: int, values: torch.Tensor) -> torch.Tensor:
        values = convolved(f"down{number}", values).relu_()
        if f"across{number}" in network:
            values = convolved(f"across{number}", values).relu_()
        if f"down{number + 1}" in network:
            coarse = level(number + 1, functional.avg_pool2d(values, 2))
            values = values + functional.interpolate(coarse, scale_factor=2, mode="bilinear")
        return convolved(f"up{number}", values).relu_()

    return convolved("out", level(0, blocks))


def fitting(pool: Sequence[Example]) -> Iterator[Network]:
    """The network after each of the kept steps."""
    network = new_network()
    matrices, biases = ([values for values in network.values() if values.ndim == axes] for axes in (2, 1))
    optimisers = torch.optim.Muon(matrices, RATE, weight_decay=0.03, momentum=0.9), torch.optim.Adam(biases, RATE / 4)
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min((step + 1) / 20, 1 - step / RATE_STEPS))
        for optimiser in optimisers
    ]
    rng = np.random.default_rng(0)
    for step in range(1, max(KEPT_STEPS) + 1):
        batch = [_cut(pool[number], rng) for number in rng.integers(len(pool), size=BATCH)]
        blocks, truth = (
            torch.from_numpy(np.stack(parts)).to(torch.float32, memory_format=torch.channels_last)
            for parts in zip(*batch, strict=True)
        )
        _loss(log_odds(network, blocks), truth, blocks[:, -1:]).backward()
        torch.nn.utils.clip_grad_norm_(network.values(), 1)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
        if step in KEPT_STEPS:
            yield {name: values.detach().clone() for name, values in network.items()}


def _cut(example: Example, rng: np.random.Generator) -> list[Floats]:
    """A window of an example, turned or mirrored by chance."""
    top, left = rng.integers(example[0].shape[-1] - WINDOW + 1, size=2)
    axes = MIRRORS[rng.integers(len(MIRRORS))]
    parts = [mirrored(part[:, top : top + WINDOW, left : left + WINDOW], axes) for part in example]
    return [transposed(part) for part in parts] if rng.random() < 0.5 else parts


def _loss(odds: torch.Tensor, truth: torch.Tensor, valid: torch.Tensor) -> torch.Tensor:
    """Cross-entropy, and a soft F1 of each example, without which thin slicks would count for nothing."""
    found = odds.sigmoid() * valid
    f1 = (2 * (found * truth).sum((1, 2, 3)) + 100) / ((found + truth).sum((1, 2, 3)) + 100)
    return 2 * functional.binary_cross_entropy_with_logits(odds, truth, valid) + 0.6 * (1 - f1.mean())


def listed(network: Network) -> str:
    """The network as the JSON that Floeline reads, with a line for each array."""
    lines = []
    for name, values in network.items():
        shaped = values.view(len(values), 3, 3, -1) if values.ndim == 2 else values
        lines.append(f'"{name}":{json.dumps(shaped.double().numpy().round(3).tolist(), separators=(",", ":"))}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    main()
