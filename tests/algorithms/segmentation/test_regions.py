from collections import defaultdict

import numpy as np
import pytest
from scipy import ndimage

from floeline.algorithms.segmentation._regions import boundaries, merged_boundaries, paint, region_means, watershed


def relief(shape, seed=0):
    rng = np.random.default_rng(seed)
    gradient = ndimage.gaussian_filter(rng.random(shape), 1).astype(np.float32)
    gradient[rng.random(shape) < 0.1] = np.nan
    return gradient


def slow_minimum(gradient, y, x):
    while True:
        drops = {
            (v, u): (gradient[y, x] - gradient[v, u]) / np.hypot(v - y, u - x)
            for v in range(max(y - 1, 0), min(y + 2, gradient.shape[0]))
            for u in range(max(x - 1, 0), min(x + 2, gradient.shape[1]))
            if gradient[v, u] < gradient[y, x]
        }
        if not drops:
            return y, x
        y, x = max(drops, key=drops.get)


def slow_boundaries(regions, gradient):
    sides = defaultdict(list)
    for y, x in np.ndindex(regions.shape):
        for v, u in ((y + 1, x), (y, x + 1)):
            if v < regions.shape[0] and u < regions.shape[1]:
                pair = tuple(sorted((regions[y, x], regions[v, u])))
                if 0 <= pair[0] < pair[1]:
                    sides[pair].append(max(gradient[y, x], gradient[v, u]))
    return {pair: pytest.approx((len(values), np.mean(values)), rel=1e-5) for pair, values in sides.items()}


def as_dict(graph):
    return {(one, other): (length, strength) for one, other, length, strength in zip(*graph, strict=True)}


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (31, 40)])
def test_regions_are_the_basins_of_steepest_descent(shape):
    gradient = relief(shape)
    regions, count = watershed(gradient)
    ends = {pixel: slow_minimum(gradient, *pixel) for pixel in np.ndindex(shape) if np.isfinite(gradient[pixel])}
    minima = sorted(set(ends.values()))
    assert count == len(minima)
    assert all(regions[pixel] == minima.index(end) for pixel, end in ends.items())
    assert np.array_equal(regions < 0, np.isnan(gradient))


def test_level_ground_is_one_region_and_a_masked_image_has_none():
    assert watershed(np.zeros((20, 30)))[1] == 1
    regions, count = watershed(np.full((4, 5), np.nan))
    assert count == 0
    assert len(boundaries(regions, count, np.zeros((4, 5))).first) == 0
    assert (paint(regions, np.zeros(0, np.uint8), 255) == 255).all()


def test_means_and_boundaries_match_the_obvious_sums():
    gradient = relief((30, 37))
    regions, count = watershed(gradient)
    area, means = region_means(regions, count, gradient[None])
    assert np.array_equal(area, np.bincount(regions[regions >= 0]))
    np.testing.assert_allclose(means[0], [gradient[regions == region].mean() for region in range(count)], rtol=1e-5)

    graph = boundaries(regions, count, gradient)
    assert as_dict(graph) == slow_boundaries(regions, gradient)
    group = np.arange(count, dtype=np.int32) % 7
    assert as_dict(merged_boundaries(graph, group, 7)) == slow_boundaries(paint(regions, group, -1), gradient)
