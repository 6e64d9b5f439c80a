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
    """Those columns of a mean's basis that it selects and that the runs can tell apart."""

    mean: Mean
    space: Space
    kept: Array

    @classmethod
    def choose(cls, mean: Mean, runs: Runs, spare: int = 3) -> "Trend":
        """`spare` is how many runs must be left over for estimating σ²."""
        H = checked_basis(mean.scaled_basis(runs.X, runs.space), len(runs))
        wanted = mean.select(H, runs.y.reshape(len(runs), -1)[:, 0])
        kept = wanted[independent_columns(H[:, wanted])]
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
        """The derivatives of the basis, (points, columns, functions)."""
        rises = [self(X + step) - self(X - step) for step in STEP * np.eye(X.shape[1])]
        return np.stack(rises, axis=1) / (2 * STEP)

    def coefficients(self, beta: Array, X: Array) -> Array:
        """β for the mean's whole basis, in the user's units."""
        whole = np.zeros((self.mean.scaled_basis(X, self.space).shape[1], *beta.shape[1:]))
        whole[self.kept] = beta
        return self.mean.coefficients(whole, self.space)


def checked_basis(H: Array, n: int) -> Array:
    if H.ndim != 2 or len(H) != n or not np.isfinite(H).all():
        raise DataError(
            f"The mean must give a row of finite basis functions for each of the {n} "
            f"runs. It gave shape {H.shape}, with {np.sum(~np.isfinite(H))} values not finite."
        )
    return H
