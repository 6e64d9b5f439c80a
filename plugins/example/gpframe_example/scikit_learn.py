"""How a method from another library joins gpframe: as an emulator of two short classes."""

import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import gpframe


@attrs.frozen
class ScikitLearn(gpframe.Emulator):
    """scikit-learn's Gaussian process regressor, with the kernel σ² Matérn + white noise.

    nu: the smoothness of the Matérn kernel.
    restarts: further runs of the optimiser, from random starts.
    """

    nu: float = attrs.field(default=2.5, validator=attrs.validators.gt(0))
    restarts: int = attrs.field(default=0, validator=attrs.validators.ge(0))

    def fit(self, runs: gpframe.Runs, rng: np.random.Generator) -> gpframe.Fitted:
        # Imported here, since every program that looks up a component imports this module.
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.gaussian_process import GaussianProcessRegressor
        from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

        signal = ConstantKernel() * Matern(np.ones(runs.X.shape[1]), (1e-2, 1e3), self.nu)
        white = WhiteKernel(1e-4, (1e-8, 1)) if runs.noise is None else WhiteKernel(1e-10, "fixed")
        regressor = GaussianProcessRegressor(
            signal + white,
            alpha=1e-10 if runs.noise is None else 1e-10 + runs.noise / runs.y.var(),
            normalize_y=True,
            n_restarts_optimizer=self.restarts,
            random_state=rng.integers(2**32),
        )
        with warnings.catch_warnings():  # it warns of every parameter that ends near a bound
            warnings.simplefilter("ignore", ConvergenceWarning)
            regressor.fit(runs.X, runs.y)
        return FittedRegressor(regressor, regressor.kernel_.k2.noise_level * runs.y.var())


@attrs.frozen
class FittedRegressor(gpframe.Fitted):
    regressor: Any
    noise_variance: float

    def predict(self, X: gpframe.Array, noise: bool) -> gpframe.Distribution:
        mean, sd = self.regressor.predict(X, return_std=True)
        variance = sd**2 if noise else sd**2 - self.noise_variance
        return gpframe.Normal(mean, variance, lambda: self.regressor.predict(X, return_cov=True)[1])


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("emulator", "scikit_learn", ScikitLearn)
