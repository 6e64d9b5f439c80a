import re

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import gpframe
from support import TEXTBOOK, squared_exponential, worked_example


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


FIXED = {"emulator": "gp", "kernel": "squared_exponential", "lengths": 0.3, "nugget": 1e-4}


def process(seed, n=30, m=15):
    """Training and test runs of one draw from the process that FIXED describes."""
    rng = np.random.default_rng(seed)
    X = rng.random((n + m, 2))
    A = squared_exponential(X, X, 0.3) + 1e-4 * np.eye(n + m)
    y = 3 + 2 * np.linalg.cholesky(A) @ rng.standard_normal(n + m)
    return X[:n], y[:n], X[n:], y[n:]


@pytest.fixture(scope="module")
def case():
    X, y, X_test, y_test = process(0, m=60)
    return gpframe.fit(X, y, **FIXED), X_test, y_test


class Hidden(gpframe.Fitted):
    """A mixture with regions and no closed form, as a treed emulator is."""

    def __init__(self, inner, copies):
        self.inner, self.copies = inner, copies

    def predict(self, X, noise):
        return gpframe.Mixture([self.inner.predict(X, noise)] * self.copies)

    def groups(self, X):
        return (X[:, 0] > 0.5).astype(int)


@attrs.frozen
class Opaque(gpframe.Emulator):
    copies: int = 2

    def fit(self, runs, rng):
        return Hidden(gp().fit(runs, rng), self.copies)


def gp():
    return gpframe.create("emulator", "gp", kernel="squared_exponential", lengths=0.3, nugget=1e-4)


@attrs.frozen
class Worst(gpframe.Diagnostic):
    """A third party's, which knows of one set of outputs only."""

    def statistic(self, holdout):
        pairs = zip(holdout.errors, holdout.prediction.sd, strict=True)
        return max(abs(float(error)) / float(sd) for error, sd in pairs)


def test_the_simulated_mahalanobis_reference_is_the_f_distribution(case):
    model, X, y = case
    score = gpframe.validate(model, X[:15], y[:15], simulations=4000)["mahalanobis"]
    assert stats.kstest(score.simulated * 29 / (15 * 27), stats.f(15, 29).cdf).statistic < 0.026
    assert score.high == pytest.approx(stats.f.ppf(0.975, 15, 29) * 15 * 27 / 29)


def test_a_mixture_gets_a_simulated_reference_that_agrees(case):
    model, X, y = case
    mixed = gpframe.validate(gpframe.fit(*process(0, m=60)[:2], Opaque()), X, y, simulations=3000)
    plain = gpframe.validate(model, X, y, simulations=3000)
    distance = mixed["mahalanobis"]
    assert distance.high == np.quantile(distance.simulated, 0.975)
    for name in plain:
        assert_allclose(mixed[name].value, plain[name].value, rtol=1e-4, atol=1e-6)
        assert mixed[name].p_value == pytest.approx(plain[name].p_value, abs=0.07)


def test_false_alarms_and_power():
    voters = ["mahalanobis", "standardised_errors", "coverage"]
    verdicts = []
    for seed in range(80):
        X, y, X_test, y_test = process(seed)
        model = gpframe.fit(X, y, **FIXED)
        mean = model.predict(X_test).mean
        verdicts.append(
            [
                gpframe.validate(
                    model, X_test, mean + k * (y_test - mean), diagnostics=voters, simulations=200
                ).verdict
                for k in (1, 2.5, 0.25)
            ]
        )
    true, large, small = np.transpose(verdicts)
    assert np.sum(true != "valid") <= stats.binom.ppf(0.995, 80, 0.05)
    assert np.mean(large == "overconfident") >= 0.8
    assert np.mean(small == "underconfident") >= 0.8


@pytest.mark.parametrize("name", ["coverage", "standardised_errors", "qq"])
def test_a_band_holds_whole_curves_95_percent_of_the_time(case, name):
    score = gpframe.validate(*case, diagnostics=[name], simulations=2000)[name]
    fresh = gpframe.validate(*case, diagnostics=[name], simulations=2000, seed=1)[name].simulated
    held = np.all((score.low <= fresh) & (fresh <= score.high), axis=1).mean()
    assert held == pytest.approx(0.95, abs=0.02)


def test_heavy_tails_are_invalid_and_slight_faults_are_let_pass():
    rng = np.random.default_rng(0)
    model = gpframe.fit(rng.random(600), rng.standard_normal(600), **FIXED | {"nugget": 1e6})
    X = rng.random(500)
    p = model.predict(X)
    normal = stats.norm.ppf((rng.permutation(500) + 0.5) / 500)
    heavy = normal * np.where(np.arange(500) % 10, 0.3, 3)
    slight, tails = (
        gpframe.validate(model, X, p.mean + p.sd * z, simulations=200)
        for z in (0.85 * normal, heavy)
    )
    assert (slight.verdict, tails.verdict) == ("valid", "invalid")
    assert slight["mahalanobis"].p_value < 0.001
    assert "would be 0.85 times as wide" in slight.advice[1]
    assert "not exactly right" in slight.advice[2]


