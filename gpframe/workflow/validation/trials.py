"""Ways of holding runs out, each with its way of simulating what a valid emulator would show.

Al-Taweel (2018): section 4.5.1 and Algorithm 1 for test runs, and Algorithm 2 for folds.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from gpframe.core.distributions import Distribution, Normal, StudentT
from gpframe.core.errors import DataError, InputError, collect_warnings, listing, warn
from gpframe.core.kinds.diagnostic import Holdout
from gpframe.core.kinds.emulator import CrossValidator, Fitted
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.numerics.mixture import Mixture
from gpframe.workflow.chunked import in_chunks
from gpframe.workflow.model import Model
from gpframe.workflow.validation.noise import with_noise
from gpframe.workflow.validation.request import NewRuns, Options
from gpframe.workflow.validation.stacked import Stacked, Transposed

SIMULATIONS, FEWEST_SIMULATIONS = 1000, 200

_MOST_JOINT, _FEWEST_JOINT = 2000, 250  # points drawn together
_MOST_COMPONENTS = 8  # of a mixture that is predicted afresh in every simulation
_BATCH = 2**23  # simulations × points × components held at once
_AFFORDABLE = 500_000  # the same product, in all, for mixtures
_ROUNDING = 1e-7  # of the outputs' range: a variance is computed to about its square


class Trial(ABC):
    """`observed` holds every held-out run, and `tested` those that are compared with simulations.

    Only a trial on test runs is `joint`. `caution` makes up for simulations that are approximate.
    """

    method: str
    observed: Holdout
    joint = False
    caution = 1.0

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._runs, self._rng = model, model.runs, rng
        self._components = _count(model.fitted.predict(model.runs.X[:1], True))

    @cached_property
    def index(self) -> Array:
        """Which of the observed runs are tested."""
        observed, y = self.observed, self._runs.y
        resolution = _ROUNDING * np.ptp(y) + 1e3 * np.spacing(np.abs(y).max())
        exact = np.maximum(np.abs(observed.errors), observed.prediction.sd) <= resolution
        if exact.any() and not exact.all():
            warn(
                f"Rows {listing(observed.rows[exact] + 1)} are predicted to within rounding, with "
                "no variance, so they are left out of the tests of uncertainty."
            )
        return np.flatnonzero(~exact)

    @cached_property
    def tested(self) -> Holdout:
        whole = len(self.index) in (0, len(self.observed.y))
        return self.observed if whole else self.observed.take(self.index)

    @property
    def affordable(self) -> int:
        """The default number of simulations."""
        return SIMULATIONS

    @abstractmethod
    def simulate(self, size: int) -> Iterator[Holdout]:
        """The tested runs as they might have been, in batches."""

    def reestimate(self, size: int) -> Iterator[Holdout] | None:
        """The same, one at a time and each from a new fit; None if that cannot be done."""
        return None

    def split(self, batch: Holdout) -> list[Holdout]:
        """A batch as single simulations."""
        return [attrs.evolve(batch, y=y) for y in batch.y]

    def _refit(self, y: Array) -> Fitted:
        runs = attrs.evolve(self._runs, y=y)
        return self._model.recipe.assembled().refit(runs, self._rng, self._model.fitted)


class _Predicted(Trial):
    """One prediction, from which the simulations are drawn. `_predict` makes it at any points."""

    _predict: Callable[[Array], Distribution]

    @property
    def _most(self) -> int:
        return int(np.clip(2 * _MOST_JOINT / self._components**0.5, _FEWEST_JOINT, _MOST_JOINT))

    @cached_property
    def index(self) -> Array:
        index = super().index
        if len(index) <= self._most:
            return index
        warn(
            f"Joint draws at {len(index):,} runs would cost too much. P-values, expected ranges "
            f"and diagnostics of single or joint errors use {self._most:,} of them, chosen at "
            "random. The values of the other diagnostics use them all."
        )
        return np.sort(self._rng.choice(index, self._most, replace=False))

    @cached_property
    def tested(self) -> Holdout:
        if len(self.index) in (0, len(self.observed.y)):
            return self.observed
        some = self.observed.take(self.index)
        return attrs.evolve(some, prediction=self._predict(self.index), joint=self.joint)

    def simulate(self, size: int) -> Iterator[Holdout]:
        for count in _batches(size, len(self.index)):
            yield attrs.evolve(self.tested, y=self.tested.prediction.sample(count, self._rng))


class TestRuns(_Predicted):
    """New runs of the simulator, in the user's units."""

    joint = True

    def __init__(self, model: Model, new: NewRuns, rng: np.random.Generator, **known: Any) -> None:
        super().__init__(model, rng)
        inputs, y, noise, rows = new
        self._X = X = model.runs.space.to_unit(inputs)
        self._noise = np.zeros(len(y)) if noise is None else noise
        self._predict = lambda index: _predict(model.fitted, X[index], self._noise[index])
        prediction, joint = self._predict(np.arange(len(y))), len(y) <= self._most
        self.observed = Holdout(prediction, y, model.runs.y, inputs, rows, joint, **known)
        self.method = f"{len(y):,} test run{'s' * (len(y) > 1)}"

    def reestimate(self, size: int) -> Iterator[Holdout] | None:
        validator = self._model.fitted.cross_validator(_singly(len(self._runs)))
        if validator is None:
            return None
        return map(self._bootstrap, validator.simulate(size, self._rng))

    def _bootstrap(self, y: Array) -> Holdout:
        """Test outputs that go with y at the fitted parameters, predicted by a new fit to y."""
        X, state = self._X[self.index], self._model.fitted.state()
        runs = attrs.evolve(self._runs, y=y)
        source = self._model.recipe.assembled().restore(runs, self._rng, state)
        noise = self._noise[self.index]
        outputs = _predict(source, X, noise).sample(1, self._rng)[0]
        prediction = _predict(self._refit(y), X, noise)
        return attrs.evolve(self.tested, prediction=prediction, y=outputs, training_y=y)


