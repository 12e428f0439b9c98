import numpy as np
import pytest
from scipy import ndimage

from floeline.algorithms.segmentation._spot_network import REACH, log_odds, shipped_weights


def slow_odds(weights, layers):
    def convolved(name, values):
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, [(0, 0), (1, 1), (1, 1)]), (3, 3), (1, 2))
        return np.einsum("iyxrc,orci->oyx", windows, weights[name]) + weights[f"{name}_bias"][:, None, None]

    corners = [layers[:, row::2, column::2].astype(float) for row, column in np.ndindex(2, 2)]
    values = np.concatenate([[corner[0] for corner in corners], np.mean(corners, axis=0)[1:]])
    kept = []
    for level in range(4):
        values = convolved(f"down{level}", values).clip(0)
        if level:
            values = convolved(f"across{level}", values).clip(0)
        kept.append(values)
        values = sum(values[:, row::2, column::2] for row, column in np.ndindex(2, 2)) / 4
    values = convolved("up3", kept[3]).clip(0)
    for level in (2, 1, 0):
        doubled = ndimage.zoom(values, (1, 2, 2), order=1, mode="nearest", grid_mode=True)
        values = convolved(f"up{level}", kept[level] + doubled).clip(0)
    odds = np.empty(layers.shape[1:])
    for part, (row, column) in zip(convolved("out", values), np.ndindex(2, 2), strict=True):
        odds[row::2, column::2] = part
    return odds


def noise(height, width):
    return np.random.default_rng(0).normal(size=(13, height, width)).astype(np.float32)


def test_the_kernels_match_a_slow_version():
    weights, layers = shipped_weights(), noise(64, 128)
    np.testing.assert_allclose(log_odds(weights, layers, (0, 0)), slow_odds(weights, layers), atol=1e-3)


def test_seen_all_ways_a_turned_scene_gives_the_turned_result():
    weights, layers = shipped_weights(), noise(64, 96)
    turned = log_odds(weights, np.rot90(layers, 1, (1, 2)), (0, 0), all_ways=True)
    np.testing.assert_allclose(turned, np.rot90(log_odds(weights, layers, (0, 0), all_ways=True)), atol=1e-4)


@pytest.mark.parametrize("all_ways", [False, True])
def test_nothing_beyond_the_reach_changes_a_bit(all_ways):
    weights, layers = shipped_weights(), noise(8, 320)
    whole = log_odds(weights, layers, (0, 0), all_ways=all_ways)
    for left in range(32, 48):
        part = log_odds(weights, layers[..., left : left + 2 * REACH + 1], (0, left), all_ways=all_ways)
        np.testing.assert_array_equal(part[:, REACH], whole[:, left + REACH])
