"""A fit whose intervals `Model.rescale` has corrected.

The layer lies inside any transform, so that an output stays within the bounds that this gives it.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from gpframe.core.distributions import Distribution
from gpframe.core.kinds.emulator import Emulator, Evidence, Fitted
from gpframe.core.results import Section
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.layers.forwarding import Forwarding
from gpframe.numerics.distributions.stretched import StretchedVector, stretched
from gpframe.numerics.distributions.vector import VectorDistribution, VectorFitted


@attrs.frozen
class MayBeStretched(Emulator):
    """The inner emulator, which can restore a corrected fit. A new fit has no correction."""

    inner: Emulator

    def check(self, runs: Runs) -> None:
        self.inner.check(runs)

    def fit(self, runs: Runs, rng: np.random.Generator) -> Fitted:
        return self.inner.fit(runs, rng)

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> Fitted:
        plain = previous.inner if isinstance(previous, Stretched) else previous
        return self.inner.refit(runs, rng, plain)

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> Fitted:
        if state.keys() != {"stretch", "inner"}:
            return self.inner.restore(runs, rng, state)
        factors = np.reshape(state["stretch"], len(runs.outputs))
        if not np.all(np.isfinite(factors) & (factors > 0)):
            raise ValueError("its intervals are stretched by impossible factors")
        return Stretched.of(self.inner.restore(runs, rng, state["inner"]), factors)


@attrs.frozen(eq=False)
class Stretched(Forwarding):
    """A fit whose predictions are stretched about their means, by a factor for each output."""

    factors: Array

    @staticmethod
    def of(fitted: Fitted, factors: Array) -> "Stretched":
        """Two stretches make one."""
        if isinstance(fitted, Stretched):
            return attrs.evolve(fitted, factors=fitted.factors * factors)
        layer = _StretchedOutputs if isinstance(fitted, VectorFitted) else Stretched
        return layer(fitted, factors)

    def predict(self, X: Array, noise: bool) -> Distribution:
        return stretched(self.inner.predict(X, noise), self.factors.item())

    def evidence(self) -> Evidence | None:
        return None

    def state(self) -> dict[str, Any]:
        return {"stretch": self.factors, "inner": self.inner.state()}

    def cross_validator(self, folds: Sequence[Array]) -> None:
        """The closed form simulates from a prior, which no longer goes with the intervals."""
        return

    def sections(self) -> Sequence[Section]:
        ends = dict.fromkeys(f"{end:.3g}" for end in (self.factors.min(), self.factors.max()))
        text = f"Test runs have set the intervals to {' to '.join(ends)} times their fitted width."
        return [Section("Rescaling", [text]), *self.inner.sections()]


class _StretchedOutputs(Stretched, VectorFitted):
    """The same for outputs that were fitted together."""

    inner: VectorFitted

    def predict(self, X: Array, noise: bool) -> VectorDistribution:
        return StretchedVector(self.inner.predict(X, noise), self.factors)

    def output(self, k: int) -> Fitted:
        return Stretched(self.inner.output(k), self.factors[[k]])
