"""What a comparison's file says, checked in full before anything is run."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Literal

import attrs

from gpframe.core import defaults
from gpframe.core.errors import SpecError, suggest
from gpframe.core.kinds.design import Design
from gpframe.core.kinds.diagnostic import Diagnostic
from gpframe.core.options import build, checked, relative_to
from gpframe.data.data_files import DataFiles
from gpframe.data.failures import Failures
from gpframe.model.recipe import Recipe
from gpframe.model.summary import cell as as_cell
from gpframe.studies.comparison.cell import TIMES, Cell
from gpframe.studies.comparison.identity import plain
from gpframe.studies.source import Population, Source
from gpframe.studies.study_file import Checks, Simulation, declarations_of, refuse_unknown
from gpframe.studies.tabulated import Tabulated
from gpframe.validation.scoring import by_name

Goal = Literal["low", "high"] | float
"""What counts as best in a score."""

Sizes = int | str | tuple[int | str, ...]
"""Numbers of runs, each as it is or as "10p" for ten an input."""

_NO_METHOD = 'There is no method. Add a table such as [methods.gp] with emulator = "gp".'


@attrs.frozen
class _Study:
    """The settings of the whole file."""

    problems: dict[str, Any]
    replicates: int = attrs.field(default=10, validator=attrs.validators.ge(1))
    seed: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    baseline: str | None = None
    goals: dict[str, Any] = attrs.field(factory=dict)


@attrs.frozen
class _Inherited:
    """Settings that stand at the top of the file, and that a problem may change."""

    methods: dict[str, Any] = attrs.field(factory=dict)
    common: dict[str, Any] = attrs.field(factory=dict)
    designs: tuple[Design, ...] | Design | None = None
    test_design: Literal["continued"] | Design | None = None
    runs: Sizes = ()
    test_runs: Sizes = ()
    diagnostics: tuple[Diagnostic, ...] | Diagnostic | None = None
    simulations: int = 0
    folds: int | None = None
    fresh_fits: bool = True

    def __attrs_post_init__(self) -> None:
        Checks(simulations=self.simulations, folds=self.folds)
        # Only the form is checked here: a problem knows its number of inputs.
        _sizes(self.runs, "runs", inputs=2, least=2)
        _sizes(self.test_runs, "test_runs", inputs=2, least=0)
        if self.diagnostics == () or self.designs == ():
            key = "designs" if self.designs == () else "diagnostics"
            raise SpecError("Give at least one, or leave this out.", (key,))


@attrs.frozen
class _Problem(_Inherited):
    """One table under [problems], with the settings that it inherits."""

    simulator: Any = None
    bounds: Any = None
    data: DataFiles | None = None
    constraints: str | tuple[str, ...] = ()

    def source(self, folder: Path) -> Source:
        if (self.simulator is None) == (self.data is None):
            raise SpecError("Give either a simulator or data.")
        if self.data is None:
            design = {"constraints": self.constraints}
            return Simulation(self.simulator, self.bounds, design).source(folder)
        if self.constraints:
            raise SpecError("They belong to a simulator's design. Remove them.", ("constraints",))
        return Tabulated(self.data, declarations_of(self.bounds, folder))


@attrs.frozen
class Grid:
    """`first` holds the cells of the first replicate, and `reads` the files that they rest on."""

    config: Mapping[str, Any]
    first: tuple[Cell, ...]
    replicates: int
    baseline: str
    goals: Mapping[str, Goal]
    reads: tuple[Path, ...]

    @classmethod
    def of(cls, config: Mapping[str, Any], folder: Path) -> "Grid":
        """Check a file's contents. Paths in them are relative to `folder`."""
        study, inherited = _split(config)
        cells: list[Cell] = []
        reads: list[Path] = []
        with relative_to(folder):
            _methods(build(_Inherited, inherited))  # so that a fault is reported where it stands
            for label, table in study.problems.items():
                with SpecError.under("problems", label):
                    problem = _problem(table, inherited)
                    methods = _methods(problem)
                    if not methods:
                        raise SpecError(_NO_METHOD)
                    source = problem.source(folder)
                    population = _population(source, methods.values())
                    cells += _cells(label, problem, population, methods, study.seed)
                reads += source.reads
                if isinstance(problem.bounds, str):
                    reads.append(folder / problem.bounds)
        baseline = _baseline(study, cells)
        goals = _goals(study, cells)
        return cls(config, tuple(cells), study.replicates, baseline, goals, tuple(reads))

    def __len__(self) -> int:
        return len(self.first) * self.replicates

    def __iter__(self) -> Iterator[Cell]:
        """Replicate by replicate, so that an unfinished study is a smaller one."""
        for replicate in range(1, self.replicates + 1):
            yield from (attrs.evolve(cell, replicate=replicate) for cell in self.first)


def _split(config: Mapping[str, Any]) -> tuple[_Study, dict[str, object]]:
    """The settings of the whole file, and those that its problems inherit."""
    own = attrs.fields_dict(_Study)
    inherited = attrs.fields_dict(_Inherited)
    if "simulator" in config or "data" in config:
        raise SpecError(
            "A comparison has its simulators and data under [problems.NAME]. A single study "
            "is for `gpframe run`."
        )
    refuse_unknown(config, own | inherited)
    if not config.get("problems"):
        raise SpecError('Add a table such as [problems.first], with simulator = "borehole".')
    study = build(_Study, {key: value for key, value in config.items() if key in own})
    return study, {key: value for key, value in config.items() if key in inherited}