class ClosedFolds(Trial):
    """Cross-validation at the fitted parameters, with outputs simulated from the fitted prior."""

    def __init__(
        self,
        model: Model,
        folds: Sequence[Array],
        validator: CrossValidator,
        rng: np.random.Generator,
        **known: Any,
    ) -> None:
        super().__init__(model, rng)
        self._folds, self._validator, runs = folds, validator, model.runs
        self._order = order = np.argsort(runs.rows)
        prediction = validator.predict(runs.y).take(order)
        self.observed = Holdout(
            prediction, runs.y[order], runs.y, runs.inputs[order], runs.rows[order], False, **known
        )
        self.method = _name(folds)

    @property
    def affordable(self) -> int:
        budget = _AFFORDABLE if self._components > 1 else _BATCH // 2
        cost = len(self._runs) * min(self._components, _MOST_COMPONENTS)
        return int(np.clip(budget // cost, FEWEST_SIMULATIONS, SIMULATIONS))

    def simulate(self, size: int) -> Iterator[Holdout]:
        for count in _batches(size, len(self._runs) * self._components):
            yield self._holdout(self._validator, self._validator.simulate(count, self._rng))

    def reestimate(self, size: int) -> Iterator[Holdout]:
        for y in self._validator.simulate(size, self._rng):
            yield self._holdout(self._refit(y).cross_validator(self._folds) or self._validator, y)

    def split(self, batch: Holdout) -> list[Holdout]:
        return [
            attrs.evolve(batch, prediction=row, y=batch.y[k], training_y=y)
            if (row := _row(batch.prediction, k))
            else self._holdout(self._validator, y)
            for k, y in enumerate(batch.training_y)
        ]

    def _holdout(self, validator: CrossValidator, y: Array) -> Holdout:
        index = self._order[self.index]
        prediction = _thinned(validator.predict(y)).take(index)
        return attrs.evolve(self.tested, prediction=prediction, y=y[..., index], training_y=y)


class RefittedFolds(_Predicted):
    """Cross-validation by a new fit without each fold. Simulations take folds as independent."""

    # The errors of neighbours in different folds are correlated. On draws from true models that
    # doubled the share of p-values under 5%, and left at most 4% of them under 1%.
    caution = 5.0

    def __init__(
        self,
        model: Model,
        folds: Sequence[Array],
        options: Options,
        rng: np.random.Generator,
        **known: Any,
    ) -> None:
        super().__init__(model, rng)
        runs, order = model.runs, np.argsort(model.runs.rows)
        owner, fits = _owners(folds), [_without(model, fold, options, rng) for fold in folds]

        def predict(index: Array) -> Distribution:
            some = runs.take(order[index])
            return Stacked.of(owner[order[index]], lambda k, own: _at(fits[k], some.take(own)))

        self._predict, prediction = predict, predict(np.arange(len(runs)))
        self.observed = Holdout(
            prediction, runs.y[order], runs.y, runs.inputs[order], runs.rows[order], False, **known
        )
        self.method = f"{_name(folds)} with refits"


def cross_validation(
    model: Model, options: Options, rng: np.random.Generator, **known: Any
) -> Trial:
    """By default leave-one-out if the emulator has a closed form, and otherwise a few folds."""
    n = len(model.runs)
    folds = _folds(n, options.folds or n, rng)
    if not options.fresh_fits and (validator := model.fitted.cross_validator(folds)):
        return ClosedFolds(model, folds, validator, rng, **known)
    folds = folds if options.folds else _folds(n, _few(n), rng)
    return RefittedFolds(model, folds, options, rng, **known)


def refitted_outputs(
    model: Model, options: Options, rng: np.random.Generator
) -> tuple[Distribution, str]:
    """Several outputs as predicted by refits, (outputs, runs) in the user's order, and how."""
    runs, order = model.runs, np.argsort(model.runs.rows)
    folds = _folds(len(runs), options.folds or _few(len(runs)), rng)

    def part(k: int, own: Array) -> Distribution:
        return Transposed(_at(_without(model, folds[k], options, rng), runs.take(order[own])))

    return Stacked.of(_owners(folds)[order], part), f"{_name(folds)} with refits"


def _without(model: Model, fold: Array, options: Options, rng: np.random.Generator) -> Fitted:
    rest = model.runs.take(np.delete(np.arange(len(model.runs)), fold))
    emulator = model.recipe.assembled()
    try:
        with collect_warnings(silent=True):
            emulator.check(rest)
            if options.fresh_fits:
                return emulator.fit(rest, rng)
            return emulator.refit(rest, rng, model.fitted)
    except InputError as error:
        raise DataError(
            f"Cross-validation leaves {len(rest)} runs, which cannot be fitted: {error} "
            "Or use more folds, or test runs."
        ) from error


def _few(n: int) -> int:
    """How many folds, where each is a fit. A small design can spare few runs."""
    return n if n <= 12 else 10 if n < 50 else 5


def _folds(n: int, count: int, rng: np.random.Generator) -> Sequence[Array]:
    if count > n:
        raise InputError(f"{n} runs cannot make {count} folds. Ask for at most {n}.")
    return _singly(n) if count == n else np.array_split(rng.permutation(n), count)


def _owners(folds: Sequence[Array]) -> Array:
    """The fold of each run."""
    return np.repeat(range(len(folds)), list(map(len, folds)))[np.argsort(np.hstack(folds))]


def _singly(n: int) -> list[Array]:
    return list(np.arange(n)[:, None])


def _name(folds: Sequence[Array]) -> str:
    single = all(len(fold) == 1 for fold in folds)
    return "leave-one-out" if single else f"{len(folds)}-fold cross-validation"


def _at(fitted: Fitted, runs: Runs) -> Distribution:
    return _predict(fitted, runs.X, runs.noise)


def _predict(fitted: Fitted, X: Array, noise: Array | None) -> Distribution:
    return with_noise(in_chunks(partial(fitted.predict, noise=True), X, _MOST_JOINT), noise)


def _batches(size: int, cost: int) -> list[int]:
    most = max(_BATCH // cost, 1)
    return [min(most, size - start) for start in range(0, size, most)]


def _count(distribution: Distribution) -> int:
    return sum(map(_count, distribution.components)) if isinstance(distribution, Mixture) else 1


def _thinned(distribution: Distribution) -> Distribution:
    """A few components in place of hundreds, by systematic resampling."""
    if not isinstance(distribution, Mixture) or len(distribution.weights) <= _MOST_COMPONENTS:
        return distribution
    marks = (np.arange(_MOST_COMPONENTS) + 0.5) / _MOST_COMPONENTS
    kept, counts = np.unique(distribution.weights.cumsum().searchsorted(marks), return_counts=True)
    return Mixture([distribution.components[k] for k in kept], counts)


def _row(batch: Distribution, k: int) -> Distribution | None:
    """One prediction of a batch without predicting again, if it is of a type that allows it."""
    if isinstance(batch, Mixture):
        parts = [part for component in batch.components if (part := _row(component, k))]
        return Mixture(parts, batch.weights) if len(parts) == len(batch.weights) else None
    if isinstance(batch, StudentT) and type(batch) in (StudentT, Normal):
        variance = np.broadcast_to(batch.variance, batch.mean.shape)
        return StudentT(batch.mean[k], variance[k], df=batch.df)
    return None
