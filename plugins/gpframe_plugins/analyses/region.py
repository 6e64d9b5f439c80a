"""The distribution of the inputs, as a map from a unit cube."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy import special, stats

from gpframe import Array, DataTable, Input, Space, SpecError, index_of, listing, warn
from gpframe.numerics import Marginal

Quantiles: TypeAlias = Callable[[Array], Array]

EDGE = 1e-12
"""Keeps a probability away from an infinite quantile."""

_MARGIN = 0.2  # of the training range: beyond it, a value counts as outside
_MOST_OUTSIDE = 0.01  # the share of values outside that passes without a warning
_CONSTANT_MARGIN = 1e-6  # of the value, for an input that never varies in the runs
_SLACK = 1e-9  # of an input's range, so that rounding leaves a point on its edge inside
_PROBES = 4096  # even quantiles, at which an input's distribution is looked at


@attrs.frozen(eq=False)
class Region:
    """Independent inputs, as a map from a unit cube with a column for each one that is `free`."""

    space: Space
    quantiles: Sequence[Quantiles]
    free: Array

    @classmethod
    def of(
        cls,
        space: Space,
        given: Mapping[str, object],
        observed: Mapping[int, Array] | None = None,
    ) -> "Region":
        """An input is as `given`, or takes its `observed` values, or else is uniform."""
        specs = {index_of(name, space.names, "inputs"): spec for name, spec in given.items()}
        quantiles: list[Quantiles] = []
        free = []
        for k, item in enumerate(space.inputs):
            if observed and k in observed:
                quantiles.append(partial(_among, np.sort(observed[k])))
            else:
                with SpecError.under("inputs", item.name):
                    quantiles.append(_quantiles(item, specs.get(k)))
            values = quantiles[k]((np.arange(_PROBES) + 0.5) / _PROBES)
            _warn_if_outside(item, values)
            if k in space.source and np.ptp(values):
                free.append(k)
        if not free:
            message = "No input that the emulator uses is left to vary. Give one a range."
            raise SpecError(message, ("inputs",))
        return cls(space, quantiles, np.array(free))

    def at(self, U: Array) -> Array:
        """Points in the user's units, with every input."""
        full = np.full((len(U), len(self.quantiles)), 0.5)
        full[:, self.free] = U.clip(EDGE, 1 - EDGE)
        return np.column_stack([of(u) for of, u in zip(self.quantiles, full.T, strict=True)])

    def sequence(self, n: int, rng: np.random.Generator, copies: int = 1) -> Array:
        """Scrambled Sobol points of the cube, or of several cubes side by side."""
        engine = stats.qmc.Sobol(copies * len(self.free), rng=rng)
        return np.asarray(engine.random_base2((n - 1).bit_length())[:n])

    def holds(self, X: Array) -> Array:
        """Whether each point lies within the range of every input."""
        low, high = self.at(np.repeat([[0.0], [1.0]], len(self.free), axis=1))
        slack = _SLACK * (high - low)
        inside = (low - slack <= X) & (high + slack >= X)
        return np.asarray(inside[:, np.unique(self.space.source)].all(axis=1))


@attrs.frozen(eq=False)
class Correlated(Region):
    """A Gaussian copula: the normal scores Φ⁻¹(F(x)) of the free inputs have a `correlation`."""

    correlation: Array

    def at(self, U: Array) -> Array:
        return self.at_scores(self.scores(U))

    def scores(self, U: Array) -> Array:
        """Correlated normal scores, from points of the cube."""
        # z = L Φ⁻¹(u), where L Lᵀ = R
        independent = special.ndtri(U.clip(EDGE, 1 - EDGE))
        return np.asarray(independent @ np.linalg.cholesky(self.correlation).T)

    def at_scores(self, Z: Array) -> Array:
        """Points in the user's units, from their normal scores."""
        return Region.at(self, special.ndtr(Z))

    def given(self, Z: Array, column: int, score: Array | float) -> Array:
        """Scores that are drawn given that of one column, from others that were drawn freely."""
        # z′ = z + R[:, i] (score - zᵢ)
        return Z + np.outer(score - Z[:, column], self.correlation[column])


@attrs.frozen(eq=False)
class Tabled(Region):
    """The inputs at the places `tabled` come together from one of the `rows`, chosen at random."""

    tabled: Array
    rows: Array

    def at(self, U: Array) -> Array:
        X = Region.at(self, U)
        chooser = U[:, np.isin(self.free, self.tabled).argmax()]
        X[:, self.tabled] = _among(self.rows, chooser)
        return X


def check_inputs(_: object, __: object, given: Mapping[str, object]) -> None:
    """An attrs validator, for the faults that show before there is a model."""
    for name, spec in given.items():
        if isinstance(spec, Mapping) and isinstance(spec.get("name"), str):
            with SpecError.under("inputs", name):
                Marginal.of(spec)


def _quantiles(item: Input, spec: object) -> Quantiles:
    if item.levels:
        return _categorical(item, item.levels if spec is None else spec)
    return Marginal.of((item.low, item.high) if spec is None else spec).quantiles


def _among(values: Array, u: Array) -> Array:
    """Each of the values, or rows, for an equal part of the probabilities u."""
    places = (u * len(values)).astype(int)
    return np.asarray(values[places.clip(0, len(values) - 1)])


def _categorical(item: Input, spec: Any) -> Quantiles:
    """From one level, several that are equally likely, or a mapping of their weights."""
    labels = list(spec) if isinstance(spec, Mapping) or np.ndim(spec) else [spec]
    weights = list(spec.values()) if isinstance(spec, Mapping) else [1] * len(labels)
    if not (all(map(_is_weight, weights)) and sum(weights) > 0):
        raise SpecError(f"Give a level, a list of levels, or their weights, not {spec!r:.80}.")
    codes = DataTable({item.name: labels}).select([item])[:, 0]
    if np.isnan(codes).any():
        raise SpecError(f"A level is blank. Choose from: {listing(item.levels)}.")
    shares = np.bincount(codes.astype(int), weights).cumsum()
    return lambda u: np.searchsorted(shares / shares[-1], u).astype(float)


def _is_weight(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return 0 <= float(value) < np.inf


def _warn_if_outside(item: Input, values: Array) -> None:
    margin = _MARGIN * (item.high - item.low) or _CONSTANT_MARGIN * abs(item.low)
    share = np.mean((values < item.low - margin) | (values > item.high + margin))
    if share > _MOST_OUTSIDE:
        warn(
            f"{share:.0%} of the values of {item.name!r} lie well outside its training range, "
            f"{item.low:.6g} to {item.high:.6g}. The runs say nothing of its effect there."
        )
