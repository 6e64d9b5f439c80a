"""Checks that an emulator stands up to awkward runs. Fits are slow, so each makes one at most.

A check that needs an option, such as `mean` or `nugget`, sets it where the emulator has it.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import attrs
import numpy as np
from numpy.testing import assert_allclose

from gpframe.core.distributions import StudentT
from gpframe.core.errors import InputError, collect_warnings
from gpframe.core.kinds.emulator import Emulator
from gpframe.core.specs import options_of
from gpframe.core.types import Array
from gpframe.model.fitting import fit
from gpframe.model.model import Model
from gpframe.testing.emulator import POINTS, TRUTH, clean_fit, example
from gpframe.validation import validate

X, y = example()


def check_untidy_table(emulator: Emulator) -> None:
    """Repeats, failed runs, a run number and a constant input are reported, and change nothing."""
    a, b = np.vstack([X, X[:3], [0.5, np.inf], [0.5, 0.5]]).T
    table = {"run": range(25), "a": list(a), "fixed": np.full(25, 7, np.float32), "b": b}
    outputs = np.r_[y, y[:3], 1, np.nan][:, None]
    with _refused("24, 25", "drop_failed"):
        fit(table, outputs, emulator)
    with _refused("(25, 4)", "(20,)"):
        fit(table, y, emulator)
    model = _fit(table, outputs, emulator, drop_failed=True)
    for words in ("Merged rows 21, 22, 23", "Dropped rows 24, 25", "'run'", "'fixed'"):
        _assert_said(words, model.warnings)
    with collect_warnings(silent=True) as said:
        p = model.predict({"B": POINTS[:, 1], "fixed": np.full(30, 8), "a": POINTS[:, 0]})
    _assert_said("outside the training range of 'fixed'", said)
    clean = clean_fit(emulator).predict(POINTS)
    assert_allclose([p.mean, *p.interval()], [clean.mean, *clean.interval()], atol=1e-9)


def check_replicates(emulator: Emulator) -> None:
    """Different outputs at one input are noise, unless nugget=0 rules that out."""
    inputs = np.vstack([X, X[:3]])
    outputs = np.r_[y, y[:3] + 0.2]
    exact = _offered(emulator, nugget=0)
    if exact:
        with _refused("1, 2, 3, 21, 22, 23", "nugget"):
            fit(inputs, outputs, emulator, **exact)
    model = _fit(inputs, outputs, emulator, **_offered(emulator, nugget="estimate"))
    _assert_learnt(model)
    assert (model.predict(X[:3]).sd > 0.02).all(), "A new run there is as noisy as these were."


def check_close_runs(emulator: Emulator) -> None:
    """Two runs 1e-10 apart do no harm, and without a nugget the remedy is reported."""
    exact = _offered(emulator, nugget=0)
    model = _fit(np.vstack([X, X[0] + 1e-10]), np.r_[y, y[0]], emulator, **exact)
    _assert_learnt(model)
    if exact:
        _assert_said("jitter", model.warnings)


def check_dense_runs(emulator: Emulator) -> None:
    """200 even points of sin(3x), whose squared exponential correlations are singular."""
    x = np.linspace(0, 1, 200)
    between = np.linspace(0.013, 0.987, 20)
    kernel = _offered(emulator, kernel="squared_exponential")
    p = _fit(x, np.sin(3 * x), emulator, **kernel).predict(between)
    errors = np.abs(p.mean - np.sin(3 * between))
    allowed = 1e-3 if kernel else 1e-3 + 3 * p.sd
    assert np.all(errors < allowed), f"It is out by {errors.max():g}."


def check_exact_outputs(emulator: Emulator) -> None:
    """A constant output, or one in the span of the mean, is predicted with no variance."""
    linear = _offered(emulator, mean="linear")
    planes = [[0, 0], [2, -3]] if linear else [[0, 0]]
    for slopes in planes:
        model = _fit(X, 0.1 + X @ slopes, emulator, **linear)
        p = model.predict(POINTS)
        assert_allclose([p.mean, *p.interval()], [0.1 + POINTS @ slopes] * 3, atol=1e-9)
        _assert_said("no variance", model.warnings)


def check_few_runs(emulator: Emulator) -> None:
    """With up to five runs it says how many it needs, or gives sound variances."""
    for n in range(1, 6):
        try:
            model = _fit(X[:n], y[:n], emulator, **_offered(emulator, mean="linear"))
        except InputError as error:
            _assert_said("run", [str(error)])
            _assert_said("needs", [str(error)])
        else:
            p = model.predict(POINTS)
            assert np.isfinite([p.mean, p.variance]).all()
            assert (p.variance > 0).all()
            return


def check_collinear_basis(emulator: Emulator) -> None:
    """A basis function that the others span is ignored, with a warning."""

    def basis(x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), x, x.sum(axis=1)])

    mean = _offered(emulator, mean=basis)
    if mean:
        model = _fit(X, y, emulator, **mean)
        _assert_learnt(model)
        _assert_said("collinear", model.warnings)


def check_known_noise(emulator: Emulator) -> None:
    """Precise runs are interpolated and vague ones are not, unless it refuses a known noise."""
    precise = np.arange(20) < 3
    noise = np.where(precise, 0, 0.25)
    outputs = y + np.sqrt(noise) * (-1) ** np.arange(20)
    with _refused("row 4"):
        fit(X, outputs, emulator, noise_variance=-noise)
    try:
        errors = np.abs(_fit(X, outputs, emulator, noise_variance=noise).predict(X).mean - outputs)
    except InputError as error:
        _assert_said("noise_variance", [str(error)])
        return
    assert errors[precise].max() < 1e-3 < 0.1 < errors[~precise].mean()


def check_white_noise(emulator: Emulator) -> None:
    """Outputs that have nothing to do with the inputs give a warning."""
    grid = np.indices((5, 5)).reshape(2, -1).T
    _assert_said("white noise", _fit(grid, (-1) ** grid.sum(axis=1), emulator).warnings)


def check_many_points(emulator: Emulator) -> None:
    """Many points are taken in chunks, for their mean no variance is found, and far ones warn."""
    model = clean_fit(emulator)
    points = np.vstack([np.tile(POINTS, (170, 1)), [9, 0.5]])
    spy = mock.Mock(wraps=model.fitted)
    with (
        mock.patch.object(
            StudentT, "__init__", autospec=True, side_effect=StudentT.__init__
        ) as made,
        collect_warnings(silent=True) as said,
    ):
        mean = attrs.evolve(model, fitted=spy).predict(points).mean
    assert max(len(call.args[0]) for call in spy.predict.call_args_list) < len(points)
    for part in (call.args[0] for call in made.call_args_list):
        assert "variance" not in vars(part), "The mean should not ask for the variance."
    assert_allclose(mean[-31:-1], model.predict(POINTS).mean, atol=1e-7)
    _assert_said("far outside the training range of 'x1'", said)


def check_repeated_test_run(emulator: Emulator) -> None:
    """A test run that repeats a training run is named, and the others are judged."""
    points = np.vstack([POINTS[:8], X[0]])
    truth = np.r_[TRUTH[:8], y[0]]
    model = clean_fit(emulator)
    assert (model.predict(POINTS[:8]).sd > 0).all(), "New points need a variance to be judged."
    with collect_warnings(silent=True):
        result = validate(model, points, truth, simulations=100)
    _assert_said("rows 9, which repeat", result.warnings)
    assert all(np.isfinite(score.value).all() for score in result.scores.values())


def _fit(*arguments: Any, **options: Any) -> Model:
    with collect_warnings(silent=True):
        return fit(*arguments, **options)


def _offered(emulator: Emulator, **options: object) -> dict[str, Any]:
    """Those of these options that the emulator has."""
    return {key: value for key, value in options.items() if key in options_of(emulator)}


def _assert_learnt(model: Model) -> None:
    p = model.predict(POINTS)
    assert np.isfinite(p.variance).all()
    assert np.std(p.mean - TRUTH) < 0.8 * TRUTH.std(), "It predicts no better than a constant."


def _assert_said(words: str, messages: Iterable[str]) -> None:
    assert any(words in text for text in messages), f"Nothing says {words!r} in {messages}."


@contextmanager
def _refused(*words: str) -> Iterator[None]:
    """A context that must raise an `InputError` with all these words."""
    try:
        yield
    except InputError as error:
        for each in words:
            _assert_said(each, [str(error)])
    else:
        raise AssertionError(f"It should have raised an InputError that says {words}.")
