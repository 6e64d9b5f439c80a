"""Checks for analyses, on models of an output `y` of inputs `x1` and `x2`, all near [0, 1]."""

import attrs
import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_equal

from gpframe.analysis import Findings, analyse
from gpframe.core.distributions import Distribution, Normal
from gpframe.core.errors import collect_warnings
from gpframe.core.kinds.analysis import Analysis
from gpframe.core.kinds.emulator import Emulator, Fitted
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.model import Model, fit


def check_reports_on_any_emulator(analysis: Analysis) -> None:
    """Given an emulator that only predicts, its tables are rectangular and its figures draw."""
    try:
        findings = _run(analysis, _model())
    except AttributeError as error:
        raise AssertionError(f"Use only what every emulator has: {error}") from error
    sections = findings.sections()
    assert sections, "Give at least one section."
    for tables in (findings.tables(), *(section.tables for section in sections)):
        for caption, table in tables.items():
            assert len(set(map(len, table.values()))) == 1, f"The table {caption!r} is ragged."
    for draw in (draw for section in sections for draw in section.figures.values()):
        draw(Figure().subplots())


def check_reproducible(analysis: Analysis) -> None:
    """The findings depend on the generator alone, and the model's runs are left as they were."""
    model = _model()
    assert_equal(_content(_run(analysis, model)), _content(_run(analysis, _model())))
    assert_equal(attrs.astuple(model.runs), attrs.astuple(_model().runs))


@attrs.frozen
class _Bare(Emulator):
    """A Gaussian process with nothing to estimate, and nothing to offer but `predict`."""

    def fit(self, runs: Runs, rng: np.random.Generator) -> Fitted:
        return _BareFit(runs.X.copy(), runs.y.copy())


@attrs.frozen(eq=False)
class _BareFit(Fitted):
    _X: Array
    _y: Array

    def predict(self, X: Array, noise: bool) -> Distribution:
        cross = _correlation(self._X, X)
        weights = (
            np.linalg.inv(_correlation(self._X, self._X) + 1e-8 * np.eye(len(self._X))) @ cross
        )
        variance = 1 - (weights * cross).sum(axis=0)
        return Normal(self._y @ weights, variance, lambda: _correlation(X, X) - cross.T @ weights)


def _correlation(A: Array, B: Array) -> Array:
    return np.asarray(
        np.exp(4 * A @ B.T - 2 * (A**2).sum(axis=1)[:, None] - 2 * (B**2).sum(axis=1))
    )


def _model() -> Model:
    X = np.random.default_rng(0).random((15, 2))
    return fit(X, 0.3 * np.sin(3 * X[:, 0]) + 0.7 * X[:, 1], _Bare())


def _run(analysis: Analysis, model: Model) -> Findings:
    with collect_warnings(silent=True):
        findings: Findings = analyse(model, analysis, seed=0)
    return findings


def _content(findings: Findings) -> object:
    tables = {k: {name: list(c) for name, c in t.items()} for k, t in findings.tables().items()}
    return tables, [list(section.text) for section in findings.sections()]
