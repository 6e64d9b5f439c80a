"""The waves of a history match, and the space that they search together."""

from collections.abc import Sequence

import attrs
import numpy as np

import gpframe
from gpframe import Array, Input, Model, Space
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.values import already_run, typed

_LEAST_RELATIVE_SD = 1e-12  # of an observation: a miss that is smaller is rounding error
_LEAST_SD = 1e-150  # for an observation of 0

# The points behind two columns of the table of outputs, which need only be rough.
_FOR_SD = 1024
_FOR_SHARE = 4096


@attrs.frozen(eq=False)
class Wave:
    """A model, and the observations of its outputs `columns` with their variances.

    Points are coded as in the space that is `searched`, which may differ from the model's own.
    """

    model: Model
    searched: Space
    columns: Array
    z: Array
    variance: Array
    cutoff: float
    rank: int

    def each(self, X: Array) -> Array:
        """I, (points, observed outputs). It is 0 where the model cannot predict."""
        mean, variance = self._moments(X, noise=True)

        # I = |z - E f(x)| / √(Var f(x) + the other variances)
        sd = np.sqrt(variance + self.variance)

        # The floor lets a certain prediction be met exactly.
        floor = np.maximum(_LEAST_RELATIVE_SD * np.abs(self.z), _LEAST_SD)
        return np.where(self._knows(X)[:, None], abs(self.z - mean) / np.maximum(sd, floor), 0)

    def worst(self, X: Array) -> Array:
        """The `rank`-th largest I at each point."""
        return np.sort(self.each(X), axis=1)[:, -self.rank]

    def has_run(self, X: Array) -> Array:
        """Whether each point is among this wave's runs."""
        return np.asarray(self._knows(X) & already_run(self.model, self._recoded(X)))

    def table(self, X: Array, inside: Array) -> common.Table:
        """What each output rules out, and how much of its variance more runs could remove."""
        some = inside if len(inside) else X
        _, own = self._moments(some[:_FOR_SD], noise=False)
        return {
            "output": [self.model.outputs[j] for j in self.columns],
            "observed": self.z,
            "share ruled out": (self.each(X[:_FOR_SHARE]) > self.cutoff).mean(axis=0),
            "emulator sd": np.sqrt(own.mean(axis=0)),
            "other sd": np.sqrt(self.variance),
        }

    def _moments(self, X: Array, noise: bool) -> tuple[Array, Array]:
        """The emulator's mean and variance, each (points, observed outputs)."""
        mean, variance = common.moments_at(self.model, self._recoded(X), noise)
        shape = (len(X), -1)
        return mean.reshape(shape)[:, self.columns], variance.reshape(shape)[:, self.columns]

    def _knows(self, X: Array) -> Array:
        """Whether the model can predict at each point: at its levels, and where it has a log."""
        known = np.ones(len(X), dtype=bool)
        for item in self.model.runs.space.inputs:
            k = self.searched.names.index(item.name)
            searched = self.searched.inputs[k]
            if item.levels and searched != item and searched.dtype == item.dtype:
                known &= np.isin(typed(searched, X[:, k]), _level_values(item))
            elif item.scale == "log" and not searched.levels:
                known &= X[:, k] > 0
        return known

    def _recoded(self, X: Array) -> Array:
        """The points as the model codes them. One of its runs stands in for any it cannot."""
        if self.searched == self.model.runs.space:
            return X
        known = self._knows(X)
        points = np.tile(self.model.runs.inputs[0], (len(X), 1))
        if known.any():
            with gpframe.collect_warnings(silent=True):  # the waves differ in their ranges
                points[known] = self.model.encode(self.searched.table(X[known]))
        return points


def searched_space(models: Sequence[Model]) -> Space:
    """The inputs of the first model, with whatever any wave has declared of them.

    A later wave's runs cover less, and are often fitted without declarations.
    """
    items = []
    for item in models[0].runs.space.inputs:
        for model in models[1:]:
            if item.name in model.configuration().get("bounds", {}):
                item = _joined(item, model.runs.space.inputs[model.inputs.index(item.name)])
        items.append(item)
    return Space(tuple(items))


def _joined(item: Input, earlier: Input) -> Input:
    """With the levels, range and nature that an earlier wave declared. Codes keep their meaning."""
    if bool(item.levels) != bool(earlier.levels):
        return item
    if item.levels:
        is_lost = ~np.isin(_level_values(earlier), _level_values(item))
        levels = (*item.levels, *np.compress(is_lost, earlier.levels).tolist())
        return attrs.evolve(item, levels=levels, high=len(levels) - 1)
    declared = item if item.bounds else earlier
    return attrs.evolve(declared, low=min(item.low, earlier.low), high=max(item.high, earlier.high))


def _level_values(item: Input) -> Array:
    return typed(item, np.arange(len(item.levels)))
