"""Runs that a simulator makes."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

from gpframe.core.errors import FormatError, SpecError, collect_warnings
from gpframe.core.kinds.simulator import Simulator
from gpframe.core.options import build
from gpframe.core.results import Section
from gpframe.core.specs import create, to_spec
from gpframe.data.bounds import Bounds
from gpframe.data.failures import Failures
from gpframe.experiments import run_files
from gpframe.experiments.experiment import RUNS_PER_INPUT, Experiment, Plan
from gpframe.experiments.function import Function
from gpframe.experiments.program import Program, Registered
from gpframe.experiments.running import make_runs, simulate
from gpframe.model.summary import name_of
from gpframe.numerics.runtime.progress import progress_bar
from gpframe.studies.comparison.identity import digest, plain
from gpframe.studies.source import Gathered, Sample, Source

_PROGRAMS: dict[str, type[Program]] = {"function": Function}
"""Each sort of the user's own code, under the key that marks its [simulator] table."""

_TEST_RUNS = 200  # in a replicate, unless given: more would steady the scores, and cost time


def program_of(spec: object) -> Program:
    """What a `simulator` key describes."""
    if isinstance(spec, Mapping) and "name" not in spec:
        marked = (sort for key, sort in _PROGRAMS.items() if key in spec)
        return build(next(marked, Function), spec)
    if isinstance(spec, str) and ".py" in spec:
        raise SpecError(f'To run code of your own, write simulator = {{ function = "{spec}" }}.')
    if callable(spec) and not isinstance(spec, Simulator):
        raise SpecError('Name the function, as in simulator = { function = "file.py:name" }.')
    return Registered(create("simulator", spec))


@attrs.frozen
class Simulated(Source):
    """A program, where to run it, and the folder of the file that names it."""

    writes = run_files.RUN_FILES

    program: Program
    bounds: Bounds
    plan: Plan
    folder: Path

    @property
    def reads(self) -> list[Path]:
        return self.program.files(self.folder)

    @property
    def has_test_runs(self) -> bool:
        return self.plan.test_runs > 0

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.bounds.names

    def spelt_out(self) -> dict[str, object]:
        plan = to_spec(self.plan, strict=False)
        design = plan.pop("design")
        if not plan["constraints"]:  # which a design may have as an option of its own
            del plan["constraints"]
        return {"simulator": self.program.spec, "design": design | plan}

    def gather(self, out: Path, seed: int, resume: bool) -> Gathered:
        experiment = Experiment.of(self.plan, self.bounds, seed, self.program.outputs)
        if resume:
            run_files.restore_runs(experiment, out)
        self._complete(experiment, out, seed)
        with collect_warnings() as warnings:
            experiment.check()
        sample = _sample(experiment, self.program)
        failed = experiment.failures if experiment.errors else None
        gaps = not np.isfinite(list(experiment.results.values())).all()
        return Gathered(sample, warnings, [self._account(experiment)], failed, gaps)

    def population(self, categorical: Sequence[str | int], failures: Failures) -> "FreshRuns":
        self.program.load(self.folder, self.bounds)
        return FreshRuns(
            spec=plain(self.program.spec),
            ranges=plain(self.bounds.ranges),
            inputs=len(self.bounds.varying),
            folder=self.folder.resolve(),
            code=_code_digest(self.program, self.folder),
        )

    def _complete(self, experiment: Experiment, out: Path, seed: int) -> None:
        """Make and save the runs that are left. If none is, the program is not even loaded."""
        left = len(experiment.X) - len(experiment.results)
        if not left:
            return
        simulator = self.program.load(self.folder, self.bounds)
        with progress_bar("Simulating", left) as advance, run_files.saving(experiment, out) as ran:
            for _ in make_runs(experiment, simulator, seed):
                ran()
                advance(1)

    def _account(self, experiment: Experiment) -> Section:
        """Where the runs came from, and which failed."""
        plan = self.plan
        text = f"Simulator: {self.program.name}. "
        text += f"Design: {experiment.training_size:,} runs by {name_of(plan.design)}"
        if plan.test_runs:
            second = plan.design if isinstance(plan.test_design, str) else plan.test_design
            text += f", and {plan.test_runs:,} test runs by {name_of(second)}"
        tables = {"Failed runs": experiment.failures} if experiment.errors else {}
        return Section("Runs", [f"{text}."], tables)


@attrs.frozen(eq=False)
class FreshRuns:
    """The population of a simulator: each replicate has a new design, and runs it.

    `spec` and `ranges` are the program and its bounds as plain data, and `code` is a digest of
    the program's code when the comparison began.
    """

    designed: ClassVar[bool] = True

    spec: Mapping[str, object]
    ranges: Mapping[str, object]
    inputs: int
    folder: Path
    code: str | None

    @cached_property
    def identity(self) -> str:
        return digest(self.spec, list(self.ranges.items()), self.code)

    def sizes(self, runs: int | None, tests: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        return runs or RUNS_PER_INPUT * self.inputs, tests or (_TEST_RUNS,)

    def is_all(self, runs: int) -> bool:
        return False

    def check(self, design: Mapping[str, object]) -> None:
        self._load(program_of(self.spec))
        Plan.of(design)

    def sample(self, design: Mapping[str, object], runs: int, tests: int, seed: int) -> Sample:
        program = program_of(self.spec)
        simulator = self._load(program)
        plan = Plan.of({**design, "runs": runs, "test_runs": tests})
        experiment = simulate(simulator, plan, seed, self.ranges, program.outputs)
        return _sample(experiment, program)

    def _load(self, program: Program) -> Simulator:
        simulator = program.load(self.folder, Bounds.of(self.ranges))
        if _code_digest(program, self.folder) != self.code:
            raise FormatError(f"The file of {program.name} is not as when the study began.")
        return simulator


def _sample(experiment: Experiment, program: Program) -> Sample:
    declared = experiment.bounds.declarations
    return Sample(experiment.training, experiment.test, program.truth, declared)


def _code_digest(program: Program, folder: Path) -> str | None:
    code = program.code(folder)
    return None if code is None else digest(code)
