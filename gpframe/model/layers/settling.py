"""What a transform needs to choose its settings: runs on a trial scale, and a score for it."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from gpframe.core.errors import DataError, InputError, collect_warnings
from gpframe.core.kinds.emulator import Emulator, Fitted
from gpframe.core.kinds.transform import MonotoneMap, Transform
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.numerics.distributions.mapped import outside
from gpframe.numerics.folds import held_out

Settings: TypeAlias = Mapping[str, Any]

# For an emulator with no closed form. Each fold costs a refit for every setting that is tried.
_FOLDS = 5


def mapped_runs(runs: Runs, by: MonotoneMap) -> Runs:
    """The runs with z in place of y."""
    noise = runs.noise
    if noise is not None:
        # The delta method, Var z = (dz/dy)² Var y, averaged over the outputs if there are several
        squared_slopes = np.exp(2 * by.log_slope(runs.y))
        noise = noise * squared_slopes.reshape(len(runs), -1).mean(axis=1)
    return attrs.evolve(runs, y=by.forward(runs.y), noise=noise)


class Trials:
    """Fits of one emulator to the same runs, under the settings that a transform asks about."""

    def __init__(
        self, emulator: Emulator, transform: Transform, runs: Runs, rng: np.random.Generator
    ) -> None:
        self._emulator = emulator
        self._transform = transform
        self._runs = runs
        self._rng = rng
        self._folds = np.array_split(rng.permutation(len(runs)), min(_FOLDS, len(runs)))
        self._fits: list[tuple[Settings, Fitted]] = []

    def score(self, settings: Settings, start: Settings | None = None) -> float:
        """The log density of the outputs, each as predicted without its run."""
        y = self._runs.y
        by = self._transform.map(settings)
        if outside(y, by).any():
            return -np.inf
        runs = mapped_runs(self._runs, by)
        with collect_warnings(silent=True):
            fitted = self._fit(runs, start)
            # ln p(y) = ln p(z) + ln dz/dy
            density = self._held_out_density(runs, fitted) + by.log_slope(y)
        self._fits.append((settings, fitted))
        varies = np.ptp(y, axis=0) > 0  # a constant output has no density
        return float(density[..., varies].sum())

    def _fit(self, runs: Runs, start: Settings | None) -> Fitted:
        for settings, fitted in self._fits:
            if settings is start:
                return self._emulator.refit(runs, self._rng, fitted)
        return self._emulator.fit(runs, self._rng)

    def _held_out_density(self, runs: Runs, fitted: Fitted) -> Array:
        """By leaving out one run at a time if there is a closed form, and otherwise by folds."""
        try:
            validator = fitted.cross_validator(list(np.arange(len(runs))[:, None]))
            if validator is not None:
                return validator.predict(runs.y).logpdf(runs.y)
            return self._refitted_density(runs, fitted)
        except InputError as error:
            raise DataError(
                f"{len(runs)} runs are too few to estimate the transform by cross-validation. Give "
                "the transform a power, or whatever else it estimates, or add runs."
            ) from error

    def _refitted_density(self, runs: Runs, fitted: Fitted) -> Array:
        """Known noise shapes each fold's fit, and is not added to its predictions."""
        places = attrs.evolve(runs, rows=np.arange(len(runs)), noise=None)

        def refit(rest: Runs) -> Fitted:
            return self._emulator.refit(runs.take(rest.rows), self._rng, fitted)

        return held_out(refit, places, self._folds).logpdf(runs.y)
