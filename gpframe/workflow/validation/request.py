"""What a validation is asked to do."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from gpframe.core.errors import DataError, SpecError, listing, warn
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.workflow.prepare import finished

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


class NewRuns(NamedTuple):
    """Test runs in the user's units, with each one's row in the user's table."""

    inputs: Array
    y: Array
    noise: Array | None
    rows: Array

    def usable(self, runs: Runs, drop_failed: bool) -> "NewRuns":
        """Those that finished, and that do not repeat a training run."""
        kept = finished(self.inputs, self.y, drop_failed)
        seen = {row.tobytes() for row in np.column_stack([runs.inputs, runs.y]) + 0.0}
        table = np.column_stack([self.inputs, self.y])[kept] + 0.0
        repeat = np.array([row.tobytes() in seen for row in table])
        if repeat.all():
            raise DataError("Every test run repeats a training run. Give new runs, or none at all.")
        if repeat.any():
            warn(f"Left out test rows {listing(kept[repeat] + 1)}, which repeat training runs.")
        kept = kept[~repeat]
        noise = None if self.noise is None else self.noise[kept]
        return NewRuns(self.inputs[kept], self.y[kept], noise, self.rows[kept])


@attrs.frozen(eq=False)
class Request:
    """The arguments of `validate`, once checked. Without `test`, it asks for cross-validation."""

    test: NewRuns | None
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
        return attrs.evolve(self, test=self.test and self.test._replace(y=self.test.y[:, k]))
