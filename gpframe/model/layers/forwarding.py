"""The base of every fit that wraps another."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from gpframe.core.distributions import Distribution
from gpframe.core.kinds.emulator import CrossValidator, Evidence, Fitted
from gpframe.core.results import Section
from gpframe.core.types import Array


@attrs.frozen(eq=False)
class Forwarding(Fitted):
    """A fit that answers as `inner` does. A layer overrides only what it changes."""

    inner: Fitted

    def predict(self, X: Array, noise: bool) -> Distribution:
        return self.inner.predict(X, noise)

    def gradient(self, X: Array) -> Array:
        return self.inner.gradient(X)

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.inner.parameters

    @property
    def draws(self) -> Mapping[str, Array]:
        return self.inner.draws

    def evidence(self) -> Evidence | None:
        return self.inner.evidence()

    def state(self) -> dict[str, Any]:
        return self.inner.state()

    def cross_validator(self, folds: Sequence[Array]) -> CrossValidator | None:
        return self.inner.cross_validator(folds)

    def groups(self, X: Array) -> Array | None:
        return self.inner.groups(X)

    def sections(self) -> Sequence[Section]:
        return self.inner.sections()
