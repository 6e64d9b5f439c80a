"""An emulator of a transformed output, which speaks of the output itself."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, Literal, cast

import attrs
import numpy as np

from gpframe.core.distributions import Distribution
from gpframe.core.errors import DataError, InputError, SpecError, collect_warnings, listing
from gpframe.core.kinds.emulator import CrossValidator, Emulator, Fitted
from gpframe.core.results import Section
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.layers.mapped import BoxCox, MappedVector, mapped
from gpframe.numerics.distributions.vector import VectorFitted

_MOST_POWER = 2.0  # that is estimated, of either sign
_BEYOND = 10.0  # the factor between the most extreme run and the knot
_FOLDS = 5


@attrs.frozen
class Transform:
    """What is emulated in place of y: ln(y + shift), or ((y + shift)ᵖ - 1) / p.

    name: "log" or "box_cox".
    power: p, or "estimate".
    shift: added first, for outputs that reach 0 or below.
    """

    name: Literal["log", "box_cox"] = "box_cox"
    power: float | Literal["estimate"] = attrs.field(
        default=attrs.Factory(lambda self: 0.0 if self.name == "log" else "estimate", True)
    )
    shift: float = attrs.field(default=0.0)

    @power.validator
    def _moderate(self, _: object, power: float | str) -> None:
        if self.name == "log" and power != 0:
            raise SpecError('The logarithm has power 0. Use "box_cox" for others.', ("power",))
        if not (isinstance(power, str) or abs(power) <= 3):
            raise SpecError(f'Give a number from -3 to 3, or "estimate", not {power}.', ("power",))

    @shift.validator
    def _finite(self, _: object, shift: float) -> None:
        if not np.isfinite(shift):
            raise SpecError(f"Give a finite number, not {shift}.", ("shift",))

    def check(self, runs: Runs) -> None:
        bad = runs.y.reshape(len(runs), -1) + self.shift <= 0
        if bad.any():
            names = listing(repr(runs.outputs[k]) for k in np.flatnonzero(bad.any(axis=0)))
            rows = listing(np.sort(runs.rows[bad.any(axis=1)]) + 1)
            raise DataError(
                f"The {self.name} transform needs positive outputs, but {names}"
                f"{' plus the shift' * bool(self.shift)} is 0 or less in rows {rows}. Leave out "
                f'the transform, or give it a "shift" above {0 - runs.y.min():.6g}.'
            )

    def at(self, power: float, y: Array) -> BoxCox:
        """Powers are taken of y over its geometric mean, so that units cost no digits."""
        shifted = y + self.shift
        scale = 1.0 if self.name == "log" else float(np.exp(np.log(shifted).mean()))
        knot = shifted.min() / _BEYOND if power > 0 else shifted.max() * _BEYOND
        return BoxCox(power, scale, self.shift, float(knot / scale))


@attrs.frozen
class Transformed(Emulator):
    """The inner emulator, fitted to the transformed outputs. Several share one map."""

    inner: Emulator
    transform: Transform

    def check(self, runs: Runs) -> None:
        self.transform.check(runs)
        self.inner.check(runs)

    def fit(self, runs: Runs, rng: np.random.Generator) -> Fitted:
        power = self.transform.power
        by = self.transform.at(
            self._estimate(runs, deepcopy(rng)) if isinstance(power, str) else power, runs.y
        )
        return _wrap(self.inner.fit(_forward(runs, by), rng), by)

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> Fitted:
        if not isinstance(previous, FittedMapped):
            return self.fit(runs, rng)
        by = previous.by
        return _wrap(self.inner.refit(_forward(runs, by), rng, previous.inner), by)

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> Fitted:
        by = BoxCox(**state["map"])
        return _wrap(self.inner.restore(_forward(runs, by), rng, state["inner"]), by)

    def _estimate(self, runs: Runs, rng: np.random.Generator) -> float:
        """The power, to a quarter, under which held-out outputs have the greatest density."""
        folds = np.array_split(rng.permutation(len(runs)), min(_FOLDS, len(runs)))
        fits: dict[float, Fitted] = {}
        scores: dict[float, float] = {}

        def score(power: float) -> float:
            if power not in scores:
                by = self.transform.at(power, runs.y)
                own = _forward(runs, by)
                if fits:
                    nearest = fits[min(fits, key=lambda other: abs(other - power))]
                    fits[power] = self.inner.refit(own, rng, nearest)
                else:
                    fits[power] = self.inner.fit(own, rng)
                density = self._held_out(own, rng, fits[power], folds) + by.log_slope(runs.y)
                scores[power] = float(density[..., np.ptp(runs.y, axis=0) > 0].sum())
            return scores[power]

        best = 0.5
        with collect_warnings(silent=True):
            for step in (0.5, 0.25):
                while True:
                    near = [p for p in (best, best + step, best - step) if abs(p) <= _MOST_POWER]
                    if (best := max(near, key=score)) == near[0]:
                        break
        return best

    def _held_out(
        self, runs: Runs, rng: np.random.Generator, fitted: Fitted, folds: Sequence[Array]
    ) -> Array:
        """The log density of each run's outputs, as predicted without it."""
        every, density = np.arange(len(runs)), np.empty(runs.y.shape)
        try:
            if validator := fitted.cross_validator(list(every[:, None])):
                return validator.predict(runs.y).logpdf(runs.y)
            for fold in folds:
                rest = self.inner.refit(runs.take(np.delete(every, fold)), rng, fitted)
                density[fold] = rest.predict(runs.X[fold], True).logpdf(runs.y[fold])
        except InputError as error:
            raise DataError(
                f"{len(runs)} runs are too few to estimate the power by cross-validation. Give "
                "the transform a power, or add runs."
            ) from error
        return density


