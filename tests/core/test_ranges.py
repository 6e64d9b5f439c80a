import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpframe
from gpframe.core.ranges import Range
from gpframe.numerics import Marginal

U = np.linspace(0, 1, 5)


@pytest.mark.parametrize("given", [[1, 9], (1, 9, "linear"), [1, 9, "log"], np.array([2, 2])])
def test_bounds_and_marginals_read_a_range_alike(given):
    assert_allclose(Marginal.of(given).quantiles(U), Range.of(given).from_unit(U))


@pytest.mark.parametrize("read", [Range.of, Marginal.of])
@pytest.mark.parametrize(
    "given",
    [[1], [2, 1], [0, 1, "log"], [1, 2, "ln"], [1, 2, "log", 3], [0, np.inf], [True, 2], "12"],
)
def test_both_refuse_what_is_no_range(read, given):
    with pytest.raises(gpframe.SpecError):
        read(given)


def test_only_a_marginal_may_be_one_number():
    assert Marginal.of(3).quantiles(U).tolist() == [3] * 5
    with pytest.raises(gpframe.SpecError, match=r"Write \[low, high\]"):
        Range.of(3)


@pytest.mark.parametrize(
    ("given", "ends"),
    [
        ({"name": "poisson", "mu": 3, "low": 1, "high": 6}, [1, 6]),
        ({"name": "poisson", "mu": 3, "low": 1.5, "high": 6.5}, [2, 6]),
        ({"name": "poisson", "mu": 3, "high": 60}, [0, 60]),
        ({"name": "binom", "n": 5, "p": 0.5, "low": -3}, [0, 5]),
        (stats.binom(5, 0.5), [0, 5]),
        ({"name": "norm", "low": -1, "high": 40}, [-1, 40]),
    ],
)
def test_the_extreme_quantiles_are_the_least_and_greatest_values(given, ends):
    assert_allclose(Marginal.of(given).quantiles(np.array([0.0, 1.0])), ends)
