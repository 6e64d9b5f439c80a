"""What a saved model holds. docs/formats.md describes it."""

from collections.abc import Sequence
from importlib import metadata
from os import PathLike

import attrs
import numpy as np

from gpframe.core import defaults
from gpframe.core.errors import FormatError, SpecError, collect_warnings
from gpframe.core.kinds.emulator import Fitted
from gpframe.core.options import build
from gpframe.core.runs import Runs
from gpframe.core.space import Space
from gpframe.core.specs import to_spec
from gpframe.io.archive import damaged, read_archive, write_archive
from gpframe.model.recipe import Recipe
from gpframe.numerics.runtime.threads import threads_for


def write(
    path: str | PathLike[str],
    recipe: Recipe,
    runs: Runs,
    fitted: Fitted,
    named: bool,
    warnings: Sequence[str],
) -> None:
    content = {
        "written_by": metadata.version(defaults.PROVIDER),
        "recipe": to_spec(recipe),
        "runs": attrs.asdict(runs, recurse=False) | {"space": to_spec(runs.space)},
        "named": named,
        "warnings": warnings,
        "state": fitted.state(),
    }
    write_archive(path, content)


def read(path: str | PathLike[str]) -> tuple[Recipe, Runs, Fitted, bool, tuple[str, ...]]:
    content = read_archive(path)
    try:
        recipe, stored = build(Recipe, content["recipe"]), content["runs"]
        space, outputs = build(Space, stored["space"]), tuple(stored["outputs"])
        runs = Runs(**stored | {"space": space, "outputs": outputs})
        _check(runs)
        with collect_warnings(silent=True), threads_for(len(runs)):
            rng = np.random.default_rng(recipe.seed)
            fitted = recipe.assembled().restore(runs, rng, content["state"])
        return recipe, runs, fitted, bool(content["named"]), tuple(map(str, content["warnings"]))
    except SpecError as error:
        raise FormatError(f"Cannot load {path}. {error}") from error
    except Exception as error:  # a damaged state can make an emulator's restore raise anything
        raise damaged(path, repr(error)) from error


def _check(runs: Runs) -> None:
    n, count = len(runs), len(runs.outputs)
    arrays = [runs.inputs, runs.y, runs.rows]
    shapes = [(n, len(runs.space.inputs)), (n,) if count == 1 else (n, count), (n,)]
    if [array.shape for array in arrays] != shapes or not all(np.isfinite(a).all() for a in arrays):
        raise ValueError("its runs do not match their description")
