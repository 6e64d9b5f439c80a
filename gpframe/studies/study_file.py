"""What a study file says, checked in full before anything is run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from gpframe.analysis import files_read
from gpframe.core.errors import SpecError, suggest
from gpframe.core.kinds.analysis import Analysis
from gpframe.core.kinds.diagnostic import Diagnostic
from gpframe.core.kinds.simulator import Simulator
from gpframe.core.options import build, relative_to
from gpframe.core.specs import create, options_of
from gpframe.data.bounds import Bounds, read_bounds
from gpframe.data.data_files import DataFiles
from gpframe.experiments.experiment import Plan, region_of
from gpframe.experiments.function import Function
from gpframe.io.config import read_config
from gpframe.model.recipe import Recipe
from gpframe.validation.groups import PARTITION
from gpframe.validation.request import Options


@attrs.frozen
class Checks:
    """The [validation] table: keywords of `validate`. Without a `seed`, the study's is used."""

    diagnostics: tuple[Diagnostic, ...] | None = None
    simulations: int | None = None
    folds: int | None = None
    fresh_fits: bool = False
    groups: str | None = None
    reestimate: bool = False
    seed: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(attrs.validators.ge(0))
    )

    def __attrs_post_init__(self) -> None:
        Options(self.simulations, self.folds, self.reestimate, self.fresh_fits)

    def suit(self, source: "DataFiles | Simulation") -> None:
        """Raise now what `validate` would raise only after the runs and the fit."""
        tested = source.test if isinstance(source, DataFiles) else source.design.test_runs
        if (self.folds or self.fresh_fits) and tested:
            message = "Folds divide the training runs. Remove them, or the test runs."
            raise SpecError(message, ("folds" if self.folds else "fresh_fits",))
        if isinstance(source, Simulation):
            choices = (*source.bounds.names, PARTITION)
            if self.groups not in (None, *choices):
                message = f"Cannot group by {self.groups!r}. {suggest(self.groups, choices)}"
                raise SpecError(message, ("groups",))


@attrs.frozen
class Simulation:
    """The `simulator`, `bounds` and `design` of a study that makes its own runs."""

    simulator: Simulator | Function
    bounds: Bounds
    design: Plan

    @classmethod
    def of(cls, config: Mapping[str, Any], folder: Path) -> "Simulation":
        spec, ranges = config["simulator"], config.get("bounds")
        if isinstance(ranges, str):
            ranges = read_bounds(folder / ranges).ranges
        if not isinstance(ranges, Mapping | None):
            message = "Give a table with a range for each input by name, or the name of a file."
            raise SpecError(message, ("bounds",))
        with SpecError.under("simulator"):
            simulator = _simulator(spec)
        if isinstance(simulator, Simulator):
            bounds = region_of(simulator, ranges)
        elif ranges:
            bounds = Bounds.of(ranges)
        else:
            raise SpecError("A function needs a [bounds] table, with lines like x = [0, 1].")
        with SpecError.under("design"):
            return cls(simulator, bounds, Plan.of(config.get("design", {})))


@attrs.frozen
class _Tables:
    """The tables that need nothing but their own keys to be checked."""

    data: DataFiles | None = None
    validation: Checks = Checks()
    analysis: tuple[Analysis, ...] | Analysis = ()


@attrs.frozen
class StudyFile:
    """`config` is the file as it was written, and `source` is where the runs come from."""

    path: Path
    config: Mapping[str, Any]
    source: DataFiles | Simulation
    recipe: Recipe
    validation: Checks
    analyses: tuple[Analysis, ...] = ()

    @classmethod
    def read(cls, path: Path) -> "StudyFile":
        config = read_config(path)
        if "problems" in config:
            raise SpecError(f"{path} compares methods. Give it to `gpframe compare`.")
        known = [*_STUDY_KEYS, *attrs.fields_dict(Recipe)]
        for key in (key for key in config if key not in known):
            raise SpecError(f"No such key. {suggest(key, known)}", (key,))
        own = {key: config[key] for key in attrs.fields_dict(_Tables) if key in config}
        with relative_to(path.parent):
            recipe, tables = Recipe.of(fit_keywords(config)), build(_Tables, own)
            source = _source(config, tables.data, path.parent)
        with SpecError.under("validation"):
            tables.validation.suit(source)
        analyses = tables.analysis if isinstance(tables.analysis, tuple) else (tables.analysis,)
        return cls(path, config, source, recipe, tables.validation, analyses)

    @property
    def reads(self) -> list[Path]:
        """Every file that the study depends on, itself included."""
        files, folder = [self.path, *options_of(self.source).values()], self.path.parent
        if isinstance(bounds := self.config.get("bounds"), str):
            files.append(folder / bounds)
        if isinstance(self.source, Simulation) and isinstance(self.source.simulator, Function):
            files.append(self.source.simulator.file(folder))
        files += [file for analysis in self.analyses for file in files_read(analysis)]
        return [file for file in files if isinstance(file, Path)]


_STUDY_KEYS = (*attrs.fields_dict(_Tables), *attrs.fields_dict(Simulation))


def fit_keywords(config: Mapping[str, Any]) -> dict[str, Any]:
    """What a study file says about fitting, without its other tables."""
    return {key: value for key, value in config.items() if key not in _STUDY_KEYS}


def _source(
    config: Mapping[str, Any], data: DataFiles | None, folder: Path
) -> DataFiles | Simulation:
    if data is not None:
        for key in (key for key in attrs.fields_dict(Simulation) if key in config):
            raise SpecError("The runs come from [data] already. Remove one or the other.", (key,))
        return data
    if "simulator" not in config:
        raise SpecError(
            'A study needs a [data] table or a simulator. A line such as simulator = "borehole" '
            "must come before the first table."
        )
    return Simulation.of(config, folder)


def _simulator(spec: object) -> Simulator | Function:
    if isinstance(spec, Mapping) and "name" not in spec:
        return build(Function, spec)
    if isinstance(spec, str) and ".py" in spec:
        raise SpecError(f'To run code of your own, write simulator = {{ function = "{spec}" }}.')
    if callable(spec) and not isinstance(spec, Simulator):
        raise SpecError('Name the function, as in simulator = { function = "file.py:name" }.')
    simulator: Simulator = create("simulator", spec)
    return simulator
