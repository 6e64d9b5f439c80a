"""What a validation is asked to do."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import DataError, SpecError, listing, warn
from gpframe.core.runs import Runs
from gpframe.data.prepare import finished
from gpframe.model.layers.independent import one_output

_FEWEST_SIMULATIONS = 20  # with fewer, no result is as rare as one in twenty


@attrs.frozen
class Options:
    simulations: int | None = attrs.field()
    folds: int | None = attrs.field()
    reestimate: bool
    fresh_fits: bool

    @simulations.validator
    def _enough(self, _: object, count: int | None) -> None:
        if count and count < _FEWEST_SIMULATIONS:
            advice = f"Give at least {_FEWEST_SIMULATIONS}, or 0 for no tests, not {count}."
            raise SpecError(advice, ("simulations",))

    @folds.validator
    def _several(self, _: object, count: int | None) -> None:
        if count is not None and count < 2:
            raise SpecError(f"Give at least 2, not {count}.", ("folds",))


@attrs.frozen(eq=False)
class Request:
    """The arguments of `validate`, once checked. Without `test`, it asks for cross-validation.

    `test` is in the model's space, but as the user gave it: unsorted, and with any failed runs.
    """

    test: Runs | None
    drop_failed: bool
    diagnostics: Sequence[object] | None
    options: Options
    groups: Any
    truth: Mapping[str, Any]
    seed: int

    def generator(self) -> np.random.Generator:
        """A stream of its own: users often draw their test data with the same seed."""
        return np.random.default_rng([self.seed, 1])

    def of_output(self, k: int) -> "Request":
        return attrs.evolve(self, test=self.test and one_output(self.test, k))

    def usable(self, training: Runs) -> Runs | None:
        """The test runs, if any, that finished and that do not repeat a training run."""
        if self.test is None:
            return None
        test = self.test.take(finished(self.test.inputs, self.test.y, self.drop_failed))
        seen = {row.tobytes() for row in np.column_stack([training.inputs, training.y]) + 0.0}
        table = np.column_stack([test.inputs, test.y]) + 0.0
        repeat = np.array([row.tobytes() in seen for row in table])
        if repeat.all():
            raise DataError("Every test run repeats a training run. Give new runs, or none at all.")
        if repeat.any():
            rows = listing(test.rows[repeat] + 1)
            warn(f"Left out test rows {rows}, which repeat training runs.")
        return test.take(np.flatnonzero(~repeat))
