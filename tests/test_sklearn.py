"""gpframe inside scikit-learn, and scikit-learn inside gpframe."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import gpframe
from gpframe.sklearn import Regressor
from gpframe.testing.emulator import POINTS, example

X, y = example(30)


@parametrize_with_checks([Regressor("gp", options={"sampler": {"name": "mode", "starts": 1}})])
def test_the_estimator_checks(estimator, check):
    check(estimator)


def test_the_regressor_predicts_as_fit_does():
    frame, points = (pd.DataFrame(rows, columns=["a", "b"]) for rows in (X, POINTS))
    regressor = Regressor().fit(frame, y)
    expected = gpframe.fit(frame, y).predict(points)
    assert regressor.model_.inputs == ("a", "b")
    assert_allclose(regressor.predict(points, return_std=True), (expected.mean, expected.sd))
    assert_allclose(regressor.predict(points, return_cov=True)[1], expected.covariance())
    with pytest.raises(gpframe.InputError, match="not both"):
        regressor.predict(points, return_std=True, return_cov=True)


def test_the_covariance_of_several_outputs_has_the_outputs_first():
    regressor = Regressor("gp").fit(X, np.c_[y, y**2])
    _, covariance = regressor.predict(POINTS[:5], return_cov=True)
    _, sd = regressor.predict(POINTS[:5], return_std=True)
    assert covariance.shape == (2, 5, 5)
    assert_allclose(np.diagonal(covariance, axis1=1, axis2=2).T, sd**2, atol=1e-12)


def test_pipelines_and_searches():
    assert cross_val_score(make_pipeline(StandardScaler(), Regressor("gp")), X, y, cv=2).min() > 0.9
    choices = [{"lengths": 1e-3}, {"lengths": 0.5}]
    assert GridSearchCV(Regressor("gp"), {"options": choices}, cv=2).fit(X, y).best_index_ == 1
    search = GridSearchCV(Regressor("gp", options={"nugget": 0}), {"options__lengths": [1e-3, 0.5]})
    assert search.fit(X, y).best_estimator_.options == {"nugget": 0, "lengths": 0.5}


def test_the_adapter_gives_scikit_learns_own_prediction():
    model = gpframe.fit(X, y + np.random.default_rng(0).normal(0, 0.1, len(y)), "scikit_learn")
    regressor = model.fitted.regressor
    mean, sd = regressor.predict(model.runs.space.to_unit(POINTS), return_std=True)
    prediction = model.predict(POINTS)
    assert_allclose((prediction.mean, prediction.sd), (mean, sd))
    noise = prediction.variance - model.predict(POINTS, noise=False).variance
    assert 0.05**2 < noise.min() <= noise.max() < 0.2**2


def test_the_adapter_joins_a_study():
    methods = {"theirs": {"emulator": "scikit_learn"}, "ours": {"emulator": "gp"}}
    problems = {"sine": {"simulator": "sine_1d", "runs": 15, "designs": "lhs"}}
    result = gpframe.compare({"replicates": 2, "methods": methods, "problems": problems})
    assert (result.table.srmse < 0.1).tolist() == [True] * 4
