"""Samplers, the targets that they see, and the draws that they return."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from operator import le
from typing import ClassVar

import attrs
import numpy as np

from gpframe.core.types import Array

_GRADIENT_STEP = 1e-6
"""In units of `scale`. A longer step adds truncation error, and a shorter one rounding."""

_HESSIAN_STEP = 1e-4
"""Longer, because the gradients that it differences may be differences themselves."""


class Target(ABC):
    """A log density over a box, in d coordinates. Set the attributes and define `log_density`.

    Attributes
    ----------
    names : tuple of str, length d
        A name for each coordinate.
    start : ndarray, shape (d,)
        A point in the box from which to begin.
    low, high : ndarray, shape (d,)
        The corners of the box.
    scale : ndarray, shape (d,)
        A long stride in each coordinate.
    improper : str or None, default None
        If the density has no finite integral, why not and what to do about it.
    tolerance : float, default 1e-10
        The gain in log density that is too small to look for.
    """

    names: tuple[str, ...]
    start: Array
    low: Array
    high: Array
    scale: Array
    improper: str | None = None
    tolerance: float = 1e-10

    @abstractmethod
    def log_density(self, x: Array) -> float:
        """The log density at one point.

        Parameters
        ----------
        x : ndarray, shape (d,)
            Any point.

        Returns
        -------
        float
            Up to a constant, and -inf outside the box.
        """

    def gradient(self, x: Array) -> tuple[float, Array]:
        """The log density and its gradient, by default from differences within the box.

        Parameters
        ----------
        x : ndarray, shape (d,)
            A point in the box.

        Returns
        -------
        height : float
            The log density.
        slopes : ndarray, shape (d,)
            Its gradient.
        """
        # ∂f/∂xₖ ≈ (f(a) - f(b)) / (aₖ - bₖ), where a and b differ in coordinate k alone
        pairs = self._neighbours(x, _GRADIENT_STEP)
        slopes = [(self.log_density(a) - self.log_density(b)) / (a - b).sum() for a, b in pairs]
        return self.log_density(x), np.array(slopes)

    def hessian(self, x: Array) -> Array:
        """The Hessian of the log density, by default from differences of `gradient`.

        Parameters
        ----------
        x : ndarray, shape (d,)
            A point in the box.

        Returns
        -------
        ndarray, shape (d, d)
            Symmetric.
        """
        # Hₖ ≈ (∇f(a) - ∇f(b)) / (aₖ - bₖ)
        pairs = self._neighbours(x, _HESSIAN_STEP)
        rows = [(self.gradient(a)[1] - self.gradient(b)[1]) / (a - b).sum() for a, b in pairs]
        # (H + Hᵀ) / 2
        return np.asarray(np.array(rows) + np.transpose(rows)) / 2

    def curvature(self, x: Array) -> Array:
        """A stand-in for minus the Hessian, as cheap as can be.

        Parameters
        ----------
        x : ndarray, shape (d,)
            A point in the box.

        Returns
        -------
        ndarray, shape (d, d)
            Positive semi-definite.
        """
        # U |Λ| Uᵀ, where H = U Λ Uᵀ
        values, vectors = np.linalg.eigh(self.hessian(x))
        return np.asarray((vectors * np.abs(values)) @ vectors.T)

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Points from which to look for modes.

        Parameters
        ----------
        count : int
            How many, at least 1.
        rng : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        ndarray, shape (count, d)
            In the box, the most promising first. By default `start`, then points about it.
        """
        spread = self.start + self.scale * rng.standard_normal((count - 1, len(self.start)))
        return np.asarray(np.clip(np.vstack([self.start, spread]), self.low, self.high))

    def further_starts(self, x: Array) -> list[Array]:
        """Points from which a higher mode might be reached, given the best that is known.

        Parameters
        ----------
        x : ndarray, shape (d,)
            The highest mode so far.

        Returns
        -------
        list of ndarray, each of shape (d,)
            In the box. Each costs a climb, and by default there are none.
        """
        return []

    def objective(self) -> "Target":
        """What a point estimate maximises.

        Returns
        -------
        Target
            This density without any Jacobian, in the same coordinates.
        """
        return self

    def coarser(self, rng: np.random.Generator) -> "Target | None":
        """A much cheaper target whose modes lie near this one's.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        Target or None
            In the same coordinates. By default there is none.
        """
        return None

    def spurious(self, x: Array) -> bool:
        """Whether a mode is an artefact of rounding, to be taken only for want of another.

        Parameters
        ----------
        x : ndarray, shape (d,)
            The mode.

        Returns
        -------
        bool
        """
        return False

    def holds(self, x: Array) -> bool:
        """Whether a point lies in the box, walls included.

        Parameters
        ----------
        x : ndarray, shape (d,)
            Any point.

        Returns
        -------
        bool
        """
        # A sampler asks at every step, and for a few numbers lists are quicker than arrays.
        values = x.tolist()
        return all(map(le, self.low.tolist(), values)) and all(map(le, values, self.high.tolist()))

    def shown(self, x: Array) -> Array:
        """Points in the user's units, for tables and plots.

        Parameters
        ----------
        x : ndarray, shape (..., d)
            Points in the target's coordinates.

        Returns
        -------
        ndarray, shape (..., d)
        """
        return x

    def named(self, x: Array) -> dict[str, Array]:
        """Each coordinate of some points, in the user's units.

        Parameters
        ----------
        x : ndarray, shape (..., d)
            Points in the target's coordinates.

        Returns
        -------
        dict of str to ndarray
            By name, each with the shape of the leading axes of x.
        """
        return dict(zip(self.names, np.moveaxis(self.shown(x), -1, 0), strict=True))

    def _neighbours(self, x: Array, step: float) -> list[tuple[Array, Array]]:
        """For each coordinate, the points a step above and a step below x, kept in the box."""
        steps = np.diag(step * self.scale)
        return [(np.minimum(x + s, self.high), np.maximum(x - s, self.low)) for s in steps]


