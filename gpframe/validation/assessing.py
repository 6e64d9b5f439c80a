"""From held-out runs and their prediction to the answers about each output."""

from functools import cached_property

import attrs
import numpy as np

from gpframe.core import defaults
from gpframe.core.kinds.diagnostic import Holdout
from gpframe.core.runs import Runs
from gpframe.core.specs import create
from gpframe.core.types import Array, Table
from gpframe.model.model import Model
from gpframe.validation.answers import Answers
from gpframe.validation.blind_spots import blind_spot
from gpframe.validation.intervals import Coverage, reaches
from gpframe.validation.skill import PERFECT, root_mean_square, skill
from gpframe.validation.trials import resolution

_PROBES = 200  # points at which the model's own variance is averaged

_FLATTERED = (
    "the folds were not fitted afresh, so whatever was estimated has seen the held-out runs"
)


@attrs.frozen(eq=False, slots=False)
class Assessor:
    """`test` holds the test runs, if there are any. Folds are `flattered` if not fitted afresh."""

    model: Model
    holdout: Holdout
    test: Runs | None
    flattered: bool
    min_q2: float | None
    seed: int

    def answers(self, verdict: str, k: int = 0) -> Answers:
        """About output k."""
        y = _row(self.holdout.y, k)
        training_y = _row(self.holdout.training_y, k)
        errors = _row(self.holdout.errors, k)
        deviations = y - training_y.mean()
        exact = np.all(np.abs(errors) <= resolution(training_y))
        easing = 1.0 if self.test else self._easing[k]
        return Answers(
            measured_skill=PERFECT if exact else skill(errors, deviations, easing),
            error=root_mean_square(errors),
            spread=root_mean_square(deviations),
            coverage=Coverage(_row(self._reach, k)),
            sites=self._sites,
            cross_validated=not self.test,
            blind_spot=self._blind_spot,
            min_q2=self.min_q2,
            verdict=verdict,
        )

    def noise_share(self) -> float:
        """How much of its own expected squared error the model puts down to noise."""
        whole = self._own_variance(noise=True).sum()
        return float(1 - self._own_variance(noise=False).sum() / whole) if whole else 0.0

    def new_points(self, count: int) -> Table:
        """Points that would test the model, spread over its inputs' ranges."""
        space = self.model.runs.space
        rng = np.random.default_rng([self.seed, 2])
        uniform = create("design", defaults.TEST_DESIGN).points(count, len(space.inputs), rng)
        return space.table(space.quantiles(uniform))

    @cached_property
    def _reach(self) -> Array:
        """It is 0 for a run that is predicted to within rounding, and claims to be."""
        holdout = self.holdout
        larger = np.maximum(np.abs(holdout.errors), holdout.prediction.sd)
        exact = larger <= resolution(holdout.training_y)
        return np.where(exact, 0.0, reaches(holdout.prediction, holdout.y))

    @cached_property
    def _sites(self) -> int:
        return len(np.unique(self.holdout.inputs, axis=0))

    @cached_property
    def _blind_spot(self) -> str | None:
        return blind_spot(self.model.runs, self.test) or (_FLATTERED if self.flattered else None)

    @cached_property
    def _easing(self) -> Array:
        """For each output, the model's own variance over that of the fits that lacked a fold."""
        in_folds = np.atleast_1d(self.holdout.prediction.variance.mean(axis=-1))
        own = self._own_variance(noise=True)
        known = self.model.runs.noise
        if known is not None:
            own = own + known.mean()
        return np.asarray(np.divide(own, in_folds, out=np.ones(len(own)), where=in_folds > 0))

    def _own_variance(self, *, noise: bool) -> Array:
        """For each output, its mean at new points whose inputs are spread as the runs' are."""
        runs = self.model.runs
        rng = np.random.default_rng([self.seed, 3])
        rows = rng.integers(len(runs), size=(_PROBES, len(runs.space.inputs)))
        X = runs.space.to_unit(np.take_along_axis(runs.inputs, rows, axis=0))
        return np.atleast_1d(self.model.fitted.predict(X, noise).variance.mean(axis=0))


def _row(values: Array, k: int) -> Array:
    """Those of output k, whether there is one output or several."""
    return np.asarray(np.atleast_2d(values)[k])
