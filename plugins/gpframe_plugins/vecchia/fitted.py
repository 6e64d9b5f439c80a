"""A fitted `vecchia`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gpframe import Array, Fitted, StudentT
from gpframe.numerics import Trend, in_user_units
from gpframe_plugins.vecchia.correction import Correction
from gpframe_plugins.vecchia.kriging import Kriging, Local

_REMEMBERED = 2**21  # coordinates of recent points


class FittedVecchia(Fitted):
    """`state` holds `theta`, `beta`, `beta_root`, `sigma2`, `correction` and `basis`."""

    def __init__(self, kriging: Kriging, trend: Trend, neighbours: int, state: Mapping[str, Any]):
        self._kriging, self._trend, self._neighbours = kriging, trend, neighbours
        self._state, self._correction = state, Correction(*state["correction"])
        self._recent: dict[bytes, Local] = {}

    def predict(self, X: Array, noise: bool) -> StudentT:
        kriging, state = self._kriging, self._state
        nugget = noise * kriging.point.nugget

        def mean() -> Array:
            return np.asarray(self._trend(X) @ state["beta"] + self._local(X).mean)

        def parts() -> tuple[Array, Array, Array]:
            """What stands for σ², the residual's spread, and a root of what β adds to it."""
            local = self._local(X)
            root = (self._trend(X) - local.basis) @ state["beta_root"]
            return self._correction.scale(state["sigma2"], local.misfit), local.spread, root

        def variance() -> Array:
            scale, spread, root = parts()
            return np.asarray(scale * (spread + (root**2).sum(axis=1) + nugget))

        def covariance() -> Array:
            scale, spread, root = parts()
            residual = kriging.correlation_root(X, self._neighbours) * np.sqrt(spread)[:, None]
            root = np.hstack([residual, root])
            root *= np.sqrt(scale)[:, None]
            matrix: Array = root @ root.T
            matrix.flat[:: len(X) + 1] += scale * nugget
            return matrix

        df = kriging.process.df if kriging.point.variance is None else np.inf
        return StudentT(mean, variance, covariance, df=df)

    def gradient(self, X: Array) -> Array:
        return np.asarray(self._kriging.gradient(X) + self._trend.slopes(X) @ self._state["beta"])

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        process, state = self._kriging.process, self._state
        values = in_user_units(process.parameters, state["theta"], self._trend.space)
        return values | {
            "beta": self._trend.coefficients(state["beta"], process.X[:1]),
            "sigma2": state["sigma2"],
            "nugget": self._kriging.point.nugget,
            "variance_correction": np.array(state["correction"]),
        }

    def state(self) -> dict[str, Any]:
        return dict(self._state)

    def _local(self, X: Array) -> Local:
        """Every moment needs the same factorisations, and a long request asks for each in turn."""
        recent = self._recent
        if (local := recent.get(key := X.tobytes())) is None:
            if len(recent) > 1000 or sum(map(len, list(recent))) > X.itemsize * _REMEMBERED:
                recent.clear()
            local = recent[key] = self._kriging.at(X)
        return local
