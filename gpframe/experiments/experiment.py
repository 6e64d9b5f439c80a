"""From a design and a simulator to runs. Nothing here reads a file, writes one or prints."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from gpframe.core import defaults
from gpframe.core.errors import DataError, InputError, SpecError, listing, suggest, warn
from gpframe.core.kinds.design import Design
from gpframe.core.kinds.simulator import Simulator
from gpframe.core.options import build
from gpframe.core.specs import create, has_option
from gpframe.core.types import Array, Table
from gpframe.data.bounds import Bounds
from gpframe.data.columns import default_names
from gpframe.data.data_files import Tables
from gpframe.experiments.placing import place
from gpframe.experiments.region import Region

OneRun = Callable[[Array], object]
"""From one run's coded inputs to a number, a sequence of numbers, or a mapping of them by name."""

RUNS_PER_INPUT = 10
"""The size of a design when none is given: the usual rule of thumb."""

# Random streams that are apart from each other, and from whatever else draws on the seed.
_TEST_STREAM = (0, 1)
_SIMULATOR_STREAM = (0, 2)


@attrs.frozen
class Plan:
    """How many runs to make, and where. "continued" cuts both sets from one design."""

    design: Design
    runs: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.ge(2))
    )
    test_runs: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    test_design: Literal["continued"] | Design = attrs.field(
        factory=lambda: create("design", defaults.TEST_DESIGN)
    )
    constraints: str | tuple[str, ...] = ()

    @classmethod
    def of(cls, spec: object) -> "Plan":
        """From a design's spec, among whose options the plan's own may stand."""
        if not isinstance(spec, Mapping):
            return cls(create("design", spec))
        own = set(attrs.fields_dict(cls)) - {"design"}
        if has_option("design", spec, "constraints"):
            own.remove("constraints")
        options = {key: value for key, value in spec.items() if key not in own}
        chosen = {"name": defaults.DESIGN} | options
        try:
            design = create("design", chosen)
        except SpecError as error:
            hint = suggest(error.path[0], own) if error.path else ""
            if hint.startswith("Did"):  # one of the plan's own options, misspelt
                raise SpecError(f"No such option. {hint}", error.path) from None
            raise
        return build(cls, {key: spec[key] for key in own & set(spec)} | {"design": design})

    def points(self, bounds: Bounds, seed: int) -> tuple[Array, Array]:
        """Training and test points. The first are those of `gpframe.design` with this seed."""
        region = Region.of(bounds, self.constraints)
        n = self.runs or RUNS_PER_INPUT * len(bounds.varying)
        rng = np.random.default_rng(seed)
        if isinstance(self.test_design, str) or not self.test_runs:
            X = place(self.design, n + self.test_runs, region, rng)
            return X[:n], X[n:]
        X = place(self.design, n, region, rng)
        rng = np.random.default_rng([seed, *_TEST_STREAM])
        return X, place(self.test_design, self.test_runs, region, rng, X)


