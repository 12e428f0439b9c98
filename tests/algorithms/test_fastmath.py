import numpy as np
import pytest

from floeline.algorithms._fastmath import coarse_exp2, exp2, log2


@pytest.mark.parametrize(("function", "error"), [(exp2, 4e-6), (coarse_exp2, 0.03)])
def test_powers_of_two(function, error):
    exponents = np.linspace(-60, 127, 4001, dtype=np.float32)
    np.testing.assert_allclose([function(x) for x in exponents], 2 ** exponents.astype(float), rtol=error)
    for lost in np.array([np.nan, -np.inf, -1e30, -61], np.float32):
        assert function(lost) == pytest.approx(2.0**-60, rel=error, abs=0)


def test_logarithm():
    values = np.geomspace(1e-37, 1e38, 4001).astype(np.float32)
    np.testing.assert_allclose([log2(x) for x in values], np.log2(values.astype(float)), rtol=1e-7, atol=2e-7)
    assert np.isnan(log2(np.float32(np.nan)))
