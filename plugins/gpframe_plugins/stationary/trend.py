"""The basis functions that a fit really uses."""

import attrs
import numpy as np

from gpframe import Array, DataError, Mean, Runs, Space, listing, warn
from gpframe.numerics import independent_columns


@attrs.frozen(eq=False)
class Trend:
    """Those columns of a mean's basis that it selects and that the runs can tell apart."""

    mean: Mean
    space: Space
    kept: Array

    @classmethod
    def choose(cls, mean: Mean, runs: Runs) -> "Trend":
        H = mean.scaled_basis(runs.X, runs.space)
        if H.ndim != 2 or len(H) != len(runs) or not np.isfinite(H).all():
            raise DataError(
                f"The mean must give a row of finite basis functions for each of the {len(runs)} "
                f"runs. It gave shape {H.shape}, with {np.sum(~np.isfinite(H))} values not finite."
            )
        wanted = mean.select(H, runs.y.reshape(len(runs), -1)[:, 0])
        kept = wanted[independent_columns(H[:, wanted])]
        q = len(kept) if len(kept) < len(runs) else len(wanted)
        if len(runs) < q + 3:
            raise DataError(
                f"A mean with {q} basis functions needs at least {q + 3} distinct runs, and there "
                f"are {len(runs)}. Add runs, or use a simpler mean."
            )
        if len(kept) < len(wanted):
            ignored = listing(np.setdiff1d(wanted, kept) + 1)
            warn(f"Ignored basis functions {ignored}, which are collinear with earlier ones.")
        return cls(mean, runs.space, kept)

    def __call__(self, X: Array) -> Array:
        return self.mean.scaled_basis(X, self.space)[:, self.kept]

    def gradient(self, X: Array, beta: Array) -> Array:
        rises = [(self(X + step) - self(X - step)) @ beta for step in 1e-5 * np.eye(X.shape[1])]
        return np.stack(rises, axis=1) / 2e-5

    def coefficients(self, beta: Array, X: Array) -> Array:
        """β for the mean's whole basis, in the user's units."""
        whole = np.zeros((self.mean.scaled_basis(X, self.space).shape[1], *beta.shape[1:]))
        whole[self.kept] = beta
        return self.mean.coefficients(whole, self.space)
