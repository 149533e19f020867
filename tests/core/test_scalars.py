"""The short path for scalars gives what one-row arrays give, at the edges too."""

import itertools
import operator
import warnings

import numpy as np
import pytest

import pandas_uncert as pu


def outcome(operation, a, b):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = operation(a, b)
        return np.ravel([result.value, result.u]), len(caught)


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "pow"])
def test_scalars_equal_arrays(name):
    x, column = pu.measured(2, 0.01), pu.measured([1, 2, 4], 0.01)
    pairs = [(-3, 0.01), (0, 0.1), (0, 0), (0.1, 1), (5, np.nan), (np.nan, 1), (1e300, 1e298)]
    quantities = [x, 3 * x, column[1], column.mean(), *itertools.starmap(pu.Uncertain, pairs)]
    for a, b in itertools.product(quantities, [*quantities, 2, 0, -1, 0.5, True, np.inf, 1e-320]):
        for operands in (a, b), (b, a):
            arrays = [
                pu.UncertainArray([item]) if isinstance(item, pu.Uncertain) else item
                for item in operands
            ]
            result, warned = outcome(getattr(operator, name), *operands)
            expected, expected_warned = outcome(getattr(operator, name), *arrays)
            np.testing.assert_allclose(result, expected, rtol=1e-14, err_msg=str(operands))
            assert warned == expected_warned, operands


def test_a_long_sum_of_scalars():
    parts = [pu.measured(1, 0.1) for _ in range(100)]
    assert (sum(parts) + parts[0]).u == pytest.approx(0.1 * np.sqrt(99 + 4))
