import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpframe
from support import TEXTBOOK, worked_example


@pytest.fixture(scope="module")
def six():
    return gpframe.fit(*worked_example("six-runs"), **TEXTBOOK)


def test_worked_example_verdicts(six):
    first = gpframe.validate(six, *worked_example("first-test"))
    assert first.verdict == "overconfident"
    assert first["mahalanobis"].p_value == pytest.approx(2 * 0.0089, abs=1e-4)
    nine = six.update(*worked_example("first-test"))
    assert gpframe.validate(nine, *worked_example("second-test")).verdict == "valid"


def test_statistics_by_hand(six):
    points, truth = worked_example("first-test")
    errors = truth - [-48.8353, -35.6730, -3.1091]
    found = gpframe.validate(six, points, truth)
    rmse = np.sqrt(np.mean(errors**2))
    assert_allclose([found["rmse"].value, found["srmse"].value], [rmse, rmse / 53.62], rtol=1e-4)
    assert_allclose(found["q2"].value, 1 - np.sum(errors**2) / np.sum((truth + 20.5617) ** 2), 1e-5)
    assert_allclose(
        found["standardised_errors"].value, errors / [1.3792, 1.3328, 0.9748], atol=1e-3
    )


def test_leave_one_out_equals_refitting_in_the_users_order():
    x, y = worked_example("nine-runs")
    options = TEXTBOOK | {"lengths": 35}
    errors = []
    for k in range(9):
        p = gpframe.fit(np.delete(x, k, axis=0), np.delete(y, k), **options).predict(x[k])
        errors.extend((y[k] - p.mean) / p.sd)
    found = gpframe.validate(gpframe.fit(x, y, **options))
    assert_allclose(found["standardised_errors"].value, errors, rtol=1e-7)
