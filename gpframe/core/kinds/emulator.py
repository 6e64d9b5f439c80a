"""Emulators, and what fitting one returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpframe.core.distributions import Distribution
from gpframe.core.results import Section
from gpframe.core.runs import Runs
from gpframe.core.types import Array


class CrossValidator(ABC):
    """Cross-validation at fixed parameters, for the training outputs or any others."""

    @abstractmethod
    def predict(self, y: Array) -> Distribution:
        """Each of the outputs (..., runs) as predicted from the folds that do not hold it."""

    @abstractmethod
    def simulate(self, size: int, rng: np.random.Generator) -> Array:
        """Training outputs, (size, runs), drawn from the model at its fitted parameters."""


class Fitted(ABC):
    """An emulator that has seen the runs. Define `predict`."""

    @abstractmethod
    def predict(self, X: Array, noise: bool) -> Distribution:
        """The outputs at points of the unit cube: of new runs if `noise`, else of their mean."""

    def gradient(self, X: Array) -> Array:
        """The gradient of the predictive mean in the unit cube, (points, columns)."""
        steps = 1e-5 * np.eye(X.shape[1])
        rises = [self.predict(X + s, False).mean - self.predict(X - s, False).mean for s in steps]
        return np.stack(rises, axis=1) / 2e-5

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Estimates in the user's units."""
        return {}

    @property
    def draws(self) -> Mapping[str, Array]:
        """Posterior draws in the user's units, each (chains, draws, ...), if there are any."""
        return {}

    def state(self) -> dict[str, Any]:
        """What `Emulator.restore` needs: plain data and numeric arrays, nested at will."""
        return {}

    def cross_validator(self, folds: Sequence[Array]) -> CrossValidator | None:
        """The closed form for these disjoint sets of runs, or None to have them refitted."""
        return None

    def groups(self, X: Array) -> Array | None:
        """A label for each point, if the emulator divides the unit cube into regions."""
        return None

    def sections(self) -> Sequence[Section]:
        """What a report should show beyond the parameters."""
        return ()


class Emulator(ABC):
    """Define `fit`."""

    @abstractmethod
    def fit(self, runs: Runs, rng: np.random.Generator) -> Fitted: ...

    def check(self, runs: Runs) -> None:  # noqa: B027
        """Raise an `InputError` for runs that cannot be fitted, even if their output is flat."""

    def among(self, runs: Runs, rng: np.random.Generator) -> "Emulator":
        """The emulator for each of these outputs by itself, which may learn from all of them."""
        return self

    def shared(self) -> "Emulator | None":
        """Its form, if any, that fits a matrix of outputs with common correlation parameters."""
        return None

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> Fitted:
        """Fit again, to similar runs in the same space. `previous` may serve as a start."""
        return self.fit(runs, rng)

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> Fitted:
        """Rebuild a saved fit. `rng` is as it was for `fit`, so that fitting again will do."""
        return self.fit(runs, rng)
