"""The basis functions that a fit really uses."""

import attrs
import numpy as np

from gpframe.core.errors import DataError, listing, warn
from gpframe.core.kinds.kernel import STEP
from gpframe.core.kinds.mean import Mean
from gpframe.core.runs import Runs
from gpframe.core.space import Space
from gpframe.core.types import Array
from gpframe.numerics.linalg import independent_columns


@attrs.frozen(eq=False)
class Trend:
    """Those columns of a mean's basis that it selects and that the runs can tell apart.

    Call it on points, (points, columns), for the basis there, (points, functions).

    Parameters
    ----------
    mean : Mean
        Gives the whole basis.
    space : Space
        The inputs.
    kept : ndarray, shape (functions,)
        The indices of the columns that are used.

    Attributes
    ----------
    mean, space, kept
        As given.
    """

    mean: Mean
    space: Space
    kept: Array

    def __attrs_post_init__(self) -> None:
        """Refuse what no choice could give, as a damaged file may hold."""
        if len(np.unique(self.kept)) < len(self.kept):
            raise ValueError("a basis function is kept twice")
        if not len(self.kept) and type(self.mean).select is Mean.select:
            corner = np.zeros((1, len(self.space.source)))
            if self.mean.scaled_basis(corner, self.space).any():
                raise ValueError("no basis function is kept")

    @classmethod
    def choose(cls, mean: Mean, runs: Runs, spare: int = 3) -> "Trend":
        """The trend for some runs, with a warning of any function that is left out as collinear.

        Parameters
        ----------
        mean : Mean
            Gives the whole basis, and selects from it.
        runs : Runs
            The runs.
        spare : int, default 3
            How many runs must be left over for estimating σ².

        Returns
        -------
        Trend
            Its basis has full rank at the runs.

        Raises
        ------
        DataError
            If the runs are too few.
        """
        H = checked_basis(mean.scaled_basis(runs.X, runs.space), len(runs))
        wanted = mean.select(H, runs.y.reshape(len(runs), -1)[:, 0])
        kept = wanted[independent_columns(H[:, wanted])]
        # No more functions than runs can be independent, so then count all that were wanted.
        q = len(kept) if len(kept) < len(runs) else len(wanted)
        if len(runs) < q + spare:
            raise DataError(
                f"A mean with {q} basis functions needs at least {q + spare} distinct runs, and "
                f"there are {len(runs)}. Add runs, or use a simpler mean."
            )
        if len(kept) < len(wanted):
            ignored = listing(np.setdiff1d(wanted, kept) + 1)
            warn(f"Ignored basis functions {ignored}, which are collinear with earlier ones.")
        return cls(mean, runs.space, kept)

    def __call__(self, X: Array) -> Array:
        return self.mean.scaled_basis(X, self.space)[:, self.kept]

    def slopes(self, X: Array) -> Array:
        """The derivatives of the basis, by central differences.

        Parameters
        ----------
        X : ndarray, shape (points, columns)
            Points on the scale of the unit cube.

        Returns
        -------
        ndarray, shape (points, columns, functions)
            The slope of each function along each column.
        """
        rises = [self(X + step) - self(X - step) for step in STEP * np.eye(X.shape[1])]
        return np.stack(rises, axis=1) / (2 * STEP)

    def coefficients(self, beta: Array, X: Array) -> Array:
        """β for the mean's whole basis, in the user's units.

        Parameters
        ----------
        beta : ndarray, shape (functions, ...)
            The coefficients of the functions that are kept.
        X : ndarray, shape (points, columns)
            Any points, at which the size of the whole basis is found.

        Returns
        -------
        ndarray, shape (all functions, ...)
            The coefficients, with functions that were left out taken as zero.
        """
        size = self.mean.scaled_basis(X, self.space).shape[1]
        whole = np.zeros((size, *beta.shape[1:]))
        whole[self.kept] = beta
        return self.mean.coefficients(whole, self.space)


def checked_basis(H: Array, n: int) -> Array:
    """A mean's basis, once it is known to have a finite row for each run.

    Parameters
    ----------
    H : ndarray
        What the mean gave.
    n : int
        The number of runs.

    Returns
    -------
    ndarray, shape (n, functions)
        `H` itself.

    Raises
    ------
    DataError
        If it has another shape, or a value that is not finite.
    """
    if H.ndim != 2 or len(H) != n or not np.isfinite(H).all():
        raise DataError(
            f"The mean must give a row of finite basis functions for each of the {n} "
            f"runs. It gave shape {H.shape}, with {np.sum(~np.isfinite(H))} values not finite."
        )
    return H
