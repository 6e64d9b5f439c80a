"""A fitted `treed`: a mixture, over draws of the tree, of piecewise normal processes."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gpframe import Array, CrossValidator, Fitted, Mean, Mixture, Normal, Runs, Section, Space
from gpframe.numerics import MixedForm, in_user_units
from gpframe_plugins.treed.display import Display
from gpframe_plugins.treed.leaf import Problem
from gpframe_plugins.treed.predictive import HeldOut, Piecewise
from gpframe_plugins.treed.sampling import Sample
from gpframe_plugins.treed.tree import TreePrior, route

_CACHED_FLOATS = 2**24


@attrs.frozen(eq=False)
class Basis:
    """The `kept` columns of a mean's basis, at points of the unit cube."""

    mean: Mean
    space: Space
    kept: Array

    def __call__(self, X: Array) -> Array:
        return self.mean.scaled_basis(X, self.space)[:, self.kept]

    def slopes(self, X: Array) -> Array:
        rises = [self(X + step) - self(X - step) for step in 1e-5 * np.eye(X.shape[1])]
        return np.stack(rises, axis=1) / 2e-5


class FittedTreed(Fitted):
    def __init__(
        self, runs: Runs, basis: Basis, problem: Problem, prior: TreePrior, sample: Sample
    ) -> None:
        self._runs, self._basis, self._problem = runs, basis, problem
        self._prior, self._sample = prior, sample
        self._each = range(len(sample.draws))
        self._cache: dict[int, Piecewise] = {}

    def predict(self, X: Array, noise: bool) -> Mixture:
        H, centre, scale = self._basis(X), self._problem.centre, self._problem.scale

        def given(k: int) -> Normal:
            return Normal(
                lambda: centre + scale * self._at(k).mean(X, H),
                lambda: scale**2 * self._at(k).variance(X, H, noise),
                lambda: scale**2 * self._at(k).covariance(X, H),
            )

        return Mixture([given(k) for k in self._each])

    def gradient(self, X: Array) -> Array:
        slopes = self._basis.slopes(X)
        total = sum(self._at(k).gradient(X, slopes) for k in self._each)
        return np.asarray(self._problem.scale * total / len(self._each))

    def groups(self, X: Array) -> Array:
        """Each point's leaf in the most probable tree, named by the conditions that lead to it."""
        leaf = np.empty(len(X), dtype=int)
        for k, rows in enumerate(route(self._sample.best.tree, X)):
            leaf[rows] = k
        return np.asarray(np.array(self._display.regions())[leaf])

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        """The most probable tree."""
        return {
            "tree": self._display.text(),
            "probability": self._sample.probability,
            "splits": self._display.splits(),
            "leaves": self._leaves,
        }

    @property
    def draws(self) -> Mapping[str, Array]:
        return self._sample.traces

    def state(self) -> dict[str, Any]:
        return self._sample.state() | {"basis": self._basis.kept}

    def cross_validator(self, folds: Sequence[Array]) -> CrossValidator:
        return MixedForm(lambda k: HeldOut(self._at(k), folds), np.ones(len(self._each)))

    def sections(self) -> Sequence[Section]:
        return []

    def check(self) -> None:
        pass

    @cached_property
    def _display(self) -> Display:
        partition = self._prior.lay(self._sample.best.tree)
        assert partition is not None
        sigma2 = self._problem.scale**2 * self._sample.best.scales[:, 0]
        return Display(partition, self._runs.space, sigma2.tolist())

    @cached_property
    def _leaves(self) -> list[dict[str, Any]]:
        display, problem, leaves = self._display, self._problem, []
        for k, region in enumerate(display.regions()):
            values = in_user_units(problem.parameters, self._sample.best.theta[k], self._runs.space)
            leaf = {"region": region, "runs": len(display.partition.tips[k].region.rows)}
            leaf |= {name: v if v.ndim else float(v) for name, v in values.items()}
            leaves.append({"nugget": problem.nugget} | leaf | {"sigma2": display.sigma2[k]})
        return leaves

    def _at(self, k: int) -> Piecewise:
        """Only as many factorisations are kept as a fixed budget holds."""
        at = self._cache.get(k) or Piecewise(self._problem, self._sample.draws[k])
        if 2 * (len(self._cache) + 1) * len(self._runs) ** 2 < _CACHED_FLOATS:
            self._cache[k] = at
        return at
