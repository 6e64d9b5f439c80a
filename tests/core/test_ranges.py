import numpy as np
import pytest
from numpy.testing import assert_allclose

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
