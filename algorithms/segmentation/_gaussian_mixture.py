"""A mixture of Gaussians, fitted to the histogram."""

import numpy as np

from floeline.algorithms._arrays import Doubles
from floeline.algorithms._tile import Sample
from floeline.algorithms.segmentation._checks import check_classes
from floeline.algorithms.segmentation._histogram import LEVELS, Domain, histogram
from floeline.algorithms.segmentation._mixture import Components, fit_mixture
from floeline.algorithms.segmentation._thresholds import Thresholds

NEEDS: tuple[str, ...] = ()


def fit(sample: Sample, *, classes: int = 2, domain: Domain = "auto", shared_variance: bool = False) -> Thresholds:
    check_classes(classes)
    levels = histogram(sample, domain)

    def estimate(weights: Doubles, shares: Doubles) -> Components:
        mean = (weights @ levels.grey)[:, None]
        variance = (weights * (levels.grey - mean) ** 2).sum(axis=1, keepdims=True) + LEVELS**-2.0
        if shared_variance:
            variance = shares @ variance
        return Components(
            mean[:, 0],
            lambda grey: -0.5 * ((grey - mean) ** 2 / variance + np.log(variance)),
            {"centre_sigma0": levels.scale.intensity(mean[:, 0])},
        )

    return fit_mixture(levels, classes, estimate)
