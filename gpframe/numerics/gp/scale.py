"""The three ways to treat σ²: integrated out, given, or estimated as a coordinate of θ."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import attrs
import numpy as np

from gpframe.core.kinds.kernel import Parameter
from gpframe.core.types import Array
from gpframe.numerics.gp.sites import Sites
from gpframe.numerics.gp.solver import log_product

# The start of ln σ² stays finite, and near the known noise, where the trend leaves nothing.
_LEAST_SHARE_OF_NOISE = 1e-6
_TINY = 1e-300
# In log units about that start: a prior so wide that the runs decide, and a box wider still.
_PRIOR_SD = 10.0
_RANGE = 25


@attrs.frozen(eq=False)
class Scale(ABC):
    """How σ² enters the likelihood. Its methods take the whole of θ.

    Attributes
    ----------
    df : float
        ν, as `Process.df` gives it.
    rate : float
        The rate b of the gamma prior on 1/σ².
    estimated : bool
        Whether ln σ² is the last coordinate of θ.
    """

    estimated: ClassVar[bool] = False

    df: float
    rate: float

    def parameters(self, sites: Sites) -> tuple[Parameter, ...]:
        """The coordinates that σ² adds to θ."""
        return ()

    @property
    def prior_squares(self) -> float:
        """What the prior adds to S."""
        return 0.0

    @abstractmethod
    def value(self, theta: Array) -> float | None:
        """σ², or None if it is integrated out."""

    @abstractmethod
    def precision(self, S: Array, theta: Array, df: float) -> Array:
        """The slope of `misfit` in S, (outputs,): 1/σ², or its mean on `df` degrees of freedom."""

    @abstractmethod
    def misfit(self, S: Array, theta: Array) -> float:
        """The terms of -2 ln p(y | θ) that hold S or σ²."""


@attrs.frozen(eq=False)
class IntegratedScale(Scale):
    """Each output has a σ² of its own, which its conjugate prior lets us integrate out."""

    @property
    def prior_squares(self) -> float:
        return 2 * self.rate

    def value(self, theta: Array) -> None:
        return None

    def precision(self, S: Array, theta: Array, df: float) -> Array:
        return df / S

    def misfit(self, S: Array, theta: Array) -> float:
        # ν Σ ln S: Andrianakis and Challenor (2011), equation (11).
        return self.df * log_product(S)


@attrs.frozen(eq=False)
class _PointScale(Scale):
    """At any θ, the single output's σ² is a number."""

    @abstractmethod
    def value(self, theta: Array) -> float: ...

    def precision(self, S: Array, theta: Array, df: float) -> Array:
        return np.array([1 / self.value(theta)])

    def misfit(self, S: Array, theta: Array) -> float:
        # ν ln σ² + (S + 2b) / σ²: Andrianakis and Challenor (2011), equation (7), and the prior.
        variance = self.value(theta)
        return float(self.df * math.log(variance) + (S[0] + 2 * self.rate) / variance)


@attrs.frozen(eq=False)
class GivenScale(_PointScale):
    """σ² is known to be `variance`."""

    variance: float

    def value(self, theta: Array) -> float:
        return self.variance


@attrs.frozen(eq=False)
class EstimatedScale(_PointScale):
    """The `known` variances of runs do not scale with σ², which therefore has no closed form."""

    estimated: ClassVar[bool] = True

    known: Array

    def parameters(self, sites: Sites) -> tuple[Parameter, ...]:
        start = np.log(np.mean(sites.y**2) + _LEAST_SHARE_OF_NOISE * self.known.mean() + _TINY)
        sd = np.inf if self.rate else _PRIOR_SD  # one prior is enough
        return (Parameter("sigma2", start, sd, start - _RANGE, start + _RANGE, np.exp),)

    def value(self, theta: Array) -> float:
        return math.exp(theta[-1])