@attrs.frozen(eq=False)
class Draws:
    """Points of a target. A point estimate is a single draw.

    Attributes
    ----------
    values : ndarray, shape (chains, draws, d)
        In the target's coordinates.
    names : tuple of str, length d
        The target's `names`.
    tables : mapping, optional
        What the sampler has to report, such as modes or convergence figures, as plain lists by
        caption and column.
    weighted : tuple of ndarray, optional
        Any points, shape (k, d), and their weights, shape (k,), that give better averages than
        the draws do.
    """

    values: Array
    names: tuple[str, ...]
    tables: Mapping[str, Mapping[str, list[object]]] = attrs.field(factory=dict)
    weighted: tuple[Array, Array] | None = None

    @property
    def pooled(self) -> Array:
        """The draws of one chain after another, shape (chains * draws, d)."""
        return self.values.reshape(self.values.shape[0] * self.values.shape[1], -1)


class Sampler(ABC):
    """A way to estimate or to sample the parameters of any `Target`. Define `sample`.

    Attributes
    ----------
    fidelity : {"exact", "approximate", "point"}, default "exact"
        Whether the draws come from the target, from an approximation to it, or are one estimate.

    Examples
    --------
    >>> import attrs
    >>> import gpframe
    >>> @attrs.frozen
    ... class BestOfMany(gpframe.Sampler):
    ...     fidelity = "point"
    ...
    ...     def sample(self, target, rng):
    ...         best = max(target.starts(1000, rng), key=target.objective().log_density)
    ...         return gpframe.Draws(best[None, None], target.names)
    """

    fidelity: ClassVar[str] = "exact"

    @abstractmethod
    def sample(self, target: Target, rng: np.random.Generator) -> Draws:
        """Draw from a target.

        Parameters
        ----------
        target : Target
            The log density, in d coordinates, and its box.
        rng : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        Draws
            With values of shape (chains, draws, d), or (1, 1, d) for a point estimate.

        Raises
        ------
        SpecError
            With the text of `target.improper`, if that is set and the sampler is exact.
        """
