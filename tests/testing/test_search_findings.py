"""Examples on which a random search once failed a check that was too strict."""

import numpy as np
import pytest

import gpframe
from gpframe.testing import checks, emulator


def eleven_runs():
    rng = np.random.default_rng(1543)
    strata = rng.permuted(np.tile(np.arange(11), (4, 1)), axis=1).T
    X = (strata + rng.uniform(0.1, 0.9, (11, 4))) / 11
    rng = np.random.default_rng(1978372)
    y = np.sin(X * rng.uniform(2, 5, 4) + rng.uniform(0, 6, 4)).sum(axis=1) + X.prod(axis=1)
    return X, y


def test_a_fit_without_a_nugget_says_when_it_misses_its_runs():
    with pytest.warns(gpframe.GpframeWarning, match=r"misses a run by \d\.\de-0[34]"):
        gpframe.fit(*eleven_runs(), "gp", mean="linear", nugget=0, prior="jointly_robust")


def test_a_nearly_singular_fit_may_lose_digits_to_rounding(monkeypatch):
    X, y = eleven_runs()

    def on_this_example(*strategies, examples):
        return lambda holds: holds((X, y), np.random.default_rng(0))

    monkeypatch.setattr(emulator, "for_all", on_this_example)
    gp = gpframe.create("emulator", "gp", mean="linear", nugget=0, prior="jointly_robust")
    checks("emulator")["any_design"](gp)
