import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import gpframe
from gpframe.numerics import (
    ClosedForm,
    Conditioned,
    Posterior,
    Process,
)
from gpframe.testing.strategies import generators, runs
from gpframe_plugins.stationary.objectives import FullLikelihood, LeaveOneOut
from support import direct_gls, squared_exponential

SPACE = gpframe.Space((gpframe.Input("a", 0, 1), gpframe.Input("b", 0, 1)))
FORMS = ["plain", "no trend", "replicates", "noise", "features", "variance", "precision prior"]
KERNELS = [
    "matern",
    {"name": "matern", "nu": 1.5, "form": "radial"},
    {"name": "matern", "nu": 0.5, "form": "radial", "isotropic": True},
    {"name": "matern", "isotropic": True},
    {"name": "power_exponential", "power": "estimate"},
    "rational_quadratic",
    "sum",
]
few = settings(max_examples=3)


def process_for(form, X, y, rng, kernel="squared_exponential"):
    if form == "replicates":
        X, y = np.vstack([X, X[:5], X[:2]]), np.r_[y, y[:5] + 0.1, y[:2] - 0.2]
    options = {
        "noise": {"noise": rng.uniform(0, 0.1, len(y)), "precision_prior": (2.0, 1.0)},
        "features": {"noise": np.zeros(len(y)), "features": X**2},
        "variance": {"variance": 2.0},
        "precision prior": {"precision_prior": (3.0, 2.0)},
    }.get(form, {})
    H = np.column_stack([np.ones(len(X)), X])[:, : 0 if form == "no trend" else 3]
    y = np.column_stack([y, y**2]) if form == "outputs" else y
    return Process(gpframe.create("kernel", kernel), X, H, y, **options)


def theta_for(process, rng):
    starts = [-4 if p.name == "nugget" else p.start for p in process.parameters]
    return starts + rng.uniform(-1.2, 0, len(starts))


def differences(function, x, step=1e-4):
    return np.array([function(x + s) - function(x - s) for s in step * np.eye(len(x))]) / (2 * step)


def assert_derivatives(objective, prior, process, rng, **options):
    target = objective(process, SPACE, gpframe.create("prior", prior), **options)
    x = theta_for(process, rng)[target.free]
    assert_allclose(target.gradient(x)[1], differences(target.log_density, x), rtol=1e-4, atol=1e-4)
    plain = differences(lambda x: target.gradient(x)[1], x, 1e-3)
    assert_allclose(target.hessian(x), plain, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("objective", "prior"),
    [
        (Posterior, "bounded"),
        (Posterior, "reference"),
        (FullLikelihood, "gamma"),
        (LeaveOneOut, "flat"),
    ],
)
@few
@given(runs(), generators)
def test_derivatives_of_every_objective(form, objective, prior, case, rng):
    assert_derivatives(objective, prior, process_for(form, *case, rng), rng)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
@pytest.mark.parametrize("prior", ["jointly_robust", "reference"])
@settings(max_examples=2)
@given(runs(), generators)
def test_derivatives_with_other_kernels(kernel, prior, case, rng):
    assert_derivatives(Posterior, prior, process_for("plain", *case, rng, kernel), rng)


@few
@given(runs(), generators)
def test_derivatives_with_several_outputs_and_a_fixed_length(case, rng):
    process = process_for("outputs", *case, rng)
    assert_derivatives(Posterior, "reference", process, rng, fixed={0: -1.0})


def test_the_hessian_is_steady_where_the_matrix_is_nearly_singular():
    rng = np.random.default_rng(0)
    X, lengths = rng.random((30, 2)), np.array([1.0, 1.5])
    A = squared_exponential(X, X, lengths)
    assert np.linalg.cond(A) > 1e13
    y = np.linalg.cholesky(A + 1e-14 * np.eye(30)) @ rng.standard_normal(30)
    process = attrs.evolve(process_for("plain", X, y, rng), nugget=0.0)
    target = Posterior(process, SPACE, gpframe.create("prior", "bounded"))
    hessians = [target.hessian(np.log(lengths) + 1e-9 * k) for k in range(5)]
    assert np.ptp(hessians, axis=0).max() < 0.02 * np.abs(hessians).max()


@pytest.mark.parametrize("form", ["plain", "replicates"])
@few
@given(runs(), generators)
def test_objectives_and_the_reference_prior_match_their_definitions(form, case, rng):
    process, flat = process_for(form, *case, rng), gpframe.create("prior", "flat")
    X, H, y, n = process.X, process.H, process.y, len(process.y)
    reference = Posterior(process, SPACE, gpframe.create("prior", "reference"), jacobian=False)

    def matrix(values):
        return squared_exponential(X, X, values[:2]) + values[2] * np.eye(n)

    gaps = []
    for theta in (theta_for(process, rng), theta_for(process, rng)):
        A = matrix(np.exp(theta))
        full = -(np.linalg.slogdet(A)[1] + n * np.log(direct_gls(A, H, y)[1])) / 2
        folds = list(np.arange(n)[:, None])
        errors = y - ClosedForm(Conditioned(process, theta), folds).predict(y).mean
        inverse = np.linalg.inv(A)
        P = inverse - inverse @ H @ np.linalg.solve(H.T @ inverse @ H, H.T @ inverse)
        W = [slope @ P for slope in (A, *differences(matrix, np.exp(theta), 1e-6))]
        information = [[np.trace(a @ b) for a in W] for b in W]
        gaps.append(
            [
                FullLikelihood(process, SPACE, flat, jacobian=False).log_density(theta) - full,
                LeaveOneOut(process, SPACE, flat, jacobian=False).log_density(theta)
                + n / 2 * np.log(errors @ errors),
                reference.log_prior(theta) - np.linalg.slogdet(information)[1] / 2,
            ]
        )
    assert_allclose(*gaps, atol=1e-6)
