"""The posterior of a process's parameters, as a target for any sampler."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from gpframe.core.kinds.prior import Prior
from gpframe.core.kinds.sampler import Target
from gpframe.core.space import Space
from gpframe.core.types import Array
from gpframe.numerics.gp.conditional import ConditionalPrior
from gpframe.numerics.gp.conditioned import Conditioned
from gpframe.numerics.gp.hessian import Slopes
from gpframe.numerics.gp.process import Process
from gpframe.numerics.gp.units import unit_of
from gpframe.numerics.linalg import independent_columns

# Common lengths, in units of √p, and nuggets from which searches start: the usual case, a rough
# or noisy one, and a very smooth one. None is near the plateau at δ → 0, where searches stall.
_STARTS = ((0.5, 1e-4), (0.2, 1e-2), (2.0, 1e-8))
_HESSIAN_FLOATS = 2**24  # in the matrices ∂A, beyond which differences save memory


@attrs.define(eq=False, slots=False)
class Posterior(Target):
    """The marginal likelihood times the priors, over the coordinates of θ that are not `fixed`.

    `prior` governs the lengths, and `nugget_prior` the nugget. Other coordinates keep the normal
    prior of their `Parameter`. `guess` is a whole θ that replaces the usual starts.

    A subclass changes the likelihood through `conditioned`, and says if β is integrated out of it,
    which is what `restricted` means.
    """

    conditioned: ClassVar[type[Conditioned]] = Conditioned
    restricted: ClassVar[bool] = True

    process: Process
    space: Space
    prior: Prior
    nugget_prior: Prior | None = None
    fixed: Mapping[int, float] = attrs.field(factory=dict)
    guess: Array | None = None
    jacobian: bool = True

    def __attrs_post_init__(self) -> None:
        every = self.process.parameters
        self.free = np.array([k for k in range(len(every)) if k not in self.fixed], dtype=int)
        self._theta = np.array([self.fixed.get(k, p.start) for k, p in enumerate(every)])
        self._parameters = free = [every[k] for k in self.free]
        self._lengths = np.array([p.is_length for p in free], dtype=bool)
        self._nugget = np.array([p.name == "nugget" for p in free], dtype=bool)
        self._centre = self._theta[self.free]
        self.names = tuple(
            p.name if p.column is None else f"{p.name}[{self.space.columns[p.column]}]"
            for p in free
        )
        self.low, self.high = np.array([p.low for p in free]), np.array([p.high for p in free])
        self.scale = np.where(self._nugget, 4.0, 1.5)
        self.start = self._start(*_STARTS[0]) if self.guess is None else self.guess[self.free]
        self.start = np.clip(self.start, self.low, self.high)
        # Digits are cheap for a few runs. For many, a gain of 0.1 is far below what chance gives.
        sites = len(self.process.sites.X)
        self.tolerance = 1e-10 if sites <= 50 else 1e-2 if sites <= 350 else 0.1
        self._last: tuple[bytes, Conditioned, tuple[Array, Array] | None] | None = None
        self._plain = [term for term in self._terms if not isinstance(term[0], ConditionalPrior)]
        self._conditional = [p for p, _ in self._terms if isinstance(p, ConditionalPrior)]
        if not all(prior.proper for prior, _ in self._terms):
            self.improper = (
                "The likelihood levels off at very short and very long lengths, so under an "
                'improper prior the posterior is improper too. Use prior="bounded".'
            )

    def theta(self, x: Array) -> Array:
        """The whole of θ, for one point or several."""
        if not self.fixed:
            return x
        theta = np.tile(self._theta, (*x.shape[:-1], 1))
        theta[..., self.free] = x
        return theta

    def log_density(self, x: Array) -> float:
        if not self.holds(x):
            return -math.inf
        try:
            value = self._condition(x).log_likelihood() + self.log_prior(x)
        except np.linalg.LinAlgError:
            return -math.inf
        return -math.inf if math.isnan(value) else value

    def log_prior(self, x: Array) -> float:
        value = 0.0
        for prior, index in self._plain:
            value += prior.log_density(np.exp(x[index]))
        for conditional in self._conditional:
            value += conditional.given(self._condition(x))
        for at, (centre, slope, precision) in zip(x.tolist(), self._gaussian_rows, strict=True):
            value += (at - centre) * (slope - precision / 2 * (at - centre))
        return float(value)

    def prior_derivatives(self, x: Array) -> tuple[Array, Array]:
        """The gradient of `log_prior`, and the Hessian of all but its conditional priors."""
        gradient, hessian = self._plain_derivatives(x)
        for conditional in self._conditional:
            gradient += conditional.gradient_given(self._condition(x))[self.free]
        return gradient, hessian

    def gradient(self, x: Array) -> tuple[float, Array]:
        if (value := self.log_density(x)) == -math.inf:
            return value, np.zeros(len(x))
        return value, self._derivatives(x)[0][self.free] + self.prior_derivatives(x)[0]

    def curvature(self, x: Array) -> Array:
        information = self._derivatives(x)[1][self.free[:, None], self.free]
        return np.asarray(information - self._plain_derivatives(x)[1])

    def hessian(self, x: Array) -> Array:
        at = self._condition(x)
        if len(at.theta) * at.L.size > _HESSIAN_FLOATS:
            return super().hessian(x)
        hessian = Slopes(at).hessian(restricted=self.restricted)[self.free[:, None], self.free]
        for conditional in self._conditional:
            hessian += conditional.hessian_at(at.theta, self.free)
        return np.asarray(hessian + self._plain_derivatives(x)[1])

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        if self.guess is not None:
            return self.start[None]
        points = [self._start(*start) for start in _STARTS[:count]]
        for _ in range(count - len(points)):
            points.append(points[0] + self.scale * rng.uniform(-1, 1, len(self.scale)))
        starts = np.array(points)
        for prior, index in self._plain:
            values = np.exp(starts[:, index])
            starts[:, index] += np.log([prior.admit(row) / row for row in values])
        return np.asarray(np.clip(starts, self.low, self.high))

    def objective(self) -> "Posterior":
        return attrs.evolve(self, jacobian=False) if self.jacobian else self

    def coarser(self, rng: np.random.Generator) -> "Posterior | None":
        n, q = len(self.process.sites.X), self.process.H.shape[1]
        count = n * 2 // 5
        if self.guess is not None or count < max(75, 4 * len(self.free) + q):
            return None
        chosen = rng.choice(n, count, replace=False)
        process = self.process.take(np.isin(self.process.sites.index, chosen))
        if len(independent_columns(process.H)) < q or process.exact:
            return None
        return attrs.evolve(self, process=process)

    def spurious(self, x: Array) -> bool:
        # At vast lengths σ² grows until the jitter stands in for a nugget that was ruled out.
        if self.process.nugget != 0 or self.process.noise is not None:
            return False
        at = self._condition(x)
        # The jitter's share of the outputs, jitter × a, is never more than √(jitter × S).
        if at.jitter * max(at.S.tolist()) < min(self._visible.tolist()) ** 2:
            return False
        return bool(np.any(at.jitter * np.abs(at.a).max(axis=0) > self._visible))

    def shown(self, x: Array) -> Array:
        pairs = enumerate(self._parameters)
        values = [p.decode(x[..., k]) * unit_of(p, self.space) for k, p in pairs]
        return np.stack(values, axis=-1) if values else x

    def _plain_derivatives(self, x: Array) -> tuple[Array, Array]:
        slope, precision = self._gaussian
        gradient, hessian = slope - precision * (x - self._centre), np.diag(-precision)
        for prior, index in self._plain:
            first, second = prior.derivatives(np.exp(x[index]))
            gradient[index] += first
            hessian[index[:, None], index] += second
        return gradient, hessian

    def _start(self, length: float, nugget: float) -> Array:
        x = np.where(self._lengths, np.log(length * self.process.X.shape[1] ** 0.5), self._centre)
        return np.asarray(np.where(self._nugget, np.log(nugget), x))

    @cached_property
    def _visible(self) -> Array:
        """For each output, the least miss at a run that is not interpolation."""
        return np.atleast_1d(1e-3 * self.process.y.std(axis=0))

    @cached_property
    def _terms(self) -> Sequence[tuple[Prior, Array]]:
        """Each prior, bound to this process, with the coordinates that it governs."""
        shared = self.nugget_prior is None and self.prior.joint and self._lengths.any()
        masks = [
            (self.prior, self._lengths | (self._nugget & shared)),
            (self.nugget_prior, self._nugget),
        ]
        return [
            (prior.bind(self.process, self.free[mask], self._theta, self.space), mask.nonzero()[0])
            for prior, mask in masks
            if prior is not None and mask.any()
        ]

    @cached_property
    def _gaussian(self) -> tuple[Array, Array]:
        """The slope of the Jacobian, and the precision of coordinates that no prior governs."""
        slope = np.zeros(len(self.free))
        precision = np.array([p.sd**-2 for p in self._parameters])
        for prior, index in self._terms:
            precision[index] = 0
            slope[index] = self.jacobian * prior.log_jacobian(len(index))
        return slope, precision

    @cached_property
    def _gaussian_rows(self) -> list[list[float]]:
        """The same as plain numbers, on which a chain's step is faster than on short arrays."""
        return list(np.column_stack([self._centre, *self._gaussian]).tolist())

    def _condition(self, x: Array) -> Conditioned:
        """An optimiser asks for derivatives where it last asked for the value, so keep that."""
        if self._last is None or self._last[0] != x.tobytes():
            self._last = None
            at = self.conditioned(self.process, self.theta(x.copy()), keep=True)
            self._last = (x.tobytes(), at, None)
        return self._last[1]

    def _derivatives(self, x: Array) -> tuple[Array, Array]:
        conditioned = self._condition(x)
        derivatives = (self._last and self._last[2]) or conditioned.derivatives()
        self._last = (x.tobytes(), conditioned, derivatives)
        return derivatives
