"""Checks for emulators."""

from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.testing import assert_allclose, assert_equal, assert_raises

from gpframe.core.errors import FormatError
from gpframe.core.kinds.emulator import Emulator
from gpframe.core.registry import registry
from gpframe.core.types import Array
from gpframe.model.model import Model, fit, load


def example(n: int = 20, seed: int = 0) -> tuple[Array, Array]:
    """A Latin hypercube in two inputs, and y = sin(5 x₁) + x₁ cos(3 x₂)."""
    rng = np.random.default_rng(seed)
    X = (np.column_stack([rng.permutation(n), rng.permutation(n)]) + rng.random((n, 2))) / n
    return X, np.sin(5 * X[:, 0]) + X[:, 0] * np.cos(3 * X[:, 1])


POINTS, TRUTH = example(30, seed=1)


@lru_cache(maxsize=4)
def clean_fit(emulator: Emulator) -> Model:
    return fit(*example(), emulator)


def assert_same(model: Model, other: Model, tolerance: float = 1e-9) -> None:
    first, second = model.predict(POINTS), other.predict(POINTS)
    assert_allclose(first.mean, second.mean, atol=tolerance)
    assert_allclose(first.interval(), second.interval(), atol=tolerance)


def check_learns(emulator: Emulator) -> None:
    """It predicts a smooth function better than the mean of the runs does."""
    assert np.std(clean_fit(emulator).predict(POINTS).mean - TRUTH) < 0.8 * TRUTH.std()


def check_coherent(emulator: Emulator) -> None:
    """Moments, quantiles and draws agree, at new points and at and next to the runs."""
    X = example()[0][:4]
    p = clean_fit(emulator).predict(np.vstack([POINTS[:6], X, X + 1e-9]))
    assert np.isfinite([p.mean, p.variance]).all()
    assert (p.variance >= 0).all()
    covariance = p.covariance()
    assert_allclose(covariance.diagonal(), p.variance, rtol=1e-6, atol=1e-12)
    assert np.linalg.eigvalsh(covariance)[0] > -1e-6 * covariance.max()
    assert_allclose(p.cdf(p.quantile(0.9))[:6], 0.9, atol=1e-6)
    draws = p.sample(4000, seed=0)
    assert np.isfinite(draws).all()
    assert_allclose(np.mean(draws <= p.quantile(0.9), axis=0)[:6], 0.9, atol=0.03)


def check_row_order_and_global_generator(emulator: Emulator) -> None:
    """The same seed gives the same fit in any order of rows, without NumPy's global generator."""
    X, y = example()
    before = np.random.get_state()  # noqa: NPY002
    assert_same(fit(X[::-1], y[::-1], emulator), clean_fit(emulator))
    assert_equal(np.random.get_state(), before)  # noqa: NPY002


def check_units(emulator: Emulator) -> None:
    """Other units give the same emulator, to within a fraction of its own uncertainty."""
    (X, y), factors = example(), np.array([1e-7, 1e10])
    clean = clean_fit(emulator).predict(POINTS)
    for scale, shift in [(1e12, 1e18), (1e-12, 0)]:
        p = fit(X * factors, y * scale + shift, emulator).predict(POINTS * factors)
        assert_allclose(((p.mean - shift) / scale - clean.mean) / clean.sd, 0, atol=0.5)
        assert_allclose(np.median(p.sd / scale / clean.sd), 1, atol=0.25)


def check_saved(emulator: Emulator) -> None:
    """If it is registered, a saved model predicts as before, and is refused if cut short."""
    if registry.name_of("emulator", type(emulator)):
        with TemporaryDirectory() as folder:
            clean_fit(emulator).save(path := Path(folder, "model.gpf"))
            assert_same(load(path), clean_fit(emulator))
            path.write_bytes(path.read_bytes()[:-40])
            assert_raises(FormatError, load, path)
