"""The outermost layer, which decides how the outputs are fitted."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, Literal, TypeAlias, cast

import attrs
import numpy as np

from gpframe.core.distributions import Distribution
from gpframe.core.kinds.emulator import CrossValidator, Emulator, Fitted
from gpframe.core.results import Section
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.layers.components import Components
from gpframe.model.layers.constant import UnlessConstant
from gpframe.model.layers.independent import Independent, Unfitted
from gpframe.model.layers.transformed import Transform, Transformed
from gpframe.numerics.distributions.vector import VectorDistribution, VectorFitted

Method: TypeAlias = Literal["independent", "shared", "pca"]

_MOST_INDEPENDENT = 20  # outputs, by default
_KEPT_REFITS = 12  # the most folds that cross-validation takes by default


@attrs.frozen
class Layers(Emulator):
    """Any emulator, for any number of outputs, constant or not, on any scale.

    A `fresh` one refits from nothing, but still in the company of any outputs fitted together.
    """

    emulator: Emulator
    transform: Transform | None
    method: Method | None
    components: float | None
    fresh: bool = False

    def check(self, runs: Runs) -> None:
        if runs.y.ndim == 1:
            self._single.check(runs)
        elif self.transform:
            self.transform.check(runs)

    def fit(self, runs: Runs, rng: np.random.Generator) -> Fitted:
        if runs.y.ndim == 1:
            return self._single.fit(runs, rng)
        self.check(runs)
        if (method := self._choose(runs)) == "independent":
            alone = self.method or self.transform  # as asked, or each on a scale of its own
            each = self.emulator if alone else self.emulator.among(runs, deepcopy(rng))
            return Independent(attrs.evolve(self, emulator=each)).fit(runs, rng)
        emulator = self._joint(method)
        return Together(method, emulator, runs, emulator.fit(runs, rng))

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> Fitted:
        if isinstance(previous, Together | _OneOf):
            return previous.refit(runs, self.fresh)
        if self.fresh:
            return self.fit(runs, rng)
        if isinstance(previous, Unfitted):
            return Unfitted(runs.y, previous.failure)
        return (self._single if runs.y.ndim == 1 else Independent(self)).refit(runs, rng, previous)

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> Fitted:
        if state.keys() == {"failure"}:
            return Unfitted(runs.y, state["failure"])
        if state.keys() == {"output", "among", "whole"}:
            y = state["among"].copy()
            y[:, state["output"]] = runs.y
            every = attrs.evolve(runs, y=y, outputs=runs.outputs * y.shape[1])
            return cast(Together, self.restore(every, rng, state["whole"])).output(state["output"])
        if state.keys() == {"method", "together"}:
            emulator = self._joint(method := state["method"])
            return Together(method, emulator, runs, emulator.restore(runs, rng, state["together"]))
        return (self._single if runs.y.ndim == 1 else Independent(self)).restore(runs, rng, state)

    def _choose(self, runs: Runs) -> Method:
        if self.method or self.components:
            return self.method or "pca"
        if len(runs.outputs) <= _MOST_INDEPENDENT:
            return "independent"
        return "shared" if self.emulator.shared() and runs.noise is None else "pca"

    @property
    def _single(self) -> Emulator:
        return UnlessConstant(self._transformed(self.emulator))

    def _joint(self, method: Method) -> Emulator:
        shared = self.emulator.shared() if method == "shared" else None
        return self._transformed(
            shared or Components(UnlessConstant(self.emulator), self.components)
        )

    def _transformed(self, emulator: Emulator) -> Emulator:
        return Transformed(emulator, self.transform) if self.transform else emulator


class Together(VectorFitted):
    """A fit in which the outputs need each other, so that one of them keeps hold of the rest."""

    def __init__(self, method: Method, emulator: Emulator, runs: Runs, fitted: Fitted) -> None:
        self.method, self.runs, self.fitted = method, runs, cast(VectorFitted, fitted)
        self._emulator = emulator
        self._refits: dict[tuple[bytes, bytes, bool], Together] = {}

    def predict(self, X: Array, noise: bool) -> VectorDistribution:
        return self.fitted.predict(X, noise)

    def output(self, k: int) -> Fitted:
        return _OneOf(self, k, self.fitted.output(k))

    def gradient(self, X: Array) -> Array:
        return self.fitted.gradient(X)

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.fitted.parameters

    @property
    def draws(self) -> Mapping[str, Array]:
        return self.fitted.draws

    def state(self) -> dict[str, Any]:
        return {"method": self.method, "together": self.fitted.state()}

    def sections(self) -> Sequence[Section]:
        return self.fitted.sections()

    def refit(self, runs: Runs, fresh: bool) -> "Together":
        """Each output's cross-validation asks for the same folds, so those are kept."""
        key = (runs.rows.tobytes(), runs.y.tobytes(), fresh)
        if key not in self._refits:
            if len(self._refits) == _KEPT_REFITS:
                del self._refits[next(iter(self._refits))]
            emulator, rng = self._emulator, np.random.default_rng(len(runs))
            fitted = emulator.fit(runs, rng) if fresh else emulator.refit(runs, rng, self.fitted)
            self._refits[key] = Together(self.method, self._emulator, runs, fitted)
        return self._refits[key]


@attrs.frozen(eq=False)
class _OneOf(Fitted):
    """Output k, which is saved and refitted along with the others."""

    whole: Together
    k: int
    own: Fitted

    def predict(self, X: Array, noise: bool) -> Distribution:
        return self.own.predict(X, noise)

    def gradient(self, X: Array) -> Array:
        return self.own.gradient(X)

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.own.parameters

    @property
    def draws(self) -> Mapping[str, Array]:
        return self.own.draws

    def state(self) -> dict[str, Any]:
        return {"output": self.k, "among": self.whole.runs.y, "whole": self.whole.state()}

    def cross_validator(self, folds: Sequence[Array]) -> CrossValidator | None:
        return self.own.cross_validator(folds)

    def sections(self) -> Sequence[Section]:
        return self.own.sections()

    def refit(self, runs: Runs, fresh: bool) -> Fitted:
        order = np.argsort(rows := self.whole.runs.rows)
        every = self.whole.runs.take(order[np.searchsorted(rows[order], runs.rows)])
        every.y[:, self.k] = runs.y
        return self.whole.refit(every, fresh).output(self.k)
