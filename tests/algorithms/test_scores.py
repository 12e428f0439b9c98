import doctest

import numpy as np
import pytest
from scipy import ndimage
from sklearn import metrics

from floeline.algorithms import scores


@pytest.fixture
def maps():
    rng = np.random.default_rng(0)
    truth = np.kron(rng.integers(0, 4, (6, 5)), np.ones((9, 11), int))
    return truth, np.where(rng.random(truth.shape) < 0.3, rng.integers(0, 3, truth.shape), truth)


def test_the_examples_run():
    result = doctest.testmod(scores)
    assert result.attempted and not result.failed


def test_scores_match_scikit_learn(maps):
    truth, labels = (values.ravel() for values in maps)
    matrix = scores.confusion_matrix(*maps)
    assert (matrix == metrics.confusion_matrix(truth, labels)).all()
    assert scores.overall_accuracy(matrix) == pytest.approx(metrics.accuracy_score(truth, labels))
    assert scores.kappa(matrix) == pytest.approx(metrics.cohen_kappa_score(truth, labels))
    assert scores.f1_by_class(matrix) == pytest.approx(metrics.f1_score(truth, labels, average=None))


def test_disagreement_splits_the_error():
    matrix = [[50, 10], [30, 10]]
    assert scores.quantity_disagreement(matrix) == pytest.approx(0.2)
    assert scores.allocation_disagreement(matrix) == pytest.approx(0.2)
    assert scores.quantity_disagreement([[0, 5], [5, 0]]) == 0
    assert scores.allocation_disagreement([[0, 5], [5, 0]]) == 1


def test_boundary_region_follows_its_definition(maps):
    truth, labels = maps
    sites = ndimage.maximum_filter(truth, 3) != ndimage.minimum_filter(truth, 3)
    region = ndimage.distance_transform_edt(~sites) <= 2
    assert (scores.boundary_region(truth) == region).all()
    assert scores.boundary_accuracy(truth, labels) == pytest.approx((truth == labels)[region].mean())


def test_masked_pixels_count_for_nothing():
    truth = np.zeros((8, 8), np.uint8)
    truth[:, 4:] = 255
    assert not scores.boundary_region(truth).any()
    assert scores.confusion_matrix(truth, np.ones_like(truth)).tolist() == [[0, 32], [0, 0]]
    assert np.isnan(scores.boundary_accuracy(truth, truth))
    assert scores.boundary_region([[0, 1]]).all()


def test_matching_is_the_best_and_one_to_one(maps):
    truth, _ = maps
    assert (scores.relabel_to_match(truth, np.array([2, 0, 3, 1])[truth]) == truth).all()
    # Taking the largest cell first would pair 0 with 0 and get only 10 pixels right.
    assert scores.match_classes([[10, 9], [9, 0]]).tolist() == [1, 0]
    assert scores.relabel_to_match([0, 0, 0, 1, 1], [2, 2, 1, 0, 0]).tolist() == [0, 0, 2, 1, 1]


def test_filter_scores():
    speckled = np.random.default_rng(1).gamma(4, 1 / 4, (300, 300))
    smooth = ndimage.uniform_filter(speckled, 5)
    speckled[0, 0] = np.nan
    assert scores.enl_gain(speckled, smooth) == pytest.approx(25, rel=0.06)
    assert scores.ratio_mean(speckled, smooth) == pytest.approx(1, abs=0.01)
    assert scores.ratio_mean(speckled, 2 * smooth) == pytest.approx(0.5, abs=0.01)
    assert scores.edge_preservation_index(speckled, speckled) == 1
    assert scores.edge_preservation_index(speckled, speckled / 2) == pytest.approx(0.5)
    step = np.repeat([[1.0] * 10 + [6.0] * 10], 9, 0)
    at_the_edge = np.broadcast_to(np.arange(20) == 9, step.shape)
    assert scores.edge_preservation_index(step, ndimage.uniform_filter(step, 5), at_the_edge) == pytest.approx(0.2)


@pytest.mark.parametrize("labels", [[0, 1, 2], [0, -1], [0, 0.5], [0, 300]])
def test_maps_that_are_not_classes_are_refused(labels):
    with pytest.raises(ValueError, match=r"shapes differ|whole numbers"):
        scores.confusion_matrix([0, 1], labels)
