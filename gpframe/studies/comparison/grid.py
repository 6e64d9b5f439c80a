"""What a comparison's file says, checked in full before anything is run."""

import re
from collections.abc import Collection, Iterator, Mapping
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
from gpframe.model.recipe import Recipe
from gpframe.model.summary import cell as as_cell
from gpframe.studies.comparison.cell import TIMES, Cell
from gpframe.studies.comparison.identity import plain
from gpframe.studies.comparison.sources import Simulated, Tabulated
from gpframe.studies.study_file import Checks
from gpframe.validation.scoring import by_name

Goal = Literal["low", "high"] | float
"""What counts as best in a score."""

Sizes = int | str | tuple[int | str, ...]


@attrs.frozen
class _Study:
    """The settings of the whole file."""

    problems: dict[str, Any]
    replicates: int = attrs.field(default=10, validator=attrs.validators.ge(1))
    seed: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    baseline: str | None = None
    goals: dict[str, Any] = attrs.field(factory=dict)


@attrs.frozen
class _Shared:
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
        _sizes(self.runs, 2, "runs", 2)  # only the form: a problem knows its number of inputs
        _sizes(self.test_runs, 2, "test_runs", 0)
        if self.diagnostics == () or self.designs == ():
            key = "designs" if self.designs == () else "diagnostics"
            raise SpecError("Give at least one, or leave this out.", (key,))


@attrs.frozen
class _Problem(_Shared):
    simulator: Any = None
    bounds: Any = None
    data: DataFiles | None = None


@attrs.frozen
class Grid:
    """`first` holds the cells of the first replicate, and `reads` the data files."""

    config: Mapping[str, Any]
    first: tuple[Cell, ...]
    replicates: int
    baseline: str
    goals: Mapping[str, Goal]
    reads: tuple[Path, ...]

    @classmethod
    def of(cls, config: Mapping[str, Any], folder: Path) -> "Grid":
        own, inherited = attrs.fields_dict(_Study), attrs.fields_dict(_Shared)
        if {"simulator", "data"} & {*config}:
            raise SpecError(
                "A comparison has its simulators and data under [problems.NAME]. A single study "
                "is for `gpframe run`."
            )
        for key in (key for key in config if key not in own | inherited):
            raise SpecError(f"No such key. {suggest(key, own | inherited)}", (key,))
        if not config.get("problems"):
            raise SpecError('Add a table such as [problems.first], with simulator = "borehole".')
        shared = {key: value for key, value in config.items() if key in inherited}
        study = build(_Study, {key: value for key, value in config.items() if key in own})
        cells: list[Cell] = []
        reads: list[Path] = []
        with relative_to(folder):
            _methods(build(_Shared, shared))  # so that a fault is reported where it stands
            for label, table in study.problems.items():
                with SpecError.under("problems", label):
                    if isinstance(file := _table(table).get("data"), str | Path):
                        table = {**table, "data": {"train": file}}
                    problem = build(_Problem, _merged(shared, table))
                    cells += _cells(label, problem, folder, study.seed)
                files = attrs.astuple(problem.data) if problem.data else ()
                reads += [file for file in files if isinstance(file, Path)]
        methods = [cell.labels["method"] for cell in cells]
        if study.baseline not in (None, *methods):
            raise SpecError(f"No such method. {suggest(study.baseline, {*methods})}", ("baseline",))
        with SpecError.under("goals"):
            goals = {name: checked(name, goal, Goal) for name, goal in study.goals.items()}
        scored = {name for cell in cells for name in cell.checks["diagnostics"]} | {*TIMES}
        for name in (name for name in goals if not {name, name.rpartition(".")[0]} & scored):
            raise SpecError(f"No such score. {suggest(name, scored)}", ("goals", name))
        baseline = study.baseline or methods[0]
        return cls(config, tuple(cells), study.replicates, baseline, goals, tuple(reads))

    def __len__(self) -> int:
        return len(self.first) * self.replicates

    def __iter__(self) -> Iterator[Cell]:
        """Replicate by replicate, so that an unfinished study is a smaller one."""
        for replicate in range(1, self.replicates + 1):
            yield from (attrs.evolve(cell, replicate=replicate) for cell in self.first)


def _cells(label: str, problem: _Problem, folder: Path, seed: int) -> Iterator[Cell]:
    if not (methods := _methods(problem)):
        raise SpecError(
            'There is no method. Add a table such as [methods.gp] with emulator = "gp".'
        )
    source = _source(problem, folder, methods.values())
    designs = _designs(problem) if isinstance(source, Simulated) else {"random rows": {}}
    tests = _sizes(problem.test_runs, source.inputs, "test_runs", 0)
    tests = tests or ((0,) if problem.folds else ())
    sizes = [
        source.sizes(n, tests) for n in _sizes(problem.runs, source.inputs, "runs", 2) or [None]
    ]
    given = problem.diagnostics or defaults.SCORES
    named = by_name(given if isinstance(given, tuple) else [given])
    checks = {"diagnostics": plain(named), "simulations": problem.simulations}
    folds = {"folds": problem.folds, "fresh_fits": problem.fresh_fits}
    for design, (runs, tests), method in product(designs, sizes, methods):
        labels = {"problem": label, "design": design, "method": method}
        own = checks | folds if 0 in tests else checks
        yield Cell(labels, source, designs[design], runs, tests, methods[method], own, seed)


def _source(
    problem: _Problem, folder: Path, methods: Collection[Mapping[str, Any]]
) -> Simulated | Tabulated:
    if (problem.simulator is None) == (problem.data is None):
        raise SpecError("Give either a simulator or data.")
    if problem.data is None:
        return Simulated.of({"simulator": problem.simulator, "bounds": problem.bounds}, folder)
    if problem.bounds is not None:
        raise SpecError("Bounds belong to a simulator. Remove them.", ("bounds",))
    categorical = [key for method in methods for key in method.get("categorical", ())]
    return Tabulated.of(problem.data, categorical, all(m.get("drop_failed") for m in methods))


def _methods(settings: _Shared) -> dict[str, Any]:
    methods = {}
    for label, keywords in settings.methods.items():
        with SpecError.under("methods", label):
            methods[label] = plain(Recipe.of(_merged(settings.common, _table(keywords))))
    return methods


def _designs(problem: _Problem) -> dict[str, Any]:
    """Each design as `Plan.of` takes it, under its name and any options."""
    given = problem.designs or {"name": defaults.DESIGN}
    test = {} if problem.test_design is None else {"test_design": plain(problem.test_design)}
    designs: dict[str, Any] = {}
    for spec in plain(given if isinstance(given, tuple) else [given]):
        options = ", ".join(f"{k}={as_cell(v)}" for k, v in spec.items() if k != "name")
        label = f"{spec['name']}({options})" if options else spec["name"]
        if designs.get(label, spec | test) != spec | test:  # options that differ only slightly
            label += f" {len(designs) + 1}"
        designs[label] = spec | test
    return designs


def _sizes(given: Sizes, inputs: int, key: str, least: int) -> tuple[int, ...]:
    sizes = set()
    for size in given if isinstance(given, tuple) else [given]:
        match = re.fullmatch(r"([0-9]+)(p?)", str(size))
        if not match or (number := int(match[1]) * (inputs if match[2] else 1)) < least:
            wanted = f'a number from {least} up, "10p" for 10 an input, or a list like [20, "5p"]'
            raise SpecError(f"Give {wanted}, not {size!r}.", (key,))
        sizes.add(number)
    return tuple(sorted(sizes))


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
