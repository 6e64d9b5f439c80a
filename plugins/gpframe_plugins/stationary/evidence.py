"""A search for the mode within a budget, and the evidence at a mode by Laplace's method."""

from collections.abc import Sequence

import numpy as np

from gpframe import Array, Budget, Evidence, Parameter
from gpframe.numerics import Mode, Posterior, find_modes, maximise

_STARTS = 3  # the usual case, a rough or noisy one, and a very smooth one
_LENGTH_SD = 2.0  # of ln δ a priori, as far as the price of estimating it is concerned

# Limits on a start that is borrowed from another kernel, as logarithms. They keep it away from
# very long lengths and very small nuggets, where gradients vanish.
_SHORTEST_LENGTH = np.log(0.4)
_LONGEST_SHORTENED, _LONGEST_KEPT = 2, 5
_LEAST_RAISED_NUGGET, _LEAST_KEPT_NUGGET = -10, -16


def climb(posterior: Posterior, budget: Budget, rng: np.random.Generator) -> Mode:
    """The mode that is reached from the posterior's guess, or else the best of a few."""
    posterior.tolerance = budget.tolerance
    if posterior.guess is None:
        return find_modes(posterior, _STARTS, rng)[0]
    start = posterior.start
    if budget.borrowed:
        start = max(_adapted(start, _free(posterior)), key=posterior.log_density)
    return maximise(posterior, start, steps=budget.steps, floor=budget.floor)


def laplace(posterior: Posterior, mode: Mode) -> Evidence:
    """The evidence, if the posterior is normal about this mode."""
    curvature = posterior.curvature(mode.x) if mode.curvature is None else mode.curvature
    prior_hessian = posterior.prior_derivatives(mode.x)[1]
    sd = np.array([min(parameter.sd, _LENGTH_SD) for parameter in _free(posterior)])
    # λ: the eigenvalues of the likelihood's information, in units of the prior's spread.
    information = (curvature + prior_hessian) * np.outer(sd, sd)
    sizes = np.maximum(np.linalg.eigvalsh(information), 0)
    # ln p(y) = height - ½ Σ ln(1 + λ)
    log_density = mode.height - np.log1p(sizes).sum() / 2
    # d = Σ λ / (1 + λ)
    determined = (sizes / (1 + sizes)).sum()
    return Evidence(float(log_density), mode.height, float(determined))


def _free(posterior: Posterior) -> list[Parameter]:
    return [posterior.process.parameters[k] for k in posterior.free]


def _adapted(x: Array, parameters: Sequence[Parameter]) -> list[Array]:
    """Two starts from another kernel's mode.

    The first keeps only the order of the lengths: a rough kernel fits a smooth output with
    lengths so long that a smooth kernel, started there, would call the output noise.
    """
    lengths = np.array([parameter.is_length for parameter in parameters], dtype=bool)
    nugget = np.array([parameter.name == "nugget" for parameter in parameters], dtype=bool)
    excess = x - x[lengths].min(initial=np.inf)
    shortened = np.minimum(_SHORTEST_LENGTH + excess / 2, _LONGEST_SHORTENED)
    kept = np.minimum(x, _LONGEST_KEPT)
    return [
        np.select([lengths, nugget], [shortened, np.maximum(x, _LEAST_RAISED_NUGGET)], x),
        np.select([lengths, nugget], [kept, np.maximum(x, _LEAST_KEPT_NUGGET)], x),
    ]
