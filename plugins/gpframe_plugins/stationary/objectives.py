"""Objectives for a point estimate that take the place of the marginal likelihood."""

from functools import cached_property
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from gpframe import Array, Target
from gpframe.numerics import Conditioned, Posterior, Slopes, inverse


class _Profile(Conditioned):
    """At the best β the likelihood and its gradient are those of the residuals, with no trend."""

    def log_likelihood(self) -> float:
        return self._residuals.log_likelihood()

    def derivatives(self) -> tuple[Array, Array]:
        return self._residuals.derivatives()

    @cached_property
    def _residuals(self) -> Conditioned:
        H = self.process.H
        y = self.process.y
        rest = y - (H @ self.beta).reshape(y.shape)
        return Conditioned(attrs.evolve(self.process, H=H[:, :0], y=rest), self.theta, keep=True)


class FullLikelihood(Posterior):
    """The likelihood at the best β and σ²: Andrianakis and Challenor (2011), (3) and (4)."""

    conditioned: ClassVar[type[Conditioned]] = _Profile
    restricted: ClassVar[bool] = False


class _Terms(NamedTuple):
    """For each run: dᵢ, Pᵢᵢ, and the parts of aᵢ and Pᵢᵢ that arise among replicates."""

    errors: Array
    diagonal: Array
    within_a: Array
    within_P: Array


class _Errors(Conditioned):
    """The leave-one-out errors of a single output are dᵢ = aᵢ / Pᵢᵢ."""

    def log_likelihood(self) -> float:
        errors = self._terms.errors
        return float(-len(errors) / 2 * np.log(errors @ errors))

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient, and the Gauss-Newton matrix."""
        errors, diagonal, within_a, within_P = self._terms
        slopes = Slopes(self)
        index = self.process.sites.index
        counts = self.process.sites.counts[index]
        moved = self._P @ slopes.first
        # -∂a = P ∂A a
        fall_a = (moved @ self.a[:, 0])[:, index] / counts + np.outer(slopes.within, within_a)
        # -∂Pᵢᵢ = (P ∂A P)ᵢᵢ
        fall_P = np.einsum("kij,ij->ki", moved, self._P)[:, index] / counts**2
        fall_P += np.outer(slopes.within, within_P)
        # ∂dᵢ = (∂aᵢ - dᵢ ∂Pᵢᵢ) / Pᵢᵢ
        J = (errors * fall_P - fall_a) / diagonal
        weight = len(errors) / (errors @ errors)
        return -weight * J @ errors, weight * J @ J.T

    @cached_property
    def _P(self) -> Array:
        return inverse(self.L, less=self.trend_root)

    @cached_property
    def _terms(self) -> _Terms:
        sites = self.process.sites
        counts = sites.counts[sites.index]
        # Each run's departure from its site's mean is white noise alone.
        departure = self.process.y - self.process.H @ sites.trend[:, 0] - sites.y[sites.index, 0]
        within_a = np.where(counts > 1, departure, 0.0) / self.white_noise
        within_P = (1 - 1 / counts) / self.white_noise
        a = self.a[sites.index, 0] / counts + within_a
        diagonal = self._P.diagonal()[sites.index] / counts**2 + within_P
        return _Terms(a / diagonal, diagonal, within_a, within_P)


class LeaveOneOut(Posterior):
    """-(n/2) ln Σ dᵢ² for the leave-one-out errors d: Al-Taweel (2018), section 2.4.3.

    The logarithm moves no minimum, and puts it on the scale of a likelihood beside the priors.
    """

    conditioned: ClassVar[type[Conditioned]] = _Errors

    def hessian(self, x: Array) -> Array:
        return Target.hessian(self, x)