@attrs.frozen(eq=False)
class FittedMapped(Fitted):
    """The mean of y depends on the variance of z too, so its gradient is left to differences."""

    inner: Fitted
    by: BoxCox

    def predict(self, X: Array, noise: bool) -> Distribution:
        return mapped(self.inner.predict(X, noise), self.by)

    @property
    def parameters(self) -> Mapping[str, Any]:
        own = {"transform_power": self.by.power, "transform_scale": self.by.scale}
        return {**own, **self.inner.parameters}

    @property
    def draws(self) -> Mapping[str, Array]:
        return self.inner.draws

    def state(self) -> dict[str, Any]:
        return {"map": attrs.asdict(self.by), "inner": self.inner.state()}

    def cross_validator(self, folds: Sequence[Array]) -> CrossValidator | None:
        inner = self.inner.cross_validator(folds)
        return inner and _MappedValidator(inner, self.by)

    def groups(self, X: Array) -> Array | None:
        return self.inner.groups(X)

    def sections(self) -> Sequence[Section]:
        by = self.by
        u = f"(y + {by.shift:.4g})" if by.shift else "y"
        u = u if by.scale == 1 else f"({u} / {by.scale:.4g})"
        z = f"({u}^{by.power:g} - 1) / {by.power:g}" if by.power else f"ln {u}"
        text = (
            f"The emulator is fitted to {z}, where y is the output. Its parameters, and any "
            "sections on its parts, are on that scale. Predictions and diagnostics are of y."
        )
        return [Section("Transform", [text]), *self.inner.sections()]


class _FittedMappedVector(FittedMapped, VectorFitted):
    def predict(self, X: Array, noise: bool) -> MappedVector:
        return MappedVector(cast(VectorFitted, self.inner).predict(X, noise), self.by)

    def output(self, k: int) -> Fitted:
        return FittedMapped(cast(VectorFitted, self.inner).output(k), self.by)


@attrs.frozen(eq=False)
class _MappedValidator(CrossValidator):
    inner: CrossValidator
    by: BoxCox

    def predict(self, y: Array) -> Distribution:
        return mapped(self.inner.predict(self.by.forward(y)), self.by)

    def simulate(self, size: int, rng: np.random.Generator) -> Array:
        return self.by.inverse(self.inner.simulate(size, rng))


def _wrap(inner: Fitted, by: BoxCox) -> FittedMapped:
    return (_FittedMappedVector if isinstance(inner, VectorFitted) else FittedMapped)(inner, by)


def _forward(runs: Runs, by: BoxCox) -> Runs:
    """Known noise goes by the delta method, averaged over the outputs if there are several."""
    noise = runs.noise
    if noise is not None:
        noise = noise * np.exp(2 * by.log_slope(runs.y)).reshape(len(runs), -1).mean(axis=1)
    return attrs.evolve(runs, y=by.forward(runs.y), noise=noise)
