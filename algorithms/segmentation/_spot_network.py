"""A small U-Net that gives each pixel's log-odds of lying in a dark spot. `benchmarks/fit_dark_spots.py` fits it.

It works on blocks of 2 x 2 pixels, and on three coarser levels. Each sum is taken in one order, and the levels' grids
are fixed to the scene, so a pixel's result does not depend on the tile.
"""

import json
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from floeline.algorithms._arrays import Floats, Window
from floeline.algorithms._fastmath import f32, fma, inlined, kernel

Weights = Mapping[str, Floats]
"""By name, each convolution's weights as (output, row, column, input), and its biases under `NAME_bias`."""
_Square = tuple[tuple[f32, f32, f32], ...]

REACH = 120
"""The furthest pixel that can bear on a result."""
MIRRORS = ((), (-1,), (-2,), (-1, -2))
_COARSEST = 16


@cache
def shipped_weights() -> Weights:
    listed = json.loads(files(__package__).joinpath("spot_network.json").read_bytes())
    return {name: np.array(values, np.float32) for name, values in listed.items()}


def log_odds(weights: Weights, layers: Iterable[Floats], origin: tuple[int, int], *, all_ways: bool = False) -> Floats:
    """The result for a tile's layers. With `all_ways`, it is the mean over their eight turns and mirror images."""
    blocks, inside = in_blocks(layers, origin)
    if all_ways:
        turned = transposed(_every_mirror(weights, transposed(blocks)))
        odds: Floats = np.asarray((_every_mirror(weights, blocks) + turned) / 2)
    else:
        odds = _one_way(weights, blocks)
    height, width = odds.shape[1:]
    return odds.reshape(2, 2, height, width).transpose(2, 0, 3, 1).reshape(2 * height, 2 * width)[inside]


def in_blocks(layers: Iterable[Floats], origin: tuple[int, int]) -> tuple[Floats, Window]:
    """The four pixels of each block of the first layer, then the blocks' means of the others; and where the tile lies.

    The tile is padded out to the grid of the coarsest level.
    """
    top, left = origin[0] % _COARSEST, origin[1] % _COARSEST
    parts: list[Floats] = []
    for layer in layers:
        bottom, right = top + layer.shape[0], left + layer.shape[1]
        padded = np.pad(layer, [(top, -bottom % _COARSEST), (left, -right % _COARSEST)])
        parts += [_halved(padded)] if parts else [padded[row::2, column::2] for row, column in np.ndindex(2, 2)]
    return np.stack(parts), (slice(top, bottom), slice(left, right))


def mirrored(blocks: Floats, axes: tuple[int, ...]) -> Floats:
    return np.flip(blocks, axes)[[*np.flip([[0, 1], [2, 3]], axes).ravel(), *range(4, len(blocks))]]


def transposed(blocks: Floats) -> Floats:
    return blocks.mT[[0, 2, 1, *range(3, len(blocks))]]


def _every_mirror(weights: Weights, blocks: Floats) -> Floats:
    return np.asarray(np.mean([mirrored(_one_way(weights, mirrored(blocks, axes)), axes) for axes in MIRRORS], axis=0))


def _one_way(weights: Weights, blocks: Floats) -> Floats:
    def convolved(name: str, values: Floats, least: float = 0) -> Floats:
        padded = np.ascontiguousarray(np.pad(values, [(0, 0), (1, 1), (1, 1)]))
        return _convolved(padded, weights[name], weights[f"{name}_bias"], f32(least))

    def level(number: int, values: Floats) -> Floats:
        values = convolved(f"down{number}", values)
        if f"across{number}" in weights:
            values = convolved(f"across{number}", values)
        if f"down{number + 1}" in weights:
            _add_doubled(level(number + 1, _halved(values)), values)
        return convolved(f"up{number}", values)

    return convolved("out", level(0, blocks), -np.inf)


def _halved(values: Floats) -> Floats:
    rows = values[..., ::2, :] + values[..., 1::2, :]
    return np.asarray((rows[..., ::2] + rows[..., 1::2]) / 4)


@kernel
def _add_doubled(coarse: Floats, fine: Floats) -> None:
    """Add `coarse`, enlarged bilinearly, to `fine`."""
    height, width = coarse.shape[1:]
    line = np.empty(width + 2, np.float32)
    for layer in range(len(coarse)):
        for y in range(2 * height):
            near, far = coarse[layer, y // 2], coarse[layer, min(max(y // 2 + 2 * (y % 2) - 1, 0), height - 1)]
            for x in range(width):
                line[x + 1] = f32(0.75) * near[x] + f32(0.25) * far[x]
            line[0], line[-1] = line[1], line[-2]
            target = fine[layer, y]
            for x in range(width):
                target[2 * x] += f32(0.75) * line[x + 1] + f32(0.25) * line[x]
                target[2 * x + 1] += f32(0.75) * line[x + 1] + f32(0.25) * line[x + 2]


@kernel
def _convolved(padded: Floats, weights: Floats, biases: Floats, least: f32) -> Floats:
    """A 3 x 3 convolution whose results are raised to `least`. Outputs are made in pairs, which share their reads."""
    height, width = padded.shape[1] - 2, padded.shape[2] - 2
    result = np.empty((len(weights), height, width), np.float32)
    first, second = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(height):
        for output in range(0, len(weights), 2):
            first[:], second[:] = biases[output], biases[output + 1]
            for layer in range(len(padded)):
                above, here, below = padded[layer, y], padded[layer, y + 1], padded[layer, y + 2]
                ours, theirs = _taps(weights[output, :, :, layer]), _taps(weights[output + 1, :, :, layer])
                for x in range(width):
                    window = (
                        (above[x], above[x + 1], above[x + 2]),
                        (here[x], here[x + 1], here[x + 2]),
                        (below[x], below[x + 1], below[x + 2]),
                    )
                    first[x], second[x] = _added(first[x], ours, window), _added(second[x], theirs, window)
            for x in range(width):
                result[output, y, x], result[output + 1, y, x] = max(first[x], least), max(second[x], least)
    return result


@inlined
def _taps(w: Floats) -> _Square:
    """The weights as plain numbers, which the compiler keeps in registers."""
    return (w[0, 0], w[0, 1], w[0, 2]), (w[1, 0], w[1, 1], w[1, 2]), (w[2, 0], w[2, 1], w[2, 2])


@inlined
def _added(total: f32, taps: _Square, window: _Square) -> f32:
    for row in range(3):
        (a, b, c), (x, y, z) = taps[row], window[row]
        total = fma(c, z, fma(b, y, fma(a, x, total)))
    return total
