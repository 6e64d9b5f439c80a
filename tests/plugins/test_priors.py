import numpy as np
import pytest

import gpframe


def density(spec, *values):
    return gpframe.create("prior", spec).log_density(np.array(values))


def test_bounded_falls_by_two_at_each_limit():
    assert density("bounded", 0.005, 1, 100) == pytest.approx(-4)


def test_jointly_robust_by_hand():
    assert density({"name": "jointly_robust", "a": 2, "b": 3}, 0.5, 1) == pytest.approx(
        np.log(9) - 9
    )
