"""The distribution of the inputs, as a map from a unit cube."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy import special, stats

from gpframe import Array, Space, SpecError, index_of
from gpframe.numerics import Marginal
from gpframe_plugins.analyses import each_input
from gpframe_plugins.analyses.each_input import EDGE, Quantiles, among
from gpframe_plugins.analyses.values import ROUNDING, period, wrapped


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
        *,
        to_run: bool = False,
    ) -> "Region":
        """An input is as `given`, or takes its `observed` values, or else is uniform.

        Points that are `to_run` the simulator at stay within the declared ranges.
        """
        specs = {index_of(name, space.names, "inputs"): spec for name, spec in given.items()}
        quantiles: list[Quantiles] = []
        free = []
        for k, item in enumerate(space.inputs):
            with SpecError.under("inputs", item.name):
                if observed and k in observed:
                    own: Quantiles = partial(among, np.sort(observed[k]))
                else:
                    own = each_input.quantiles_of(item, specs.get(k))
                if to_run:
                    own = each_input.within_declared(item, own)
                each_input.check_scale(item, own)
            quantiles.append(own)
            values = own(each_input.PROBES)
            each_input.warn_if_outside(item, values)
            if k in space.source and np.ptp(values):
                free.append(k)
        if not free:
            message = "No input that the emulator uses is left to vary. Give one a range."
            raise SpecError(message, ("inputs",))
        return cls(space, quantiles, np.array(free))

    def at(self, U: Array) -> Array:
        """Points in the user's units, with every input."""
        return wrapped(self.space, self._unwrapped(U))

    def _unwrapped(self, U: Array) -> Array:
        full = np.full((len(U), len(self.quantiles)), 0.5)
        full[:, self.free] = U
        return np.column_stack([of(u) for of, u in zip(self.quantiles, full.T, strict=True)])

    def sequence(self, n: int, rng: np.random.Generator, copies: int = 1) -> Array:
        """Scrambled Sobol points of the cube, or of several cubes side by side."""
        engine = stats.qmc.Sobol(copies * len(self.free), rng=rng)
        return np.asarray(engine.random_base2((n - 1).bit_length())[:n])

    def holds(self, X: Array) -> Array:
        """Whether each point lies within the range of every input."""
        low, high = self._unwrapped(np.repeat([[0.0], [1.0]], len(self.free), axis=1))
        slack = ROUNDING * (high - low)
        along = X - low + slack
        for k, item in enumerate(self.space.inputs):
            if item.scale == "periodic":
                along[:, k] %= period(item)
        inside = (along >= 0) & (along <= high - low + 2 * slack)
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
        X = self._unwrapped(U)
        chooser = U[:, np.isin(self.free, self.tabled).argmax()]
        X[:, self.tabled] = among(self.rows, chooser)
        return wrapped(self.space, X)


def check_inputs(_: object, __: object, given: Mapping[str, object]) -> None:
    """An attrs validator, for the faults that show before there is a model."""
    for name, spec in given.items():
        if each_input.is_named(spec) and not _may_hold_times(spec):
            with SpecError.under("inputs", name):
                Marginal.of(spec)


def _may_hold_times(spec: Any) -> bool:
    """Whether a parameter is no number, so that it cannot be read without its input."""
    parameters = [value for key, value in spec.items() if key != "name"]
    return any(np.asarray(value).dtype.kind not in "iuf" for value in parameters)
