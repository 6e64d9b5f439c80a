"""Chances and quantiles beyond the reach of a plain sample, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpframe
from known import Known, inside

NORMAL = {"x1": stats.norm(), "x2": stats.norm()}

# At this level a seeded test is all but sure to hold, and its interval still has to be narrow.
LEVEL = 0.999


def spread(f, reach=6.0, basis=None, nugget=0.0, inputs=NORMAL, **options):
    """The analysis of a known function of two inputs, which were run out to ± reach."""
    X = reach * np.array([[-1, -1], [1, 1], [-1, 1], [1, -1], [0, 0.3]])
    model = gpframe.fit(X, f(X), Known(lambda U: f(reach * (2 * U - 1)), basis, nugget))
    options = {"points": 2048, "draws": 20, "level": LEVEL} | options
    return gpframe.analyse(model, "uncertainty", inputs=inputs, **options)


def total(X):
    return X.sum(axis=1)


def assert_resolved(found, truth):
    low, high = found.intervals["exceedance"]
    assert inside(truth, (low, high))
    assert np.all(high < 4 * low)


def test_a_chance_of_two_in_a_million():
    found = spread(total, thresholds=[4.5, 6.5])
    assert_resolved(found, stats.norm.sf(np.array([4.5, 6.5]) / np.sqrt(2)))
    assert not found.warnings


def test_a_chance_near_one_is_given_by_its_complement():
    found = spread(total, thresholds=-6.5)
    low, high = found.intervals["exceedance"]
    assert low < stats.norm.cdf(6.5 / np.sqrt(2)) < high < 1 - 1e-6
    assert f"at most -6.5 is {1 - found.exceedance[0]:.3g}" in found.sections()[0].text[0]


def test_extreme_quantiles_on_both_sides():
    probabilities = [1e-7, 0.5, 1 - 1e-5]
    found = spread(total, quantiles=probabilities)
    truth = stats.norm.ppf(probabilities) * np.sqrt(2)
    assert inside(truth, found.intervals["quantiles"])
    assert np.ptp(found.intervals["quantiles"], axis=0).max() < 0.5


def test_several_regions_of_failure_are_all_counted():
    found = spread(lambda X: abs(X).max(axis=1), thresholds=4.8)
    assert_resolved(found, 1 - (1 - 2 * stats.norm.sf(4.8)) ** 2)


@pytest.mark.parametrize(("noise", "variance"), [(True, 3), (False, 2)])
def test_real_noise_counts_if_it_is_asked_for(noise, variance):
    found = spread(total, nugget=1.0, noise=noise, thresholds=7, stochastic=True)
    assert_resolved(found, stats.norm.sf(7 / np.sqrt(variance)))


def test_the_emulators_uncertainty_reaches_the_interval():
    """An offset of sd 0.3 moves the threshold, here by its 95% interval and by more than that."""
    found = spread(total, basis=lambda U: np.full((len(U), 1), 0.3), thresholds=6.5, level=0.95)
    shifts = 0.3 * np.array([1.96, -1.96])
    assert inside(stats.norm.sf((6.5 + shifts) / np.sqrt(2)), found.intervals["exceedance"])
    low, high = found.intervals["exceedance"]
    assert inside(np.r_[low, high], stats.norm.sf((6.5 + 2 * shifts) / np.sqrt(2)))
    assert_allclose(np.log(found.exceedance), stats.norm.logsf(6.5 / np.sqrt(2.09)), atol=0.5)


def test_bounded_inputs_make_an_event_nearly_impossible_or_quite():
    found = spread(total, reach=1.0, inputs={}, thresholds=[1.998, 2.5])
    low, high = found.intervals["exceedance"]
    assert low[0] < 0.002**2 / 8 < high[0] < 4 * low[0]
    assert found.exceedance[1] == low[1] == 0
    assert 0 < high[1] < 1e-10
    assert "above 2.5 lies outside the runs" in found.warnings[0]


def test_a_flat_output_is_bounded_by_the_size_of_the_sample():
    found = spread(lambda X: np.minimum(total(X), 0), thresholds=1)
    assert_allclose(found.intervals["exceedance"][1], -np.log((1 - LEVEL) / 2) / 2048, rtol=1e-6)


def test_an_event_that_needs_inputs_beyond_the_runs_is_warned_of():
    """Some runs exceed the threshold, but with x2 held at 0 that needs x1 beyond 4."""
    found = spread(total, reach=4.0, inputs=NORMAL | {"x2": 0}, thresholds=4.5)
    assert "beyond their training ranges" in found.warnings[0]


def test_correlated_inputs_have_their_own_tail():
    found = spread(total, thresholds=8, correlation=[[1, 0.8], [0.8, 1]])
    assert_resolved(found, stats.norm.sf(8 / np.sqrt(3.6)))


def test_a_table_cannot_show_a_chance_below_that_of_a_few_rows():
    rows = np.random.default_rng(0).standard_normal((300, 2))
    found = spread(total, inputs={}, sample=rows, thresholds=6.5, quantiles=[0.9999], level=0.95)
    assert_allclose(found.intervals["exceedance"][1], 1 - 0.025 ** (1 / 300), rtol=0.01)
    assert found.intervals["quantiles"][1] == np.inf
    assert "too few rows" in found.warnings[0]
