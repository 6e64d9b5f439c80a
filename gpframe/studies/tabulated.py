"""Runs that were made elsewhere, and are read from files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from gpframe.core.errors import DataError, SpecError, collect_warnings, listing
from gpframe.core.space import Space
from gpframe.core.specs import options_of
from gpframe.data.columns import Columns, encode, numbers
from gpframe.data.data_files import DataFiles, Tables
from gpframe.data.declarations import Declarations
from gpframe.data.failures import Failures
from gpframe.data.prepare import prepare
from gpframe.studies.comparison.identity import digest, plain
from gpframe.studies.source import Gathered, Sample, Source

_HELD_OUT = 0.2  # of a file's rows: more would steady the scores, and leave fewer to fit
_FEWEST_RUNS = 2  # that a design or a fit takes


@attrs.frozen
class Tabulated(Source):
    """The files of a [data] table, and what any [bounds] declare of their inputs."""

    files: DataFiles
    bounds: Declarations = attrs.field(factory=Declarations)

    @property
    def reads(self) -> list[Path]:
        return [value for value in options_of(self.files).values() if isinstance(value, Path)]

    @property
    def has_test_runs(self) -> bool:
        return self.files.test is not None

    def gather(self, out: Path, seed: int, resume: bool) -> Gathered:
        with collect_warnings() as warnings:
            X, y, noise = self.files.training()
            test = self.files.testing(X, y)
        return Gathered(Sample(Tables(X, y, noise), test, bounds=self.bounds), warnings)

    def population(self, categorical: Sequence[str | int], failures: Failures) -> "RandomRows":
        X, y, noise = self.files.training()
        if len(y) > 1:
            raise DataError(f"A problem has one output. Make a problem of each of {listing(y)}.")
        # Here a bad row has its number in the file, which it would lose in a replicate.
        columns = Columns.of(X, "X"), Columns.of(y, "y")
        runs = prepare(*columns, noise, categorical, failures, self.bounds).runs
        training = Tables(X, y, noise).take(np.sort(runs.rows))
        test = self.files.testing(X, y)
        if test:
            test = _usable(test, runs.space, failures)
        contents = [_contents(tables) for tables in (training, test) if tables]
        if self.bounds:  # without any, the identity stays that of stored comparisons
            contents.append(plain(self.bounds))
        whole = Sample(training, test, bounds=self.bounds)
        return RandomRows(digest(contents), whole, len(runs.space.inputs))


@attrs.frozen(eq=False)
class RandomRows:
    """The population of a table: each replicate trains on some rows, chosen at random."""

    designed: ClassVar[bool] = False

    identity: str
    whole: Sample
    inputs: int

    def sizes(self, runs: int | None, tests: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        """The test runs are the test file, or the rows left over: by default a fifth of them."""
        rows = self.whole.training.rows
        if runs is None:
            runs = self._default_runs(tests)
        if runs > rows:
            raise SpecError(f"The data have {rows} runs. Ask for no more, not {runs}.", ("runs",))
        spare = self.whole.test.rows if self.whole.test else rows - runs
        if max(tests, default=0) > spare:
            message = f"Only {spare} runs are left to test on. Ask for no more, not {max(tests)}."
            raise SpecError(message, ("test_runs",))
        return runs, tests or (spare,)

    def is_all(self, runs: int) -> bool:
        return runs == self.whole.training.rows

    def check(self, design: Mapping[str, object]) -> None:
        """The runs travel with it, so nothing can be missing."""

    def sample(self, design: Mapping[str, object], runs: int, tests: int, seed: int) -> Sample:
        rng = np.random.default_rng(seed)
        whole = self.whole
        chosen, others = np.split(rng.permutation(whole.training.rows), [runs])
        if whole.test:
            others = rng.permutation(whole.test.rows)
        test = (whole.test or whole.training).take(others[:tests]) if tests else None
        return Sample(whole.training.take(np.sort(chosen)), test, bounds=whole.bounds)

    def _default_runs(self, tests: tuple[int, ...]) -> int:
        """Every row that is not needed for testing."""
        rows = self.whole.training.rows
        if self.whole.test:
            return rows
        held_out = max(tests, default=round(_HELD_OUT * rows))
        return max(rows - held_out, _FEWEST_RUNS)


def _usable(test: Tables, space: Space, failures: Failures) -> Tables:
    """The test runs that finished, without the columns that are no inputs."""
    with SpecError.under("data", "test"):
        outputs = [numbers(column, name) for name, column in test.y.items()]
        rows = failures.finished(encode(test.X, space, by_name=True), failures.marked(outputs[0]))
    inputs = {name: test.X[name] for name in space.names}
    return test._replace(X=inputs).take(rows)


def _contents(tables: Tables) -> object:
    """The runs as plain data, in which the order of the columns counts."""
    return plain([list(tables.X.items()), list(tables.y.items()), tables.noise_variance])
