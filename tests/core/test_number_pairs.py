"""Pairs are numbered by a table, by one sort key or by two, and all three agree with NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pandas_uncert.core.arrays import number_pairs


@pytest.mark.parametrize("spacing", [1, 2, 10**6, 2**40])
@pytest.mark.parametrize("count", [0, 1, 300])
def test_against_unique(spacing, count):
    pairs = np.random.default_rng(0).integers(-2, 5, (count, 2)) * spacing
    _, first, numbers = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    found = number_pairs(*pairs.T)
    assert_array_equal(found[0], numbers.ravel())
    assert_array_equal(found[1], first)
