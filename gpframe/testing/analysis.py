"""Checks for analyses, on models of an output `y` of inputs `x1` and `x2`, all near [0, 1]."""

import attrs
import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_equal

from gpframe.analysis import Findings, analyse
from gpframe.core.distributions import Distribution, Normal
from gpframe.core.errors import InputError, collect_warnings
from gpframe.core.kinds.analysis import Analysis
from gpframe.core.kinds.emulator import Emulator, Fitted
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.fitting import fit
from gpframe.model.model import Model
from gpframe.testing.strategies import for_all, generators, points

_JITTER = 1e-8
"""Keeps the smooth correlation matrix invertible, at little cost to interpolation."""


def check_reports_on_any_emulator(analysis: Analysis) -> None:
    """Given an emulator that only predicts, its tables are rectangular and its figures draw."""
    try:
        findings = _run(analysis, _model())
    except AttributeError as error:
        raise AssertionError(f"Use only what every emulator has: {error}") from error
    _assert_well_formed(findings)
    for section in findings.sections():
        for draw in section.figures.values():
            draw(Figure().subplots())


def check_reproducible(analysis: Analysis) -> None:
    """The findings depend on the generator alone, and the model's runs are left as they were."""
    model = _model()
    assert_equal(_content(_run(analysis, model)), _content(_run(analysis, _model())))
    assert_equal(attrs.astuple(model.runs), attrs.astuple(_model().runs))


def check_any_design(analysis: Analysis) -> None:
    """For any design and seed, it gives rectangular tables and leaves the runs, or refuses."""

    @for_all(points(rows=(10, 20), columns=(2, 2)), generators, examples=3)
    def _(X: Array, rng: np.random.Generator) -> None:
        model = _model(X)
        try:
            findings = _run(analysis, model, seed=int(rng.integers(2**32)))
        except InputError:  # its options may not suit the range of these runs
            return
        _assert_well_formed(findings)
        assert_equal(attrs.astuple(model.runs), attrs.astuple(_model(X).runs))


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
        # w = (C + jitter I)⁻¹ c
        C = _correlation(self._X, self._X) + _JITTER * np.eye(len(self._X))
        weights = np.linalg.inv(C) @ cross
        # m = wᵀ y and V = 1 - wᵀ c
        variance = 1 - (weights * cross).sum(axis=0)
        return Normal(self._y @ weights, variance, lambda: _correlation(X, X) - cross.T @ weights)


def _correlation(A: Array, B: Array) -> Array:
    # exp(-2 |a - b|²) = exp(4 aᵀb - 2 |a|² - 2 |b|²)
    exponent = 4 * A @ B.T - 2 * (A**2).sum(axis=1)[:, None] - 2 * (B**2).sum(axis=1)
    return np.asarray(np.exp(exponent))


def _model(X: Array | None = None) -> Model:
    """A model of y = 0.3 sin(3 x₁) + 0.7 x₂, by default from 15 fixed points."""
    if X is None:
        X = np.random.default_rng(0).random((15, 2))
    return fit(X, 0.3 * np.sin(3 * X[:, 0]) + 0.7 * X[:, 1], _Bare())


def _run(analysis: Analysis, model: Model, seed: int = 0) -> Findings:
    with collect_warnings(silent=True):
        findings: Findings = analyse(model, analysis, seed=seed)
    return findings


def _assert_well_formed(findings: Findings) -> None:
    sections = findings.sections()
    assert sections, "Give at least one section."
    for tables in (findings.tables(), *(section.tables for section in sections)):
        for caption, table in tables.items():
            lengths = {len(column) for column in table.values()}
            assert len(lengths) == 1, f"The table {caption!r} is ragged."


def _content(findings: Findings) -> object:
    """The tables and the text, in a form that can be compared."""
    tables = {
        caption: {name: list(column) for name, column in table.items()}
        for caption, table in findings.tables().items()
    }
    return tables, [list(section.text) for section in findings.sections()]
