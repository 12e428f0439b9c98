"""The fitted parts of an ice namer, and how each is applied to a scene's measurements."""

from dataclasses import dataclass

import numpy as np

from floeline.algorithms._arrays import Floats, Indices
from floeline.algorithms.naming._amount import Amount
from floeline.algorithms.naming._cues import (
    RADIOMETRIES,
    TERMS,
    WaterLimits,
    level_terms,
    radiometry_of,
    texture_terms,
)
from floeline.algorithms.naming._heads import BANDS, Heads, band_set
from floeline.algorithms.naming._ice_types import Types
from floeline.algorithms.naming._measurements import Measurements


@dataclass(frozen=True)
class Classifier:
    """From measurements to log-odds of ice."""

    heads: Heads
    weights: Floats
    """(set of bands, radiometry, term)"""
    most_doubt: float
    """A map that expects to have more than this share wrong needs review."""
    amount: Amount | None = None
    """None if the labels held too little loose ice. The shipped model's then serves."""
    types: Types | None = None
    """None if the signatures give the types."""

    def cues(self, measured: Measurements, limits: WaterLimits, at: Indices | None = None) -> dict[str, Floats]:
        """Each cue's log-odds of ice, at flat indices or else as (class, row, column). Their sum is calibrated."""
        name, radiometry = band_set(measured), radiometry_of(measured)
        where = np.arange(measured.cover.size) if at is None else at
        terms = texture_terms(measured, BANDS[name], self.heads.scores(measured)[name], where)
        terms |= level_terms(measured, BANDS[name], radiometry, limits, where)
        weights = self.weights[list(BANDS).index(name), RADIOMETRIES.index(radiometry)]
        cues = {term.partition("/")[0]: np.zeros(len(where), np.float32) for term in TERMS}
        for term, values in terms.items():
            cues[term.partition("/")[0]] += weights[TERMS.index(term)] * values
        return {cue: odds.reshape(measured.cover.shape) if at is None else odds for cue, odds in cues.items()}


@dataclass(frozen=True)
class Familiar:
    """How one band looked in the scenes that were fitted on."""

    centre: Floats
    whitening: Floats
    """Scaled so that a look at a distance over 1 is unlike them."""

    def distance(self, look: Floats) -> float:
        return float(np.linalg.norm(self.whitening @ (look - self.centre)))
