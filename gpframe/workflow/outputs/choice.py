"""The layer that decides how the outputs are fitted."""

from typing import Any

import attrs
import numpy as np

from gpframe.core.kinds.emulator import Emulator, Fitted
from gpframe.core.runs import Runs
from gpframe.workflow.outputs.independent import Independent


@attrs.frozen
class PerOutput(Emulator):
    """The inner emulator for one output, and one such for each of several."""

    inner: Emulator

    def check(self, runs: Runs) -> None:
        self._for(runs).check(runs)

    def fit(self, runs: Runs, rng: np.random.Generator) -> Fitted:
        return self._for(runs).fit(runs, rng)

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> Fitted:
        return self._for(runs).refit(runs, rng, previous)

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> Fitted:
        return self._for(runs).restore(runs, rng, state)

    def _for(self, runs: Runs) -> Emulator:
        return self.inner if runs.y.ndim == 1 else Independent(self.inner)
