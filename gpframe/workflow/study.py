"""A study file: data, then a fit, then validation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from gpframe.core import defaults
from gpframe.core.errors import SpecError, suggest
from gpframe.core.kinds import Diagnostic
from gpframe.core.options import build, relative_to
from gpframe.io.config import read_config
from gpframe.workflow.data_files import DataFiles, held_out
from gpframe.workflow.model import fit
from gpframe.workflow.recipe import Recipe
from gpframe.workflow.validation import Validation, validate


@attrs.frozen
class _Checks:
    diagnostics: tuple[Diagnostic, ...] | None = None
    simulations: int = 1000


@attrs.frozen
class _Tables:
    data: DataFiles
    validation: _Checks = _Checks()


def fit_keywords(config: Mapping[str, Any]) -> dict[str, Any]:
    """What a study file says about fitting, without its other tables."""
    return {key: value for key, value in config.items() if key not in attrs.fields_dict(_Tables)}


def run_study(path: Path) -> Validation:
    """Check the whole file, then do what it says. Paths in it are relative to the file."""
    config = read_config(path)
    known = attrs.fields_dict(_Tables) | attrs.fields_dict(Recipe)
    for key in config.keys() - known:
        raise SpecError(f"No such key. {suggest(key, known)}", (key,))
    with relative_to(path.parent):
        recipe = Recipe.of(fit_keywords(config))
        study = build(_Tables, {k: v for k, v in config.items() if k not in fit_keywords(config)})
    X, y, noise = study.data.training()
    test = held_out(study.data.test, tuple(y), True) if study.data.test else (None, None)
    model = fit(X, y, noise_variance=noise, **attrs.asdict(recipe, recurse=False))
    return validate(
        model,
        *test,
        diagnostics=study.validation.diagnostics or defaults.DIAGNOSTICS,
        simulations=study.validation.simulations,
        seed=recipe.seed,
    )
