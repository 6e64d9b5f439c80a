"""The posterior of θ and of whatever else is unknown, as a target for any sampler."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import attrs
import numpy as np
from scipy.linalg import block_diag

from gpframe import Array, Fitted, Parameter, Target
from gpframe.numerics import cholesky, solve
from gpframe_plugins.calibration.errors import Errors
from gpframe_plugins.calibration.priors import ParameterPrior
from gpframe_plugins.calibration.response import Modular, Moments

_STRIDE = 0.25  # of a parameter's range
_STEP = 1e-4  # of a stride: long, since an emulator's mean carries rounding noise
_CANDIDATES = 8  # for each start


@attrs.define(eq=False, slots=False)
class FieldPosterior(Target):
    """z ~ N(m(θ), V(θ) + E(φ)), for the emulator's moments m and V, and the errors' covariance E.

    A point is θ in the model's unit cube, then φ, then any ψ of the emulator. A `stand_in`
    gives m and V in the emulator's place.
    """

    priors: Sequence[ParameterPrior]
    errors: Errors
    response: Modular
    stand_in: Callable[[Array], Moments] | None = None

    def __attrs_post_init__(self) -> None:
        self.field = self.errors.field
        self._space = space = self.field.inputs.parameters
        ends = space.to_unit(np.array([(b.low, b.high) for b in self.priors]).T).T
        own = [
            Parameter(name, (low + high) / 2, _STRIDE * (high - low), low, high)
            for name, (low, high) in zip(space.names, ends, strict=True)
        ]
        every = [*own, *self.errors.parameters, *self.response.parameters]
        self.names = tuple(p.name for p in every)
        columns = np.array([(p.start, min(p.sd, 2.0), p.low, p.high) for p in every]).T
        self.start, self.scale, self.low, self.high = np.ascontiguousarray(columns)
        self.tolerance = 1e-3
        self._first, self._second = len(own), len(own) + len(self.errors.parameters)
        priors = (prior.log_density(rough=bool(self.stand_in)) for prior in self.priors)
        self._shaped = [(k, prior) for k, prior in enumerate(priors) if prior]

    def imitated(self, stand_in: Callable[[Array], Moments]) -> "FieldPosterior":
        """With a stand-in, and without the emulator, which is too large to send with every task."""
        hollow = attrs.evolve(self.field.inputs.model, fitted=cast("Fitted", None))
        inputs, errors = attrs.evolve(self.field.inputs, model=hollow), copy.copy(self.errors)
        errors.field = attrs.evolve(self.field, inputs=inputs)
        return FieldPosterior(self.priors, errors, Modular(inputs), stand_in)

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        """θ, φ and ψ, along the last axis."""
        return x[..., : self._first], x[..., self._first : self._second], x[..., self._second :]

    def moments(self, points: Array) -> Iterator[Moments]:
        """The emulator's, of the observed values, for each of several points."""
        theta, _, psi = self.split(points)
        if self.stand_in:
            return map(self.stand_in, theta)
        every = self.response.at(self.field.points, theta, psi)
        return (moments.take(self.field.observed) for moments in every)

    def given(self, x: Array, moments: Moments) -> float:
        """The log density at a point whose moments are at hand."""
        phi = x[self._first : self._second]
        L = cholesky(moments.covariance + self.errors.covariance(phi))
        if L is None:
            return -math.inf
        white = solve(L, (self.field.values - moments.mean)[:, None]).ravel()
        value = moments.height - np.log(L.diagonal()).sum() - white @ white / 2
        if len(phi):
            value += self.errors.log_prior(phi)
        for k, log_prior in self._shaped:
            value += log_prior(self._space.low[k] + self._space.width[k] * x[k])
        return float(value) if value < math.inf else -math.inf

    def log_density(self, x: Array) -> float:
        return self.given(x, next(self.moments(x[None]))) if self.holds(x) else -math.inf

    def log_densities(self, points: Array) -> Array:
        """At several points of the box, which costs an emulator far less than one at a time."""
        return np.array(list(map(self.given, points, self.moments(points))))

    def gradient(self, x: Array) -> tuple[float, Array]:
        if not self.holds(x):
            return -math.inf, np.zeros(len(x))
        steps = np.diag(_STEP * self.scale)
        ahead, behind = np.minimum(x + steps, self.high), np.maximum(x - steps, self.low)
        here, up, down = np.split(
            self.log_densities(np.vstack([x, ahead, behind])), [1, 1 + len(x)]
        )
        with np.errstate(invalid="ignore"):  # a neighbour may have no density
            slopes = (up - down) / (ahead - behind).diagonal()
        return float(here[0]), np.nan_to_num(slopes, posinf=0, neginf=0)

    def curvature(self, x: Array) -> Array:
        """The expected information, from one step along each coordinate, and the priors'."""
        steps = 10 * _STEP * self.scale
        steps = np.where(x + steps > self.high, -steps, steps)
        points = np.vstack([x, x + np.diag(steps)])
        pairs = zip(self.moments(points), self.split(points)[1], strict=True)
        here, *moved = [(m.mean, m.covariance + self.errors.covariance(phi)) for m, phi in pairs]
        rest = self.response.curvature(self.split(x)[2])
        priors = block_diag(np.diag(self.scale[: self._second] ** -2.0), rest)
        if (L := cholesky(here[1].copy())) is None:
            return np.asarray(priors)
        roots = [
            np.append(solve(L, (m - here[0])[:, None]), solve(L, solve(L, V - here[1]).T) / 2**0.5)
            for m, V in moved
        ] / steps[:, None]
        return np.asarray(roots @ roots.T + priors)

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """The best of a few values of θ for each, so that they differ but none is absurd."""
        points = np.tile(self.start, (count * _CANDIDATES, 1))
        own = slice(self._first)
        points[1:, own] = rng.uniform(self.low[own], self.high[own], points[1:, own].shape)
        heights = self.log_densities(points).reshape(count, _CANDIDATES)
        best = np.arange(count) * _CANDIDATES + heights.argmax(axis=1)
        return np.asarray(points[best[np.argsort(-heights.max(axis=1))]])

    def shown(self, x: Array) -> Array:
        theta, phi, psi = self.split(x)
        own = np.moveaxis(self._space.low + self._space.width * theta, -1, 0)
        return np.stack([*own, *self.errors.shown(phi), *self.response.shown(psi)], axis=-1)
