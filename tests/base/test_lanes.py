import numpy as np
import pytest

from realopt._base.lanes.exponential import capped_exp


@pytest.mark.parametrize("shape", [(0,), (5,), (8,), (3, 1001)])
def test_the_exponential_is_numpys_to_the_last_bits(shape):
    values = np.random.default_rng(0).normal(0, 30, shape).T
    np.testing.assert_allclose(capped_exp(values, 50), np.exp(np.minimum(values, 50)), rtol=5e-16)


def test_the_exponential_is_one_at_zero_and_does_not_overflow():
    one, least, most = capped_exp(np.array([0, -1e300, 1e300]), np.inf)
    assert one == 1 and 0 < least < 1e-300 and 1e300 < most < np.inf
