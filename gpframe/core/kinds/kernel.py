"""Kernels: correlation functions on the unit cube, and their derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from gpframe.core.space import Space
from gpframe.core.types import Array

STEP = 1e-5
"""The step of central differences, near the cube root of machine precision."""


@attrs.frozen
class Parameter:
    """One coordinate of θ, the vector that samplers move.

    A priori it is normal about `start` with standard deviation `sd`, unless a prior component
    governs it, as one does every length. `low` and `high` bound the search. `decode` gives the
    value that the user sees under `name`; `column` is the input that it belongs to, if any. A
    `distance` along that column is shown in the input's units, as a length is.
    """

    name: str
    start: float = 0.0
    sd: float = 1.0
    low: float = -8.0
    high: float = 8.0
    decode: Callable[[Array], Array] = np.positive
    column: int | None = None
    distance: bool = False

    @classmethod
    def length(cls, column: int | None) -> "Parameter":
        """The logarithm of a correlation length δ, of one column or of all."""
        return cls("lengths", 0.0, np.inf, np.log(1e-4), np.log(1e5), np.exp, column, True)

    @property
    def is_length(self) -> bool:
        return self.name.endswith("lengths")


class Kernel(ABC):
    """Define `correlation`. Derivatives fall back to central differences.

    A *motion* is an array shaped like X, of velocities for the points. It stands for p further
    derivatives, of moving each column by itself, which lets one kernel warp another's inputs.
    """

    @property
    def stationary(self) -> bool:
        """Whether the correlation depends on the difference between two points alone."""
        return False

    def within(self, space: Space) -> "Kernel":
        """The kernel for the unit cube of this space, if an option is in the user's units."""
        return self

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        """The coordinates of θ for p columns. By default, ln δ for each."""
        return tuple(Parameter.length(k) for k in range(p))

    @abstractmethod
    def correlation(self, X1: Array, X2: Array, theta: Array) -> Array:
        """A new (len(X1), len(X2)) array."""

    def diagonal(self, X: Array, theta: Array) -> Array:
        """Each point's value with itself: 1, unless the kernel lets the variance change."""
        return np.ones(len(X))

    def matrix(self, X: Array, theta: Array) -> Array:
        """C, the correlation of the points with each other."""
        return self.correlation(X, X, theta)

    def slopes(self, X: Array, theta: Array, motions: Sequence[Array] = ()) -> Iterator[Array]:
        """∂C for each coordinate of θ, then for each column of each motion."""
        for step in STEP * np.eye(len(theta)):
            yield (self.matrix(X, theta + step) - self.matrix(X, theta - step)) / (2 * STEP)
        for motion in motions:
            for step in STEP * np.eye(X.shape[1]):
                ahead, behind = X + motion * step, X - motion * step
                yield (self.matrix(ahead, theta) - self.matrix(behind, theta)) / (2 * STEP)

    def contract(
        self, X: Array, theta: Array, C: Array, W: Array, a: Array, motions: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        """All that a fit needs of the slopes: each Σ W ∘ ∂C, and each ∂C a as a row."""
        pairs = [(np.vdot(W, slope), slope @ a) for slope in self.slopes(X, theta, motions)]
        return np.array([t for t, _ in pairs]), np.reshape([v for _, v in pairs], (-1, len(X)))

    def gradient(self, X1: Array, X2: Array, theta: Array, a: Array) -> Array:
        """The gradient of `correlation(X1, X2) @ a` with respect to each point of X1."""
        columns = [
            (self.correlation(X1 + step, X2, theta) - self.correlation(X1 - step, X2, theta)) @ a
            for step in STEP * np.eye(X1.shape[1])
        ]
        return np.column_stack(columns) / (2 * STEP)
