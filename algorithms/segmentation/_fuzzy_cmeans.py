"""Fuzzy C-means on the histogram, with the usual fuzziness of 2."""

import numpy as np

from floeline.algorithms._tile import Sample
from floeline.algorithms.segmentation._checks import check_classes
from floeline.algorithms.segmentation._histogram import Domain, histogram
from floeline.algorithms.segmentation._kmeans import MOST_ROUNDS, centres
from floeline.algorithms.segmentation._thresholds import Thresholds, nearest_centre

NEEDS: tuple[str, ...] = ()


def fit(sample: Sample, *, classes: int = 2, domain: Domain = "auto") -> Thresholds:
    check_classes(classes)
    levels = histogram(sample, domain)
    found = centres(levels, classes)
    for _ in range(MOST_ROUNDS):
        closeness = 1 / ((levels.grey - found[:, None]) ** 2 + 1e-18)
        pull = levels.counts * (closeness / closeness.sum(axis=0)) ** 2
        found, before = pull @ levels.grey / pull.sum(axis=1), found
        if np.abs(found - before).max() < 1e-6:
            break
    # A pixel's greatest membership is that of the nearest centre.
    return nearest_centre(levels, np.sort(found))
