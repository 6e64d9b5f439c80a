"""Where a comparison's runs come from. A source is plain data, so that it can go to any worker."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import DataError, FormatError, SpecError, listing
from gpframe.core.options import build
from gpframe.core.specs import create
from gpframe.data.bounds import Bounds
from gpframe.data.columns import Columns, encode, numbers
from gpframe.data.data_files import DataFiles, Tables
from gpframe.data.prepare import finished, prepare
from gpframe.experiments.experiment import Experiment, Plan, simulate
from gpframe.experiments.function import Function
from gpframe.studies.comparison.identity import digest, plain
from gpframe.studies.study_file import Simulation

_RUNS_PER_INPUT, _TEST_RUNS = 10, 200
_HELD_OUT = 0.2  # of a file's rows


@attrs.frozen(eq=False)
class Sample:
    """The runs that every method sees in one replicate."""

    training: Tables
    test: Tables | None
    truth: Mapping[str, Any] | None = None


@attrs.frozen(eq=False)
class Simulated:
    """A simulator's spec, or a function in `folder`. `code` is a digest of the function's file."""

    simulator: Mapping[str, Any]
    ranges: Mapping[str, Any]
    inputs: int
    folder: Path
    code: str | None = None

    @classmethod
    def of(cls, config: Mapping[str, Any], folder: Path) -> "Simulated":
        simulation = Simulation.of(config, folder)
        simulator, bounds, code = simulation.simulator, simulation.bounds, None
        if isinstance(simulator, Function):
            simulator.load(folder, bounds.names)
            code = digest(simulator.text(folder))
        spec, ranges = plain(simulator), plain(bounds.ranges)
        return cls(spec, ranges, len(bounds.varying), folder.resolve(), code)

    @cached_property
    def identity(self) -> str:
        return digest(self.simulator, list(self.ranges.items()), self.code)

    def sizes(self, runs: int | None, tests: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        """The numbers of training and test runs, with defaults for those not given."""
        return runs or _RUNS_PER_INPUT * self.inputs, tests or (_TEST_RUNS,)

    def is_all(self, runs: int) -> bool:
        return False

    def load(self, design: Mapping[str, Any]) -> tuple[Any, Plan]:
        """The simulator or function, and the plan. This fails where a plugin is missing."""
        if "name" in self.simulator:
            return create("simulator", self.simulator), Plan.of(design)
        function = build(Function, self.simulator)
        run = function.load(self.folder, list(self.ranges))
        if digest(function.text(self.folder)) != self.code:
            raise FormatError(f"The file of {function.function} is not as when the study began.")
        return run, Plan.of(design)

    def sample(self, design: Mapping[str, Any], runs: int, tests: int, seed: int) -> Sample:
        simulator, plan = self.load({**design, "runs": runs, "test_runs": tests})
        if "name" in self.simulator:
            experiment = simulate(simulator, plan, seed, self.ranges)
            return Sample(experiment.training, experiment.test, simulator.truth)
        outputs = build(Function, self.simulator).outputs
        experiment = Experiment.of(plan, Bounds.of(self.ranges), seed, outputs)
        list(experiment.run_each(simulator))
        experiment.check()
        return Sample(experiment.training, experiment.test)


@attrs.frozen(eq=False)
class Tabulated:
    """Runs read from files. A replicate trains on some rows, chosen at random."""

    identity: str
    whole: Sample
    inputs: int

    @classmethod
    def of(
        cls, files: DataFiles, categorical: Sequence[str | int], drop_failed: bool
    ) -> "Tabulated":
        X, y, noise = files.training()
        if len(y) > 1:
            raise DataError(f"A problem has one output. Make a problem of each of {listing(y)}.")
        # Here a bad row has its number in the file, which it would lose in a replicate.
        runs = prepare(Columns.of(X, "X"), Columns.of(y, "y"), noise, categorical, drop_failed)
        training, test = Tables(X, y, noise).take(np.sort(runs.rows)), files.testing(X, y)
        if test:
            with SpecError.under("data", "test"):
                outputs = [numbers(column, name) for name, column in test.y.items()]
                rows = finished(encode(test.X, runs.space, True), outputs[0], drop_failed)
            test = test._replace(X={name: test.X[name] for name in runs.space.names}).take(rows)
        contents = [
            plain([list(own.X.items()), list(own.y.items()), own.noise_variance])
            for own in filter(None, (training, test))
        ]
        return cls(digest(contents), Sample(training, test), len(runs.space.inputs))

    def sizes(self, runs: int | None, tests: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        """The test runs are the test file, or the rows left over: by default a fifth of them."""
        rows, test = self.whole.training.rows, self.whole.test
        if runs is None:
            runs = rows if test else max(rows - max(tests, default=round(_HELD_OUT * rows)), 2)
        if runs > rows:
            raise SpecError(f"The data have {rows} runs. Ask for no more, not {runs}.", ("runs",))
        spare = test.rows if test else rows - runs
        if max(tests, default=0) > spare:
            message = f"Only {spare} runs are left to test on. Ask for no more, not {max(tests)}."
            raise SpecError(message, ("test_runs",))
        return runs, tests or (spare,)

    def is_all(self, runs: int) -> bool:
        """Whether so many runs leave no choice of them."""
        return runs == self.whole.training.rows

    def load(self, design: Mapping[str, Any]) -> None:
        """There is nothing to load."""

    def sample(self, design: Mapping[str, Any], runs: int, tests: int, seed: int) -> Sample:
        rng, whole = np.random.default_rng(seed), self.whole
        chosen, others = np.split(rng.permutation(whole.training.rows), [runs])
        if whole.test:
            others = rng.permutation(whole.test.rows)
        test = (whole.test or whole.training).take(others[:tests]) if tests else None
        return Sample(whole.training.take(np.sort(chosen)), test)
