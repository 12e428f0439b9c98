"""Each compiled loop of the Markov fields against a slow and obvious version."""

import itertools

import numpy as np
import pytest
from scipy import ndimage, stats

from floeline.algorithms.segmentation._filaments import RING, STARTING_TABLE, Evidence, Sites, sweep_sites
from floeline.algorithms.segmentation._gibbs import NOISE_PERIOD, Step, gumbel_table, noise_start, rimmed, sweep
from floeline.algorithms.segmentation._likelihood import Likelihood, best_family
from floeline.algorithms.segmentation._ridges import crest_curvature

STEP = Step(weight=1.5, beta=0.75, heat=0.5, key=12345)


def field(shape, classes=3):
    rng = np.random.default_rng(0)
    labels = np.where(rng.random(shape) < 0.1, 255, rng.integers(0, classes, shape)).astype(np.uint8)
    return rimmed(labels), 3 * rng.random((classes, *shape), np.float32)


def test_the_hash_is_splitmix64():
    state = (7 * 0x9E3779B97F4A7C15 + 11 * 64 + 2) % 2**64
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
    assert noise_start(7, 11, 2, 500) == ((state >> 40) + 500) % NOISE_PERIOD


@pytest.mark.parametrize(("shape", "origin"), [((9, 70), (0, 0)), ((8, 67), (3, 5)), ((1, 1), (1, 0))])
def test_a_sweep_draws_site_by_site(shape, origin):
    labels, energy = field(shape)
    expected, free, noise = labels.copy(), labels[1:-1, 1:-1] != 255, gumbel_table(shape[1])
    for y, x in sorted(np.argwhere(free).tolist(), key=lambda at: ((at[0] + origin[0]) % 2, (at[1] + origin[1]) % 2)):
        ring = np.array([expected[y + 1 + down, x + 1 + right] for down, right in RING])
        draws = [noise[noise_start(STEP.key, origin[0] + y, k, origin[1] + x)] for k in range(3)]
        costs = [STEP.weight * energy[k, y, x] + STEP.beta * (ring != k).sum() - STEP.heat * draws[k] for k in range(3)]
        expected[y + 1, x + 1] = np.argmin(costs)
    sweep(labels, free, energy, STEP, noise, *origin)
    assert np.array_equal(labels, expected)


def test_draws_follow_the_gibbs_distribution():
    energy = np.broadcast_to(np.float32([0, 0.3, 0.8])[:, None, None], (3, 200, 300)).copy()
    labels = rimmed(np.zeros((200, 300), np.uint8))
    sweep(labels, np.ones((200, 300), bool), energy, STEP._replace(beta=0.0), gumbel_table(300), 0, 0)
    odds = np.exp(-STEP.weight * energy[:, 0, 0] / STEP.heat)
    assert np.bincount(labels[1:-1, 1:-1].ravel()) / 60_000 == pytest.approx(odds / odds.sum(), abs=0.01)


def test_a_sweep_of_crests_draws_label_and_flag_together():
    labels, energy = field((20, 30))
    rng = np.random.default_rng(1)
    curvature = (rng.normal(size=(20, 30)) * (labels[1:-1, 1:-1] != 255)).astype(np.float32)
    sites, noise = Sites.above(curvature, 0.7, (4, 9)), gumbel_table(30)
    evidence = Evidence(0.6, 1.5, 0.7, STARTING_TABLE)
    against, flags = evidence.against(np.abs(sites.curvature)), (rng.random(labels.shape) < 0.3).astype(np.uint8)
    expected, expected_flags = labels.copy(), flags.copy()
    for index, (y, x, bend) in enumerate(zip(*sites, strict=True)):
        ring, thin = (np.array([a[y + 1 + dy, x + 1 + dx] for dy, dx in RING]) for a in (expected, expected_flags))
        context = np.zeros((3, 2))
        for k in range(3):
            hidden = k <= ring if bend < 0 else k >= ring
            context[k] = (ring != k).sum(), 0.6 * np.where(thin, ring != k, hidden)[ring != 255].sum()
        costs = STEP.beta * (context - context.min(axis=0))
        start = noise_start(STEP.key, 4 + y, 63, (9 + x) * 6)
        for k, flag in itertools.product(range(3), range(2)):
            prior = STARTING_TABLE[(ring == k) @ 2 ** np.arange(8)]
            costs[k, flag] += STEP.weight * (energy[k, y, x] + flag * against[index])
            costs[k, flag] -= np.log(prior if flag else 1 - prior) + STEP.heat * noise[start + 2 * k + flag]
        expected[y + 1, x + 1], expected_flags[y + 1, x + 1] = divmod(costs.argmin(), 2)
    at_sites = np.ascontiguousarray(energy[:, sites.rows, sites.columns].T)
    sweep_sites(labels, flags, sites, at_sites, against, evidence.pattern_costs(), 0.6, STEP, noise, 4, 9)
    assert np.array_equal(labels, expected)
    assert np.array_equal(flags, expected_flags)