def _problem(given: object, inherited: Mapping[str, object]) -> _Problem:
    """A problem's table on top of the inherited settings. Its data may be just a path."""
    table = _table(given)
    if isinstance(table.get("data"), str | Path):
        table = {**table, "data": {"train": table["data"]}}
    return build(_Problem, _merged(inherited, table))


def _population(source: Source, methods: Collection[Mapping[str, Any]]) -> Population:
    """Runs that every one of the methods can take."""
    categorical = [key for method in methods for key in method.get("categorical", ())]
    markers = [set(method.get("failed_values", ())) for method in methods]
    drop = all(method.get("drop_failed") or method.get("failed_values") for method in methods)
    return source.population(categorical, Failures(drop, tuple(sorted(set.intersection(*markers)))))


def _baseline(study: _Study, cells: Sequence[Cell]) -> str:
    """The method that the others are measured against, by default the first."""
    methods = [cell.labels["method"] for cell in cells]
    if study.baseline not in (None, *methods):
        raise SpecError(f"No such method. {suggest(study.baseline, {*methods})}", ("baseline",))
    return study.baseline or methods[0]


def _goals(study: _Study, cells: Sequence[Cell]) -> dict[str, Goal]:
    """The file's goals, each for a score or for a part of one, such as `errors.mean`."""
    with SpecError.under("goals"):
        goals = {name: checked(name, goal, Goal) for name, goal in study.goals.items()}
    scored = {name for cell in cells for name in cell.checks["diagnostics"]} | {*TIMES}
    for name in goals:
        whole = name.rpartition(".")[0]
        if name not in scored and whole not in scored:
            raise SpecError(f"No such score. {suggest(name, scored)}", ("goals", name))
    return goals


def _cells(
    label: str, problem: _Problem, population: Population, methods: Mapping[str, Any], seed: int
) -> Iterator[Cell]:
    """A problem's cells in the first replicate."""
    designs = _designs(problem) if population.designed else {"random rows": {}}
    sizes = _training_and_test_sizes(problem, population)
    given = problem.diagnostics or defaults.SCORES
    named = by_name(given if isinstance(given, tuple) else [given])
    checks = {"diagnostics": plain(named), "simulations": problem.simulations}
    folds = {"folds": problem.folds, "fresh_fits": problem.fresh_fits}
    for design, (runs, tests), method in product(designs, sizes, methods):
        labels = {"problem": label, "design": design, "method": method}
        own = checks | folds if 0 in tests else checks  # folds count only where they are used
        yield Cell(labels, population, designs[design], runs, tests, methods[method], own, seed)


def _training_and_test_sizes(
    problem: _Problem, population: Population
) -> list[tuple[int, tuple[int, ...]]]:
    """Each number of training runs, with the numbers of test runs that its fit is scored on."""
    tests = _sizes(problem.test_runs, "test_runs", population.inputs, least=0)
    if problem.folds and not tests:
        tests = (0,)
    runs = _sizes(problem.runs, "runs", population.inputs, least=2)
    return [population.sizes(n, tests) for n in runs or [None]]


def _methods(settings: _Inherited) -> dict[str, Any]:
    """The keywords of `fit` for each method, as plain data."""
    methods = {}
    for label, keywords in settings.methods.items():
        with SpecError.under("methods", label):
            methods[label] = plain(Recipe.of(_merged(settings.common, _table(keywords))))
    return methods


def _designs(problem: _Problem) -> dict[str, Any]:
    """Each design as `Plan.of` takes it, under its name and any options."""
    given = problem.designs or {"name": defaults.DESIGN}
    given_too = {"test_design": problem.test_design, "constraints": problem.constraints}
    plan = {key: plain(value) for key, value in given_too.items() if value}
    designs: dict[str, Any] = {}
    for spec in plain(given if isinstance(given, tuple) else [given]):
        options = ", ".join(f"{k}={as_cell(v)}" for k, v in spec.items() if k != "name")
        label = f"{spec['name']}({options})" if options else spec["name"]
        if designs.get(label, spec | plan) != spec | plan:  # options that differ only slightly
            label += f" {len(designs) + 1}"
        designs[label] = spec | plan
    return designs


def _sizes(given: Sizes, key: str, inputs: int, least: int) -> tuple[int, ...]:
    """The different numbers of runs that the option `key` asks for, in rising order."""
    sizes = set()
    for size in given if isinstance(given, tuple) else [given]:
        number = _size(size, inputs)
        if number is None or number < least:
            wanted = f'a number from {least} up, "10p" for 10 an input, or a list like [20, "5p"]'
            raise SpecError(f"Give {wanted}, not {size!r}.", (key,))
        sizes.add(number)
    return tuple(sorted(sizes))


def _size(given: int | str, inputs: int) -> int | None:
    match = re.fullmatch(r"(?P<count>[0-9]+)(?P<per_input>p?)", str(given))
    if not match:
        return None
    count = int(match["count"])
    return count * inputs if match["per_input"] else count


def _merged(general: Any, special: Any) -> Any:
    """Tables merge key by key, unless they name different components."""
    if isinstance(general, str) and isinstance(special, Mapping):
        general = {"name": general}
    if not (isinstance(general, Mapping) and isinstance(special, Mapping)):
        return special
    if "name" in general and special.get("name", general["name"]) != general["name"]:
        return special
    return {**general, **{key: _merged(general.get(key), value) for key, value in special.items()}}


def _table(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise SpecError(f"Expected a table of settings, not {value!r:.80}.")
    return value
