"""An exact process on as many runs as memory holds, and an approximate one on what it leaves."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe import AffineMap, Array, Distribution, Emulator, Fitted, Runs, Section, mapped

_POINTS_AT_ONCE = 500  # whose correlations with the exact runs are held together


@attrs.frozen(eq=False)
class FittedWithRemainder(Fitted):
    """`exact` has seen the runs in `rows` of the user's table. `rest` has seen the `residuals`."""

    exact: Fitted
    rest: Fitted
    rows: Array
    residuals: Runs

    def predict(self, X: Array, noise: bool) -> Distribution:
        # Whatever the exact part gets wrong is in the residual, so all the doubt is the residual's.
        return mapped(self.rest.predict(X, noise), AffineMap(shift=_mean(self.exact, X)))

    def gradient(self, X: Array) -> Array:
        return np.asarray(self.exact.gradient(X) + self.rest.gradient(X))

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.exact.parameters

    def sections(self) -> Sequence[Section]:
        return self.exact.sections()

    def state(self) -> dict[str, Any]:
        parts = {"exact": self.exact.state(), "rest": self.rest.state()}
        return parts | {"rows": self.rows, "residuals": self.residuals.y}


@attrs.frozen
class WithRemainder(Emulator):
    """y = m(x) + r(x), where m is the mean of `exact` on `size` of the runs, and `rest` fits r.

    m carries the warps, the choice of kernel and what distant runs say. r varies over short
    distances only, which is what an approximation by nearest neighbours is good at.
    """

    exact: Emulator
    rest: Emulator
    size: int

    def fit(self, runs: Runs, rng: np.random.Generator) -> FittedWithRemainder:
        some = runs.take(np.sort(rng.permutation(len(runs))[: self.size]))
        return self.around(self.exact.fit(some, rng), some.rows, runs, rng)

    def around(
        self, exact: Fitted, rows: Array, runs: Runs, rng: np.random.Generator
    ) -> FittedWithRemainder:
        """Complete an exact fit to the runs in these rows."""
        residuals = attrs.evolve(runs, y=runs.y - _mean(exact, runs.X))
        # The exact part's own runs have next to no residual, so they would flatter the estimates.
        unseen = residuals.take(np.flatnonzero(~np.isin(runs.rows, rows)))
        return self._conditioned(exact, rows, residuals, self.rest.fit(unseen, rng).state(), rng)

    def extended(
        self, fitted: FittedWithRemainder, runs: Runs, rng: np.random.Generator
    ) -> FittedWithRemainder:
        """The same fit, given runs that include all of its own, in the same order."""
        new = ~np.isin(runs.rows, fitted.residuals.rows)
        y = np.empty(len(runs))
        y[~new] = fitted.residuals.y
        y[new] = runs.y[new] - _mean(fitted.exact, runs.X[new])
        residuals = attrs.evolve(runs, y=y)
        return self._conditioned(fitted.exact, fitted.rows, residuals, fitted.rest.state(), rng)

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> FittedWithRemainder:
        if not isinstance(previous, FittedWithRemainder):
            return self.fit(runs, rng)
        some = runs.take(np.flatnonzero(np.isin(runs.rows, previous.rows)))
        exact = self.exact.restore(some, rng, previous.exact.state())
        return self.around(exact, some.rows, runs, rng)

    def restore(
        self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]
    ) -> FittedWithRemainder:
        some = runs.take(np.flatnonzero(np.isin(runs.rows, state["rows"])))
        exact = self.exact.restore(some, rng, state["exact"])
        residuals = attrs.evolve(runs, y=state["residuals"])
        return self._conditioned(exact, some.rows, residuals, state["rest"], rng)

    def _conditioned(
        self,
        exact: Fitted,
        rows: Array,
        residuals: Runs,
        estimates: dict[str, Any],
        rng: np.random.Generator,
    ) -> FittedWithRemainder:
        rest = self.rest.restore(residuals, rng, estimates)
        return FittedWithRemainder(exact, rest, rows, residuals)


def _mean(fitted: Fitted, X: Array) -> Array:
    chunks = np.split(X, range(_POINTS_AT_ONCE, len(X), _POINTS_AT_ONCE))
    return np.concatenate([fitted.predict(chunk, False).mean for chunk in chunks])