@pytest.mark.parametrize(
    ("pattern", "probability"),
    [(0, 0.001), (0b100, 0.5), (0b10001, 0.9), (0b11, 0.001), (0b10000001, 0.001), (0b110011, 0.9), (0b1110011, 0.001)],
)
def test_the_starting_table_favours_few_neighbours_in_separate_runs(pattern, probability):
    assert STARTING_TABLE[pattern] == probability


@pytest.mark.parametrize("gamma", [False, True])
def test_energies_are_negative_log_densities_of_the_class_moments(gamma):
    rng = np.random.default_rng(0)
    labels = field((12, 41))[0][1:-1, 1:-1]
    features = np.where(labels == 255, np.nan, rng.random((1 if gamma else 4, 12, 41)) * (1 + labels)).astype("f4")
    model = Likelihood.of(features, labels, 3, 0.25 if gamma else None)
    means, variances = (np.array([f(features[:, labels == k], axis=1) for k in range(3)]) for f in (np.mean, np.var))
    assert np.allclose(model.means, means) and np.allclose(model.variances, variances)
    values = features[:, labels != 255]
    if gamma:
        expected = -stats.gamma.logpdf(values + 0.25, model.looks, scale=(means + 0.25) / model.looks)
    else:
        expected = -stats.norm.logpdf(values, means[..., None], np.sqrt(variances)[..., None]).sum(axis=1)
    energy = model.energies(features)[:, labels != 255]
    assert np.allclose(energy - energy[0], expected - expected[0], atol=1e-3)


def test_the_family_that_made_the_data_is_chosen():
    rng = np.random.default_rng(0)
    labels = rng.integers(0, 2, (100, 100)).astype(np.uint8)
    grey = rng.normal(128 + 50.0 * labels, 25)
    assert best_family(grey, labels, "auto", "auto") == ("gaussian", "intensity")
    assert best_family(grey**2, labels, "auto", "auto") == ("gaussian", "amplitude")
    assert best_family(10 ** (grey / 100), labels, "auto", "auto") == ("gaussian", "db")
    assert best_family((1 + labels) * rng.gamma(2, 1, grey.shape), labels, "auto", "auto") == ("gamma", "intensity")


@pytest.mark.parametrize("angle_deg", [0, 20, 45, 90, 125])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_line_has_the_curvature_of_its_smoothed_profile(angle_deg, sign):
    rows, columns = np.mgrid[-40:41, -40:41]
    across = rows * np.sin(np.radians(angle_deg)) + columns * np.cos(np.radians(angle_deg))
    curvature = crest_curvature((sign * np.exp(-(across**2) / 4)).astype(np.float32))[20:-20, 20:-20]
    across = np.abs(across[20:-20, 20:-20])
    assert curvature[across < 0.2] == pytest.approx(-sign * np.sqrt(2 / 5) / 5, rel=0.12)
    assert not curvature[(across > 0.7) & (across < 4)].any()


def test_crests_match_an_oriented_filter_pixel_by_pixel():
    image = np.random.default_rng(0).random((70, 70))
    fine = ndimage.gaussian_filter(image, 3**0.5)
    coarse = [ndimage.gaussian_filter(image, 12**0.5, order) for order in ((2, 0), (1, 1), (1, 1), (0, 2))]
    curvature, offsets = crest_curvature(image.astype(np.float32)), np.arange(-6, 7)
    found, expected = [], []
    for y, x in np.argwhere(curvature[20:-20, 20:-20]) + 20:
        values, vectors = np.linalg.eigh(np.reshape([layer[y, x] for layer in coarse], (2, 2)))
        down, right = vectors[:, np.abs(values).argmax()]
        lines = [
            ndimage.map_coordinates(fine, [y + step * down + offsets * right, x + step * right - offsets * down])
            for step in (-1, 0, 1)
        ]
        expected.append(np.average(lines[0] - 2 * lines[1] + lines[2], weights=np.exp(-(offsets**2) / 18)))
        found.append(curvature[y, x])
    assert len(found) > 100
    assert np.corrcoef(found, expected)[0, 1] > 0.98
    assert np.std(found) == pytest.approx(np.std(expected), rel=0.1)
