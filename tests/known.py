"""An emulator whose answers are known exactly, for the tests of analyses."""

import attrs
import numpy as np

import gpframe

QUICK = {"points": 1024, "draws": 100}


@attrs.frozen
class Known(gpframe.Emulator, gpframe.Fitted):
    """f(x) + b(x)ᵀw + noise on the unit cube, for standard normal w."""

    f: object
    basis: object = None
    noise: float = 0.0

    def fit(self, runs, rng):
        return self

    def predict(self, X, noise):
        B = self.basis(X) if self.basis else np.zeros((len(X), 1))
        variance = (B**2).sum(axis=1) + noise * self.noise
        return gpframe.Normal(self.f(X), variance, lambda: B @ B.T)


def known(f, p, basis=None, noise=0.0, runs=3):
    X = np.vstack([np.zeros(p), np.ones(p), np.full(p, 0.4)])
    X = np.vstack([X, np.random.default_rng(0).random((runs - 3, p))])
    return gpframe.fit(X, f(X) + 1e-9 * (np.arange(runs) == 1), Known(f, basis, noise))


def inside(value, interval):
    return np.all((interval[0] <= value) & (value <= interval[1]))
