"""Samplers, the targets that they see, and the draws that they return."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from operator import le
from typing import ClassVar

import attrs
import numpy as np

from gpframe.core.types import Array


class Target(ABC):
    """A log density over a box. Set the attributes and define `log_density`.

    `scale` is a long stride in each coordinate. `improper` says, if so, why the density has no
    finite integral and what to do about it.
    """

    names: tuple[str, ...]
    start: Array
    low: Array
    high: Array
    scale: Array
    improper: str | None = None
    tolerance: float = 1e-10
    """The gain in log density that is too small to look for."""

    @abstractmethod
    def log_density(self, x: Array) -> float:
        """Up to a constant, and -inf outside the box."""

    def gradient(self, x: Array) -> tuple[float, Array]:
        """The log density and its gradient."""
        pairs = self._neighbours(x, 1e-6)
        slopes = [(self.log_density(a) - self.log_density(b)) / (a - b).sum() for a, b in pairs]
        return self.log_density(x), np.array(slopes)

    def hessian(self, x: Array) -> Array:
        pairs = self._neighbours(x, 1e-4)
        rows = [(self.gradient(a)[1] - self.gradient(b)[1]) / (a - b).sum() for a, b in pairs]
        return np.asarray(np.array(rows) + np.transpose(rows)) / 2

    def curvature(self, x: Array) -> Array:
        """A positive semi-definite stand-in for minus the Hessian, as cheap as can be."""
        values, vectors = np.linalg.eigh(self.hessian(x))
        return np.asarray((vectors * np.abs(values)) @ vectors.T)

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Points from which to look for modes, the most promising first."""
        spread = self.start + self.scale * rng.standard_normal((count - 1, len(self.start)))
        return np.asarray(np.clip(np.vstack([self.start, spread]), self.low, self.high))

    def objective(self) -> "Target":
        """What a point estimate maximises: this density without any Jacobian."""
        return self

    def coarser(self, rng: np.random.Generator) -> "Target | None":
        """A much cheaper target whose modes lie near this one's, if there is one."""
        return None

    def spurious(self, x: Array) -> bool:
        """Whether a mode here is an artefact of rounding, to be taken only for want of another."""
        return False

    def holds(self, x: Array) -> bool:
        """Whether a point lies in the box."""
        values = x.tolist()
        return all(map(le, self.low.tolist(), values)) and all(map(le, values, self.high.tolist()))

    def shown(self, x: Array) -> Array:
        """Points (last axis) in the user's units, for tables and plots."""
        return x

    def named(self, x: Array) -> dict[str, Array]:
        return dict(zip(self.names, np.moveaxis(self.shown(x), -1, 0), strict=True))

    def _neighbours(self, x: Array, step: float) -> list[tuple[Array, Array]]:
        steps = np.diag(step * self.scale)
        return [(np.minimum(x + s, self.high), np.maximum(x - s, self.low)) for s in steps]


@attrs.frozen(eq=False)
class Draws:
    """Points of a target, (chains, draws, coordinates). A point estimate is a single draw.

    `tables` holds what the sampler has to report, such as modes or convergence figures, as
    plain lists by caption and column. `weighted` is any set of points, with their weights, that
    gives better averages than the draws do.
    """

    values: Array
    names: tuple[str, ...]
    tables: Mapping[str, Mapping[str, list[object]]] = attrs.field(factory=dict)
    weighted: tuple[Array, Array] | None = None

    @property
    def pooled(self) -> Array:
        return self.values.reshape(self.values.shape[0] * self.values.shape[1], -1)


class Sampler(ABC):
    """Define `sample`. `fidelity` says if draws are "exact", "approximate" or one "point"."""

    fidelity: ClassVar[str] = "exact"

    @abstractmethod
    def sample(self, target: Target, rng: np.random.Generator) -> Draws: ...
