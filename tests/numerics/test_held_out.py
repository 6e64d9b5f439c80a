"""Held-out prediction agrees with a loop over the folds."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpframe
from gpframe.numerics import VectorDistribution, held_out

FOLDS = [np.array([7, 0, 11, 3]), np.array([5]), np.array([1, 2, 4]), np.array([10, 9, 8, 6])]


def problem(outputs, noise=None):
    """Runs, and a way to fit some of them that does not depend on what was fitted before."""
    rng = np.random.default_rng(0)
    X = rng.random((12, 2))
    Y = np.sin(3 * X @ rng.normal(size=(2, 3))) + 0.05 * rng.normal(size=(12, 3))
    model = gpframe.fit(X, Y[:, 0] if outputs == 1 else Y, emulator="gp")

    def refit(rest):
        return model.recipe.assembled().refit(rest, np.random.default_rng(1), model.fitted)

    return attrs.evolve(model.runs, noise=noise), refit


def by_hand(refit, runs):
    for fold in FOLDS:
        rest = runs.take(np.delete(np.arange(len(runs)), fold))
        yield fold, refit(rest).predict(runs.X[fold], True)


@pytest.mark.parametrize("outputs", [1, 3])
def test_each_run_is_predicted_without_its_fold(outputs):
    runs, refit = problem(outputs)
    found = held_out(refit, runs, FOLDS)
    assert isinstance(found, VectorDistribution) == (outputs > 1)
    assert found.mean.shape == runs.y.shape
    assert found.sample(5, seed=0).shape == (5, *runs.y.shape)
    joint = np.zeros((runs.y.size, runs.y.size))
    for fold, own in by_hand(refit, runs):
        assert_allclose(found.mean[fold], own.mean, atol=1e-8)
        assert_allclose(found.variance[fold], own.variance, atol=1e-8)
        assert_allclose(found.cdf(runs.y)[fold], own.cdf(runs.y[fold]), atol=1e-6)
        assert_allclose(found.logpdf(runs.y)[fold], own.logpdf(runs.y[fold]), rtol=1e-5)
        assert_allclose(found.quantile([0.1, 0.7])[:, fold], own.quantile([0.1, 0.7]), atol=1e-6)
        assert_allclose(found.take(fold).covariance(), own.covariance(), atol=1e-8)
        cells = np.arange(runs.y.size).reshape(runs.y.shape)[fold].ravel()
        joint[np.ix_(cells, cells)] = own.joint_covariance()
    assert_allclose(found.joint_covariance(), joint, atol=1e-8)


@pytest.mark.parametrize("outputs", [1, 3])
def test_known_noise_is_added(outputs):
    runs, refit = problem(outputs, noise=np.linspace(0.01, 0.02, 12))
    found = held_out(refit, runs, FOLDS)
    for fold, own in by_hand(refit, runs):
        assert_allclose(found.variance[fold].T, own.variance.T + runs.noise[fold], atol=1e-8)


def test_the_fits_are_made_once_each_in_the_order_of_the_folds():
    runs, refit = problem(1)
    seen = []

    def recording(rest):
        seen.append(rest.rows)
        return refit(rest)

    held_out(recording, runs, FOLDS).logpdf(runs.y)
    for rows, fold in zip(seen, FOLDS, strict=True):
        assert_array_equal(rows, np.delete(runs.rows, fold))


@pytest.mark.parametrize("folds", [[], FOLDS[1:], [*FOLDS, np.array([0])]])
def test_folds_must_hold_each_run_once(folds):
    runs, refit = problem(1)
    with pytest.raises(gpframe.InputError, match="exactly once"):
        held_out(refit, runs, folds)