@attrs.define(eq=False)
class Experiment:
    """Coded points, the training ones first, and what has come of each so far, by row."""

    bounds: Bounds
    X: Array
    training_size: int
    outputs: tuple[str, ...] = ()
    results: dict[int, Array] = attrs.field(factory=dict)
    errors: dict[int, str] = attrs.field(factory=dict)

    @classmethod
    def of(cls, plan: Plan, bounds: Bounds, seed: int, outputs: Sequence[str] = ()) -> "Experiment":
        training, test = plan.points(bounds, seed)
        return cls(bounds, np.vstack([training, test]), len(training), tuple(outputs))

    @property
    def training(self) -> Tables:
        """The inputs and outputs of the training runs that succeeded."""
        return self._tables(range(self.training_size))

    @property
    def test(self) -> Tables | None:
        """The same for the test runs, if any succeeded."""
        rows = range(self.training_size, len(self.X))
        return self._tables(rows) if any(row in self.results for row in rows) else None

    @property
    def failures(self) -> Table:
        """Each failed run's number from 1, its inputs and its error."""
        rows = sorted(self.errors)
        inputs = self.bounds.table(self.X[rows])
        return {
            self._unused("run"): [row + 1 for row in rows],
            **inputs,
            self._unused("error"): [self.errors[row] for row in rows],
        }

    def run_each(self, function: OneRun) -> Iterator[int]:
        """Make the runs that have no result yet, and yield each row once it is recorded."""
        return self._attempt(lambda row: function(self.X[row]))

    def run_all(self, simulator: Simulator, seed: int) -> Iterator[int]:
        """The same for every run afresh, since a random function differs from call to call."""
        rng = np.random.default_rng([seed, *_SIMULATOR_STREAM])
        self.results.clear()
        yield from self._attempt(_together(simulator, self.bounds.array(self.X), rng))

    def record(self, row: int, result: object) -> None:
        """Keep a result. Unless the outputs were named, the first result decides them."""
        names = self.outputs
        if isinstance(result, Mapping):
            names = names or tuple(result)
        values = _values_of(result, names)
        self.outputs = names or tuple(map(self._unused, default_names("y", len(values))))
        self.results[row] = values

    def check(self) -> None:
        """Warn of any failed runs, and raise if they leave nothing to fit."""
        if not self.errors:
            return
        row = min(self.errors)
        text = f"{len(self.errors)} of {len(self.X)} runs failed"
        first = f"The first was run {row + 1}: {self.errors[row]}"
        if min(self.results, default=len(self.X)) >= self.training_size:
            raise DataError(f"{text}, which leaves no training run. {first}")
        warn(f"{text} and were left out. {first}")

    def _attempt(self, outcome: Callable[[int], object]) -> Iterator[int]:
        """Record the result or the error of each row that has no result, and yield the row."""
        for row in range(len(self.X)):
            if row in self.results:
                continue
            try:
                self.record(row, outcome(row))
            except _BadOutput as error:
                self.errors[row] = str(error)
            except (Exception, SystemExit) as error:
                self.errors[row] = f"{type(error).__name__}: {error}"
            yield row

    def _tables(self, rows: Sequence[int]) -> Tables:
        done = [row for row in rows if row in self.results]
        y = np.reshape([self.results[row] for row in done], (len(done), len(self.outputs)))
        names = [self._unused(str(name)) for name in self.outputs]
        return Tables(self.bounds.table(self.X[done]), dict(zip(names, y.T, strict=True)))

    def _unused(self, name: str) -> str:
        """The name, with underscores after it until no input has it."""
        while name in self.bounds.names:
            name += "_"
        return name


def region_of(simulator: Simulator, changes: Mapping[str, object] | None) -> Bounds:
    """A simulator's ranges, with some of them replaced."""
    for name in changes or {}:
        if name not in simulator.bounds:
            message = f"The simulator has no such input. {suggest(name, simulator.bounds)}"
            raise SpecError(message, ("bounds", name))
    return Bounds.of({**simulator.bounds, **(changes or {})})


class _BadOutput(Exception):
    """A run that ended without usable numbers."""


def _values_of(result: object, names: Sequence[str]) -> Array:
    """A run's result as numbers, not all of them gaps, one for each of `names` if there are any."""
    given = [result.get(name) for name in names] if isinstance(result, Mapping) else result
    values = np.ravel(cast(ArrayLike, given))
    if values.dtype.kind not in "biuf" or not values.size or not np.isfinite(values).any():
        wanted = f"a finite number for {listing(names)}" if names else "a finite number"
        raise _BadOutput(f"Returned {_brief(result)} instead of {wanted}.")
    if names and len(values) != len(names):
        raise _BadOutput(f"Returned {len(values)} values for the outputs {listing(names)}.")
    return values.astype(float)


def _brief(result: object) -> str:
    if isinstance(result, np.ndarray | np.generic):
        result = result.tolist()
    return f"{result!r:.80}"


def _together(simulator: Simulator, X: Array, rng: np.random.Generator) -> Callable[[int], object]:
    """Each row's result from one call, as random functions need; if that fails, from its own."""
    try:
        y = np.asarray(simulator.run(X.copy(), rng))
    except InputError:
        raise
    except Exception:
        return lambda row: simulator.run(X[[row]], rng)
    if y.shape[:1] != (len(X),):
        raise SpecError(f"{simulator!r} returned shape {y.shape} for {len(X)} runs.")
    return y.__getitem__
