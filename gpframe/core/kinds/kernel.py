"""Kernels: correlation functions on the unit cube, and their derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from gpframe.core.space import Space
from gpframe.core.types import Array

STEP = 1e-5
"""The step of central differences, near the cube root of machine precision."""

_SHORTEST_LENGTH = 1e-4
"""In widths of the cube. Below this, all but the closest runs are already uncorrelated."""

_LONGEST_LENGTH = 1e5
"""In widths of the cube. Beyond this, an input already has next to no effect."""


@attrs.frozen
class Parameter:
    """One coordinate of θ, the vector that samplers move.

    A priori it is normal about `start`, unless a prior component governs it, as one does every
    length.

    Attributes
    ----------
    name : str
        What the user sees it under.
    start : float, default 0
        Where a search begins, and the prior mean.
    sd : float, default 1
        The prior standard deviation.
    low, high : float, default -8 and 8
        The bounds of the search.
    decode : callable, default the identity
        From an array of values of this coordinate to those that the user sees.
    column : int, optional
        The column of the unit cube that it belongs to, if any.
    distance : bool, default False
        Whether it is a distance along that column, and so is shown in the input's units.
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
        """The logarithm of a correlation length δ.

        Parameters
        ----------
        column : int or None
            The column along which it is measured, or None for one length shared by all.

        Returns
        -------
        Parameter
            Named "lengths", and left to a prior component.
        """
        low = np.log(_SHORTEST_LENGTH)
        high = np.log(_LONGEST_LENGTH)
        return cls("lengths", 0.0, np.inf, low, high, np.exp, column, True)

    @property
    def is_length(self) -> bool:
        """Whether it is the logarithm of a correlation length: its name ends in "lengths"."""
        return self.name.endswith("lengths")


