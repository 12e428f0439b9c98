"""Ice types from winter C-band signatures, where both bands are calibrated and the angle is known."""

import numpy as np

from floeline.algorithms._arrays import Doubles
from floeline.algorithms._surface import WATER_AND_ICE, Surface
from floeline.algorithms.naming._survey import Survey

# Co-pol and cross-pol dB at 35 degrees, then their deviations. Deformed first-year ice and brash are as bright as
# young or old ice; they are listed as unknown so that a class between the two is given neither.
SIGNATURES = {
    Surface.NEW_ICE: (-25.0, -34.0, 2.5, 3.0),
    Surface.YOUNG_ICE: (-13.0, -27.0, 1.3, 1.5),
    Surface.FIRST_YEAR_ICE: (-17.0, -29.5, 1.7, 2.7),
    Surface.OLD_ICE: (-10.0, -20.0, 1.6, 1.6),
    Surface.UNKNOWN_ICE: (-12.7, -23.3, 1.7, 2.7),
}
SLOPES = (-0.2, -0.07)
FARTHEST_DEVIATIONS = 3.0


def type_chances(survey: Survey) -> Doubles:
    """(class, surface code from 0 to 5) the chance of each type, given that the class is ice."""
    chances = np.zeros((len(survey.share), len(WATER_AND_ICE)))
    if survey.calibrated and survey.angular and survey.co is not None and survey.cross is not None:
        level = survey.level_db[:, [survey.co, survey.cross]] - np.outer(survey.position, SLOPES)
        for code, signature in SIGNATURES.items():
            distance = (level - signature[:2]) / signature[2:]
            chances[:, code] = np.nan_to_num(np.exp(-np.square(distance).sum(1) / 2)) / np.prod(signature[2:])
    chances[:, Surface.UNKNOWN_ICE] += np.exp(-(FARTHEST_DEVIATIONS**2) / 2) / 4
    return chances / chances.sum(1, keepdims=True)
