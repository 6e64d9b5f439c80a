"""A cheap imitation of the emulator's moments at the field inputs, as functions of θ alone."""

import attrs
import numpy as np

from gpframe import Array, Input, Space, create
from gpframe.numerics import Conditioned, Posterior, Process, find_modes, inverse
from gpframe_plugins.calibration.posterior import FieldPosterior
from gpframe_plugins.calibration.response import Moments

_LEAST_NUGGET = 1e-11  # with less, rounding would roughen the density
_NUGGETS = (1e-8, 1e-6, 1e-4, 1e-2, 1.0)  # for the log standard deviations: the likeliest is taken
_FLOOR = (0.0, 1e-10)  # on 1/σ², for outputs that the trend explains exactly
_LEAST_SD = 1e-9  # of an output's spread, so that each standard deviation has a logarithm
_TOLERANCE = 0.1  # in log likelihood, for each value imitated: rough lengths will do


@attrs.frozen(eq=False)
class Survey:
    """The emulator itself at some points: the log density and the moments, a row for each."""

    theta: Array
    heights: Array
    means: Array
    sds: Array
    correlation: Array
    """The average over the points."""

    @classmethod
    def of(cls, exact: FieldPosterior, points: Array) -> "Survey":
        field = exact.field
        floor = (_LEAST_SD * field.scale[field.output]) ** 2
        total = np.zeros((len(floor), len(floor)))
        rows = []
        for x, moments in zip(points, exact.moments(points), strict=True):
            sd = np.sqrt(np.maximum(moments.covariance.diagonal(), floor))
            total += moments.covariance / np.outer(sd, sd)
            rows.append((exact.given(x, moments), moments.mean, sd))
        heights, means, sds = map(np.array, zip(*rows, strict=True))
        # Where the emulator is all but certain, rounding makes its correlations meaningless.
        values, vectors = np.linalg.eigh(total / len(points))
        correlation = vectors * values.clip(0, len(total)) @ vectors.T
        return cls(exact.split(points)[0], heights, means, sds, correlation)


class StandIn:
    """One Gaussian process over θ, shared by every mean and every log standard deviation.

    Correlations are those of the last survey. Its own leave-one-out errors there are added to the
    covariance, so that a poor imitation makes the posterior too wide rather than too narrow.
    """

    def __init__(self, surveys: list[Survey], scale: Array, rng: np.random.Generator) -> None:
        theta = np.vstack([s.theta for s in surveys])
        theta, first = np.unique(theta, axis=0, return_index=True)
        means = np.vstack([s.means for s in surveys])[first] / scale
        log_sds = np.log(np.vstack([s.sds for s in surveys]))[first]
        log_lengths, mean, spread = _fit(theta, means, log_sds, rng)

        # All that a prediction needs, with the means in the first columns and the log sds after.
        self._rates = np.exp(-log_lengths)
        self._sites = mean.process.sites.X * self._rates
        self._weights = np.hstack([mean.a * scale, spread.a])
        trend = np.hstack([mean.beta * scale, spread.beta])
        self._constant = trend[0]
        self._slopes = trend[1:]
        self._widest = log_sds.max(axis=0)
        self._correlation = surveys[-1].correlation

        # The leave-one-out error at site i is aᵢ / Pᵢᵢ.
        precisions = inverse(mean.L, less=mean.trend_root).diagonal()
        misses = mean.a * scale / precisions[:, None]
        recent = first >= sum(len(s.theta) for s in surveys[:-1])
        if recent.any():
            misses = misses[recent]
        self._error_covariance = misses.T @ misses / len(misses)

    def __call__(self, theta: Array) -> Moments:
        # c(θ)ᵀa + h(θ)ᵀβ, with cᵢ(θ) = exp(-Σ (θₖ - θᵢₖ)² / δₖ²)
        gaps = self._sites - theta * self._rates
        values = np.exp(-np.einsum("ij,ij->i", gaps, gaps)) @ self._weights
        values += self._constant + theta @ self._slopes

        # diag(sd) R diag(sd), and the imitation's own errors
        count = len(self._error_covariance)
        sd = np.exp(np.minimum(values[count:], self._widest))
        covariance = self._correlation * sd * sd[:, None] + self._error_covariance
        return Moments(values[:count], covariance)


def _fit(
    theta: Array, means: Array, log_sds: Array, rng: np.random.Generator
) -> tuple[Array, Conditioned, Conditioned]:
    """The log lengths that suit the means, and with them a process for each of the two tables."""
    kernel = create("kernel", "squared_exponential")
    H = np.column_stack([np.ones(len(theta)), theta])
    process = Process(kernel, theta, H, means, precision_prior=_FLOOR)
    cube = Space(tuple(Input(str(k), 0.0, 1.0) for k in range(theta.shape[1])))
    target = Posterior(process, cube, create("prior", "bounded"), jacobian=False)
    target.tolerance = _TOLERANCE * means.shape[1]
    mode = find_modes(target, 1, rng)[0].x
    log_lengths = mode[:-1]
    log_nugget = mode[-1]

    def conditioned(y: Array, nugget: float) -> Conditioned:
        return Conditioned(attrs.evolve(process, y=y, nugget=nugget), log_lengths)

    mean = conditioned(means, max(np.exp(log_nugget), _LEAST_NUGGET))
    spread = max((conditioned(log_sds, g) for g in _NUGGETS), key=Conditioned.log_likelihood)
    return log_lengths, mean, spread