def test_closed_form_folds_equal_refitting():
    X, y, _, _ = process(1)
    closed = gpframe.validate(gpframe.fit(X, y, **FIXED), folds=4)
    refitted = gpframe.validate(gpframe.fit(X, y, Opaque()), folds=4)
    assert (
        refitted.method == f"{closed.method} with refits" == "4-fold cross-validation with refits"
    )
    for name in closed:
        assert_allclose(refitted[name].value, closed[name].value, rtol=1e-4)


def test_algorithm_2_does_not_depend_on_beta_or_sigma2():
    X, y, _, _ = process(2)
    first, second = (
        gpframe.validate(gpframe.fit(X, outputs, mean="linear", **FIXED))["coverage"].simulated
        for outputs in (y, 40 * np.sin(9 * y) + X @ [300, -70])
    )
    assert first.std(axis=0).min() > 0
    assert_allclose(first, second)


@pytest.mark.parametrize("way", ["test runs", "closed form", "refits"])
def test_a_diagnostic_with_only_a_statistic_works_everywhere(case, way):
    model, *test = case
    if way == "refits":
        model = gpframe.fit(*process(0)[:2], Opaque())
    both = [Worst(), "standardised_errors"]
    found = gpframe.validate(
        model, *test * (way == "test runs"), diagnostics=both, simulations=60, groups="x1"
    )
    for scores in (found.scores, *found.groups.values()):
        errors = scores["standardised_errors"]
        assert scores["Worst"].value == pytest.approx(np.abs(errors.value).max())
        assert_allclose(scores["Worst"].simulated, np.abs(errors.simulated).max(axis=1))


def test_the_verdict_does_not_need_a_voter_among_the_diagnostics(six):
    found = gpframe.validate(six, *worked_example("first-test"), diagnostics=["rmse"])
    assert (found.verdict, list(found)) == ("overconfident", ["rmse"])


def test_namesakes_are_both_kept(case):
    specs = [{"name": "coverage", "levels": level} for level in (0.5, 0.9, 0.5)]
    found = gpframe.validate(*case, diagnostics=specs)
    assert list(found) == ["coverage(levels=0.5)", "coverage(levels=0.9)"]


def test_groups_find_where_the_fault_is(case):
    model, X, y = case
    mean, right = model.predict(X).mean, X[:, 0] > 0.5
    y = mean + (y - mean) * np.where(right, 4, 0.2)
    found = gpframe.validate(model, X, y, groups=np.where(right, "right", "left"))
    assert found.verdict == "invalid"
    assert re.search("too large.*right.*too small.*left", " ".join(found.advice))
    assert "largest where x1 is high" in " ".join(found.advice)
    alone = gpframe.validate(model, X[right], y[right])
    for name in alone:
        assert_allclose(found.groups["right"][name].value, alone[name].value, atol=1e-6)


def test_groups_follow_the_users_rows_and_the_emulators_partition():
    X, y, _, _ = process(3)
    model = gpframe.fit(X, y, Opaque())
    labels = model.runs.space.to_unit(X)[:, 0] > 0.5
    own, given = (gpframe.validate(model, groups=g, simulations=0) for g in ("partition", labels))
    assert own.groups["1"]["rmse"].value == given.groups["True"]["rmse"].value
    assert_allclose(given.groups["True"]["rmse"].holdout.y, y[labels])


def test_reestimation_widens_the_reference():
    X, y, X_test, y_test = process(4, n=14, m=8)
    model = gpframe.fit(X, y, "gp", kernel="squared_exponential", nugget=1e-4)
    fixed, fresh = (
        gpframe.validate(model, X_test, y_test, simulations=60, reestimate=flag)["mahalanobis"]
        for flag in (False, True)
    )
    assert fixed.value == fresh.value
    assert fresh.high > 1.5 * fixed.high
    folded = [gpframe.validate(model, simulations=20, reestimate=flag) for flag in (False, True)]
    assert not np.allclose(folded[0]["rmse"].simulated, folded[1]["rmse"].simulated)


def test_very_many_test_runs_are_tested_on_a_subset():
    X, y, _, _ = process(5)
    model = gpframe.fit(X, y, Opaque(copies=1))
    points = np.random.default_rng(0).random((30_000, 2))
    p = model.predict(points)
    names = ["rmse", "mahalanobis"]
    found = gpframe.validate(model, points, p.mean + p.sd, diagnostics=names, simulations=20)
    assert found["rmse"].value == pytest.approx(np.sqrt(p.variance.mean()))
    assert len(found["mahalanobis"].holdout.y) == 2000
    assert "use 2,000 of them" in found.warnings[0]


@pytest.mark.parametrize("outputs", [lambda x: 0.1 + 0 * x, lambda x: 2 * x + 1])
def test_a_model_with_no_variance(outputs):
    x, new = np.linspace(0, 1, 8), np.array([0.2, 0.5, 0.9])
    model, ax = gpframe.fit(x, outputs(x), "gp", mean="linear"), Figure().subplots()
    assert gpframe.validate(model).verdict == "valid"
    for shift, verdict in [(0, "valid"), (1, "overconfident")]:
        found = gpframe.validate(model, new, outputs(new) + shift)
        assert found.verdict == verdict
        assert found["crps"].value == pytest.approx(shift, abs=1e-9)
        for score in found.scores.values():
            score.plot(ax)


