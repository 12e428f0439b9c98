"""The NumPy encoder against values from its makers' implementation."""

import json

import numpy as np
import pytest

from floeline.tasks.stages.name.model import encoder_from
from tests.algorithms.naming.encoder_reference import DEPTHS, FILE, SHAPES, picked, picture

pytestmark = pytest.mark.slow


def ours_and_theirs(shape):
    described = encoder_from("hub").describe(picture(shape), np.ones(shape, bool), DEPTHS)
    reference = json.loads(FILE.read_text())
    return [(picked(described[depth]), np.array(reference["{}x{}/{}".format(*shape, depth)])) for depth in DEPTHS]


def test_at_the_size_that_it_was_trained_at_it_gives_the_makers_features():
    for ours, theirs in ours_and_theirs(SHAPES[0]):
        np.testing.assert_allclose(ours, theirs, atol=0.01)


def test_at_another_size_it_is_close_to_them():
    """The makers sample the positions' embeddings bicubically, and we average them, which keeps aliasing out."""
    for ours, theirs in ours_and_theirs(SHAPES[1]):
        assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.98
