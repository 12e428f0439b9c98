import numpy as np
import pytest

from floeline.tasks.evaluation.labels import Labels, Polygons
from floeline.tasks.evaluation.map_scores import SCORES, mean_scores, otsu_map, review_scores, score_baseline, score_map
from tests.support.labelled import TRUTH
from tests.support.made_up import backscatter


def row(*values):
    return np.array([values], np.uint8)


def labels(truth, polygons=None, stage=None):
    return Labels(truth, polygons, "truth", stage=stage)


def test_scores_count_only_pixels_with_a_label_and_a_map():
    truth, surface = row(1, 1, 1, 0, 0, 255, 1, 0), row(3, 5, 0, 6, 1, 0, 254, 255)
    scores = score_map(labels(truth), surface, row(90, 100, 60, 60, 60, 50, 255, 255))
    assert scores.pixels == 5
    assert scores.values == pytest.approx(
        dict.fromkeys(SCORES)
        | {
            "accuracy": 3 / 5,
            "ice_recall": 2 / 3,
            "water_recall": 1 / 2,
            "labelled_ice_concentration": 200 / 3,
            "calibration_error": (abs(1.9 - 2) + abs(1.8 - 1)) / 5,
        },
        abs=1e-6,
    )


def test_a_true_chance_has_no_calibration_error():
    random = np.random.default_rng(0)
    confidence = random.integers(50, 101, (400, 400))
    right = (100 * random.random(confidence.shape) < confidence).astype(np.uint8)
    assert score_map(labels(np.ones_like(right)), right, confidence).values["calibration_error"] < 0.01
    assert score_map(labels(np.ones_like(right)), right).values["calibration_error"] == pytest.approx(0.25, abs=0.01)


def test_scenes_weigh_alike_and_lend_only_the_scores_that_they_have():
    small = score_map(labels(row(0, 0)), row(0, 1), 75)
    large = score_map(labels(row(*[1] * 100)), row(*[1] * 100), 75)
    mean = mean_scores([small, large])
    assert (mean["accuracy"], mean["ice_recall"], mean["water_recall"]) == (0.75, 1, 0.5)
    assert (mean["calibration_error"], mean["pooled_calibration_error"]) == (0.25, 0)
    assert set(mean_scores([]).values()) == {None}


def test_concentration_is_scored_by_polygon_to_the_nearer_end_of_its_interval():
    polygons = Polygons(np.array([[0, 0, 1, 1, 2, -1]], np.int32), np.array([[0, 0], [90, 100], [np.nan] * 2]))
    assert polygons.truth().tolist() == [[0, 0, 1, 1, 255, 255]]
    values = score_map(labels(polygons.truth(), polygons), row(0, 0, 1, 0, 1, 1)).values
    assert values["concentration_rmse"] == pytest.approx(np.sqrt(40**2 / 2), abs=1e-3)
    assert values["concentration_r2"] == pytest.approx(1 - 40**2 / 2 / 47.5**2, abs=1e-6)


def test_loose_ice_is_scored_by_its_cover_and_pooled_with_scenes_weighing_alike():
    def scored(index, intervals, cover):
        polygons, cover = Polygons(np.array([index], np.int32), np.array(intervals, float)), row(*cover)
        return score_map(labels(polygons.truth(), polygons), 5 * (cover > 0).astype(np.uint8), cover=cover)

    one = scored([0, 1, 1, 2, 3], [[10, 10], [20, 20], [60, 80], [80, 80]], [90, 0, 60, 40, 20])
    assert one.values["marginal_bias"] == pytest.approx((2 * 10 - 20) / 3, abs=1e-3)
    assert one.values["marginal_rmse"] == pytest.approx(np.sqrt((2 * 10**2 + 20**2) / 3), abs=1e-3)
    mean = mean_scores([one, scored([0] * 50, [[50, 50]], [82] * 50)])
    assert (mean["marginal_bias"], mean["pooled_marginal_bias"]) == pytest.approx((16, 32 / 1.6))


def test_types_are_scored_on_the_mapped_ice_beside_first_year_ice_everywhere():
    staged, surface = labels(row(1, 1, 1, 1, 1, 0, 1), stage=row(3, 4, 4, 4, 2, 0, 255)), row(3, 4, 5, 2, 0, 4, 4)
    values = score_map(staged, surface).values
    assert (values["type_accuracy"], values["typed_fraction"]) == (2 / 4, 3 / 4)
    assert score_baseline(staged, surface, np.ones((1, 7), "f4")).values["type_accuracy"] == 1 / 4


def test_review_is_judged_on_the_bad_scenes_and_the_good():
    marks = review_scores([0.5, 0.79, 0.8, 0.9, 0.95], [True, False, True, True, False])
    assert (marks["marked"], marks["bad_scenes"], marks["good_scenes"]) == (3, 2, 1)
    assert (marks["bad_marked_share"], marks["good_marked_share"]) == (0.5, 0)


def test_otsu_calls_the_bright_side_ice_whatever_noise_removal_left():
    band = backscatter()[1].astype("f4")
    band[:, :10], band[:8] = -1e-4, np.nan
    mapped = otsu_map(band)
    assert (mapped[:8] == 255).all()
    assert (mapped == TRUTH)[8:].mean() > 0.97
    assert not otsu_map(np.full((9, 9), 0.1, "f4")).any()