def test_repeated_runs_are_named_and_left_out(six):
    (x, y), (points, truth) = worked_example("six-runs"), worked_example("first-test")
    found = gpframe.validate(six, np.r_[x[:1], points, points[:1]], np.r_[y[0], truth, truth[0]])
    assert found["mahalanobis"].value == pytest.approx(26.666, abs=1e-3)
    assert "rows 1, which repeat training" in found.warnings[0]
    assert re.search("rows [25] are all but fixed", found.warnings[1])


def test_without_simulations_there_are_only_values(case):
    quick, full = gpframe.validate(*case, simulations=0), gpframe.validate(*case)
    assert quick.verdict == "untested"
    assert np.isnan(quick["crps"].p_value)
    for name in full:
        assert_allclose(quick[name].value, full[name].value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 7}, "at most 6"),
        ({"folds": 2}, "too few"),
        ({"simulations": 5}, "at least 20"),
        ({"simulations": -1}, "at least 20"),
        ({"groups": [0, 1]}, "each of the 6 runs"),
        ({"groups": "x2"}, "Cannot group by"),
        ({"groups": "partition"}, "no partition"),
        ({"diagnostics": ["coverge"]}, "Did you mean 'coverage'"),
        ({"diagnostics": ["parameter_coverage"]}, "no draws"),
    ],
)
def test_bad_options_are_explained(six, options, message):
    with pytest.raises(gpframe.InputError, match=message):
        gpframe.validate(six, **options)


def test_a_posterior_of_many_draws_is_cross_validated_and_compared_with_the_truth():
    X, y, _, _ = process(6, n=20)
    model = gpframe.fit(X, y, **FIXED | {"lengths": None}, sampler="gaussian_approximation")
    names = [Worst(), "standardised_errors", "parameter_coverage"]
    truth = {"lengths": [np.median(model.draws["lengths"][..., 0]), 1e3]}
    found = gpframe.validate(model, diagnostics=names, simulations=100, truth=truth)
    errors = found["standardised_errors"].simulated
    # Each simulation comes from one draw, and the mixture's variance adds the spread of them all.
    assert 0.75 < errors.std() < 1
    assert_allclose(found["Worst"].simulated, np.abs(errors).max(axis=1))
    assert found["parameter_coverage"].value == 0.5


@pytest.mark.parametrize("emulator", ["auto", "bayesian_linear"])
def test_known_noise_is_part_of_what_held_out_runs_may_show(emulator):
    rng = np.random.default_rng(0)
    X = rng.random((80, 2))
    y = X @ [2, -1] + rng.normal(0, 0.2, 80)
    model = gpframe.fit(X[:40], y[:40], emulator, noise_variance=0.04)
    tested = gpframe.validate(model, X[40:], y[40:], simulations=0).holdout.prediction
    assert_allclose(tested.variance, model.predict(X[40:]).variance + 0.04)
    assert_allclose(tested.covariance(), model.predict(X[40:]).covariance() + 0.04 * np.eye(40))
    exact = gpframe.validate(model, X[40:], y[40:], noise_variance=0, simulations=0)
    assert_allclose(exact.holdout.prediction.sd, model.predict(X[40:]).sd)
    assert gpframe.validate(model, simulations=0).holdout.prediction.sd.min() > 0.2


def test_fresh_fits_predict_each_run_as_a_fit_without_it_would():
    x = np.array([0, 0, 0.2, 0.35, 0.5, 0.7, 0.85, 1, 1])  # no fold changes the range
    y = np.sin(5 * x) + 0.05 * np.cos(40 * np.arange(9))
    found = gpframe.validate(gpframe.fit(x, y, "gp"), fresh_fits=True, simulations=0)
    alone = gpframe.fit(np.delete(x, 3), np.delete(y, 3), "gp").predict(x[[3]])
    assert found.method == "leave-one-out with refits"
    assert found.holdout.prediction.mean[3] == pytest.approx(alone.mean.item(), abs=1e-6)
    assert found.holdout.prediction.sd[3] == pytest.approx(alone.sd.item(), rel=1e-4)


def test_fresh_fits_keep_outputs_that_were_fitted_together_so():
    x = np.array([0, 0, 0.2, 0.35, 0.5, 0.7, 0.85, 1, 1])
    Y = np.column_stack([np.sin(5 * x), x**2, np.cos(3 * x)]) + 0.01 * np.arange(9)[:, None]
    options = {"emulator": "gp", "outputs": "pca", "components": 1}
    found = gpframe.validate(gpframe.fit(x, Y, **options), fresh_fits=True, simulations=0)
    alone = gpframe.fit(np.delete(x, 3), np.delete(Y, 3, axis=0), **options).predict(x[[3]])
    assert_allclose(found.holdout.prediction.mean[:, 3], alone.mean[0], atol=1e-6)
