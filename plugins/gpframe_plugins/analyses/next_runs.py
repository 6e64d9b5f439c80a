"""Where to run the simulator next."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from scipy import special

import gpframe
from gpframe import Array, DataTable, Model, SpecError, warn
from gpframe.numerics import require_memory
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.batch import Batch
from gpframe_plugins.analyses.candidates import not_yet_run, read_candidates
from gpframe_plugins.analyses.forecast import Forecast
from gpframe_plugins.analyses.outside import warn_if_proposals_stray
from gpframe_plugins.analyses.region import Region, check_inputs
from gpframe_plugins.analyses.unexplained import noise_is_real
from gpframe_plugins.analyses.values import distinct

_CANDIDATES = 1024  # more would give better runs, but their covariance grows as the square
_CANDIDATES_PER_RUN = 4  # at the least, so that a large batch still has a choice
_MOST_OUTPUTS = 16  # each holds a covariance of the candidates
_WORKING_MATRICES = 4  # as large as those, that are allowed for besides
_EXHAUSTED = 1e-9  # of the present mean variance: a smaller merit is rounding error

# The search for expected improvement: a wide sample, and then generations about its best points.
_SEARCHED = 8192
_STRIDES = (0.2, 0.08, 0.03, 0.01, 0.003, 0)  # in the unit cube; the last round only ranks
_PARENTS = 32
_CHILDREN = 32  # of each parent
_KEPT_FIRST = 256  # as candidates, from the wide sample
_KEPT_LATER = 96  # and from each generation

_TINY = 1e-300  # keeps a variance positive
_LEAST_RELATIVE_SD = 1e-9  # of a gain, which keeps z² finite
_FARTHEST_Z = 1e4  # beyond it, 1 - t Φ(-t) / φ(t) loses its digits to cancellation


@attrs.frozen
class NextRuns(gpframe.Analysis):
    """A batch of new runs, each the best by a criterion once those before it have been made.

    After a run at c, the covariance is C(x, x') - C(x, c) C(c, x') / (C(c, c) + noise).

    Parameters
    ----------
    runs : int, default 10
        The size of the batch.
    criterion : str, default "integrated_variance"
        "integrated_variance" lowers the mean of C(x, x) most; "variance" takes the largest
        C(x, x); "expected_improvement" looks for an extreme of one output.
    maximise : bool, default False
        Whether that extreme is the largest value.
    inputs : mapping, optional
        Ranges or distributions by name. The others are uniform, as declared or as run.
    outputs : str, int or tuple of them, optional
        Names or indices; by default, all, each relative to its variance over the runs.
    candidates : table, optional
        The only points allowed.
    stochastic : bool, default False
        Whether the simulator is random, so that a point already run may be proposed.
    """

    runs: int = common.at_least(1, 10)
    criterion: Literal["integrated_variance", "variance", "expected_improvement"] = (
        "integrated_variance"
    )
    maximise: bool = False
    inputs: Mapping[str, Any] = attrs.field(factory=dict, validator=check_inputs)
    outputs: common.Outputs = ()
    candidates: DataTable | None = None
    stochastic: bool = False

    def __attrs_post_init__(self) -> None:
        if self.maximise and not self._optimising:
            raise SpecError('This needs criterion = "expected_improvement".', ("maximise",))

    @property
    def _optimising(self) -> bool:
        return self.criterion == "expected_improvement"

    def run(self, model: Model, rng: np.random.Generator) -> Batch:
        space = model.runs.space
        models = self._models(model)
        region = Region.of(space, self.inputs, to_run=True)
        size = max(_CANDIDATES, _CANDIDATES_PER_RUN * self.runs)
        rows = size + (_CANDIDATES if self.candidates is None else self.candidates.rows)
        floats = (len(models) + _WORKING_MATRICES) * rows**2
        require_memory(floats, "This batch", "Ask for fewer runs or candidates.")

        best = self._best(models[0], region) if self._optimising else np.nan
        sample = region.at(region.sequence(size, rng))
        X = self._candidates(models[0], region, sample, best, rng)
        if len(X) < self.runs:
            raise SpecError(f"There are only {len(X)} different points to choose from.", ("runs",))
        if not (self.stochastic or any(map(noise_is_real, models))):
            X = not_yet_run(model, X, self.runs)
        runs = min(self.runs, len(X))

        chosen, scores = self._choose(self._forecasts(models, X, sample), len(X), runs, best)
        missing = runs - len(chosen)
        if missing:
            warn("The emulator has no uncertainty left to go by, so runs were spread evenly.")
            filling = _spread(model, X, chosen, missing)
            chosen += filling
            scores += [0.0] * len(filling)
        if self.candidates is None:
            warn_if_proposals_stray(model, region, "Give candidates that obey.", rng)
        free = tuple(space.names[k] for k in region.free)
        return Batch(space.table(X[chosen]), np.array(scores), self.criterion, model, free)

    def _forecasts(self, models: Sequence[Model], X: Array, sample: Array) -> list[Forecast]:
        """Each output at the candidates X, and at a sample over which to average its variance."""
        # Candidates that follow the inputs' distribution serve for the mean variance too.
        if self.candidates is None and len(X) >= len(sample):
            return [Forecast.of(one, X, reference=0) for one in models]
        points = np.vstack([X, sample[:_CANDIDATES]])
        return [Forecast.of(one, points, reference=len(X)) for one in models]

    def _models(self, model: Model) -> list[Model]:
        names = common.chosen(model, self.outputs)
        if self._optimising and len(names) > 1:
            message = f"Name the one output to improve, among {gpframe.listing(names)}."
            raise SpecError(message, ("outputs",))
        if len(names) > _MOST_OUTPUTS and not self.outputs:
            warn(f"The runs were chosen for {_MOST_OUTPUTS} outputs, evenly spaced among all.")
            names = [names[k] for k in np.linspace(0, len(names) - 1, _MOST_OUTPUTS, dtype=int)]
        return [model.output(name) for name in names]

    def _best(self, model: Model, region: Region) -> float:
        """The value to improve on, as one to minimise: that of the best run in the region."""
        made = model.runs.inputs[region.holds(model.runs.inputs)]
        points = made if len(made) else region.at(np.full((1, len(region.free)), 0.5))
        return float((self._sign * common.mean_at(model, points)).min())

    @property
    def _sign(self) -> int:
        return -1 if self.maximise else 1

    def _candidates(
        self, model: Model, region: Region, sample: Array, best: float, rng: np.random.Generator
    ) -> Array:
        if self.candidates is not None:
            X = read_candidates(self.candidates, model)
        elif self._optimising:
            X = np.vstack([self._promising(model, region, best, rng), sample[::2]])
        else:
            X = sample
        return np.asarray(X[distinct(X)])

    def _promising(
        self, model: Model, region: Region, best: float, rng: np.random.Generator
    ) -> Array:
        """Points of large expected improvement, from ever finer searches about the best so far."""
        U = region.sequence(_SEARCHED, rng)
        U = U[distinct(region.at(U))]  # as many may be rounded to one point
        found: list[Array] = []
        for stride in _STRIDES:
            mean, variance = common.moments_at(model, region.at(U))
            order = np.argsort(-_log_improvement(best - self._sign * mean, variance))
            kept = _KEPT_LATER if found else _KEPT_FIRST
            found.append(U[order[:kept]])
            parents = U[order[:_PARENTS]]
            children = np.repeat(parents, _CHILDREN, axis=0)
            U = np.vstack([parents, rng.normal(children, stride).clip(0, 1)])
        return region.at(np.vstack(found))

    def _choose(
        self, forecasts: Sequence[Forecast], count: int, runs: int, best: float
    ) -> tuple[list[int], list[float]]:
        """Rows among the first `count` points, for as long as any has something to offer."""
        chosen: list[int] = []
        scores: list[float] = []
        present = sum(forecast.weight * forecast.mean_variance for forecast in forecasts)
        while len(chosen) < runs and present > 0:
            merit = self._merit(forecasts, best)[:count]
            merit[chosen] = -np.inf
            row = int(merit.argmax())
            if not self._optimising and merit[row] <= _EXHAUSTED * present:
                break
            chosen.append(row)
            scores.append(np.exp(merit[row]) if self._optimising else merit[row] / present)
            best = min(best, self._sign * forecasts[0].mean[row])
            for forecast in forecasts:
                forecast.observe(row)
        return chosen, scores

    def _merit(self, forecasts: Sequence[Forecast], best: float) -> Array:
        """The criterion at every point: for expected improvement, its logarithm."""
        if self._optimising:
            [forecast] = forecasts
            return _log_improvement(best - self._sign * forecast.mean, forecast.variance)
        if self.criterion == "integrated_variance":
            each = [forecast.weight * forecast.reduction() for forecast in forecasts]
        else:
            each = [forecast.weight * forecast.variance for forecast in forecasts]
        return np.asarray(np.sum(each, axis=0))


def _spread(model: Model, X: Array, chosen: list[int], count: int) -> list[int]:
    """More rows of X, far from each other, from those chosen, and from the model's runs."""
    U = model.runs.space.to_unit(X)
    rest = np.setdiff1d(np.arange(len(X)), chosen)
    taken = np.vstack([model.runs.X, U[chosen]])
    return list(rest[common.farthest(U[rest], taken, count)])


def _log_improvement(gain: Array, variance: Array) -> Array:
    """ln E max(gain + sd Z, 0) = ln sd + ln(z Φ(z) + φ(z)), without underflow at small z."""
    sd = np.sqrt(np.maximum(variance, (_LEAST_RELATIVE_SD * gain) ** 2 + _TINY))
    z = gain / sd

    # With h(z) = z Φ(z) + φ(z) and t = |z|: h(-t) = φ(t) (1 - t √(π/2) erfcx(t / √2))
    t = np.minimum(np.abs(z), _FARTHEST_Z)
    tail = np.log1p(-t * np.sqrt(np.pi / 2) * special.erfcx(t / np.sqrt(2)))
    below = tail - (z**2 + np.log(2 * np.pi)) / 2

    # h(t) = t + h(-t)
    above = np.log(np.abs(z) + np.exp(below))
    return np.asarray(np.log(sd) + np.where(z > 0, above, below))