class Kernel(ABC):
    """A correlation function on the unit cube. Define `correlation`.

    Derivatives fall back to central differences, so the other methods are for speed or for a
    kernel with parameters of its own. A function of distance alone is easier as a `RadialKernel`.

    Below, X has n points and p columns, θ has q coordinates, and C is `matrix(X, theta)`.

    A *motion* is an array shaped like X, of velocities for the points. It stands for p further
    derivatives, of moving each column by itself, which lets one kernel warp another's inputs.

    Examples
    --------
    >>> import attrs
    >>> import numpy as np
    >>> import gpframe
    >>> @attrs.frozen
    ... class Laplace(gpframe.Kernel):
    ...     def correlation(self, X1, X2, theta):
    ...         gaps = np.abs(X1[:, None] - X2) / np.exp(theta)
    ...         return np.exp(-gaps.sum(axis=2))
    >>> Laplace().matrix(np.array([[0.0], [1.0]]), np.zeros(1)).round(2)
    array([[1.  , 0.37],
           [0.37, 1.  ]])
    """

    @property
    def stationary(self) -> bool:
        """Whether the correlation depends on the difference between two points alone."""
        return False

    def within(self, space: Space) -> "Kernel":
        """The kernel for the unit cube of a space, if an option is in the user's units.

        Parameters
        ----------
        space : Space
            The inputs of the runs that will be fitted.

        Returns
        -------
        Kernel
            By default, this one.
        """
        return self

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        """Describe the coordinates of θ.

        Parameters
        ----------
        p : int
            The number of columns.

        Returns
        -------
        tuple of Parameter, length q
            By default, ln δ for each column.
        """
        return tuple(Parameter.length(k) for k in range(p))

    @abstractmethod
    def correlation(self, X1: Array, X2: Array, theta: Array) -> Array:
        """The correlation of each point of one set with each point of another.

        Parameters
        ----------
        X1 : ndarray, shape (m, p)
            Points in the coordinates of the unit cube, though not always inside it.
        X2 : ndarray, shape (n, p)
            Likewise.
        theta : ndarray, shape (q,)
            In the order of `parameters`.

        Returns
        -------
        ndarray, shape (m, n)
            A new array, which the caller may overwrite.
        """

    def diagonal(self, X: Array, theta: Array) -> Array:
        """Each point's value with itself.

        Parameters
        ----------
        X : ndarray, shape (n, p)
            The points.
        theta : ndarray, shape (q,)
            The parameters.

        Returns
        -------
        ndarray, shape (n,)
            Ones, unless the kernel lets the variance change.
        """
        return np.ones(len(X))

    def matrix(self, X: Array, theta: Array) -> Array:
        """C, the correlation of the points with each other.

        Parameters
        ----------
        X : ndarray, shape (n, p)
            The points.
        theta : ndarray, shape (q,)
            The parameters.

        Returns
        -------
        ndarray, shape (n, n)
            Symmetric and positive semi-definite.
        """
        return self.correlation(X, X, theta)

    def slopes(self, X: Array, theta: Array, motions: Sequence[Array] = ()) -> Iterator[Array]:
        """The derivatives of C, one at a time.

        Parameters
        ----------
        X : ndarray, shape (n, p)
            The points.
        theta : ndarray, shape (q,)
            The parameters.
        motions : sequence of ndarray, each of shape (n, p)
            Velocities for the points.

        Yields
        ------
        ndarray, shape (n, n)
            ∂C for each coordinate of θ, then for each column of each motion.
        """
        # ∂C/∂θₖ ≈ (C(θ + h eₖ) - C(θ - h eₖ)) / 2h
        for step in STEP * np.eye(len(theta)):
            yield (self.matrix(X, theta + step) - self.matrix(X, theta - step)) / (2 * STEP)
        # The same, with column k of X moved by ±h times column k of the motion.
        for motion in motions:
            for step in STEP * np.eye(X.shape[1]):
                ahead = X + motion * step
                behind = X - motion * step
                yield (self.matrix(ahead, theta) - self.matrix(behind, theta)) / (2 * STEP)

    def contract(
        self, X: Array, theta: Array, C: Array, W: Array, a: Array, motions: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        """All that a fit needs of the slopes. Override it to avoid forming each of them.

        Parameters
        ----------
        X : ndarray, shape (n, p)
            The points.
        theta : ndarray, shape (q,)
            The parameters.
        C : ndarray, shape (n, n)
            `matrix(X, theta)`, to save computing it again.
        W : ndarray, shape (n, n)
            Symmetric weights.
        a : ndarray, shape (n,)
            A vector for each slope to multiply.
        motions : sequence of ndarray, each of shape (n, p)
            Velocities for the points.

        Returns
        -------
        traces : ndarray, shape (q + p * len(motions),)
            Σ W ∘ ∂C for each slope, in the order of `slopes`.
        images : ndarray, shape (q + p * len(motions), n)
            ∂C a for each slope.
        """
        traces = []
        images = []
        for slope in self.slopes(X, theta, motions):
            traces.append(np.vdot(W, slope))
            images.append(slope @ a)
        return np.array(traces), np.reshape(images, (-1, len(X)))

    def gradient(self, X1: Array, X2: Array, theta: Array, a: Array) -> Array:
        """The gradient of `correlation(X1, X2, theta) @ a` with respect to each point of X1.

        Parameters
        ----------
        X1 : ndarray, shape (m, p)
            The points that move.
        X2 : ndarray, shape (n, p)
            The points that stay.
        theta : ndarray, shape (q,)
            The parameters.
        a : ndarray, shape (n,)
            A weight for each point of X2.

        Returns
        -------
        ndarray, shape (m, p)
        """
        # ∂(c(x)ᵀa)/∂xₖ ≈ (c(x + h eₖ) - c(x - h eₖ))ᵀ a / 2h
        rises = [
            (self.correlation(X1 + step, X2, theta) - self.correlation(X1 - step, X2, theta)) @ a
            for step in STEP * np.eye(X1.shape[1])
        ]
        return np.column_stack(rises) / (2 * STEP)
