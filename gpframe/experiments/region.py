"""Where a design may put its points: the declared values, less what constraints rule out."""

import math
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from gpframe.core.errors import DataError, SpecError
from gpframe.core.inputs import Input, from_uniform, is_discrete, snapped, to_uniform, value_count
from gpframe.core.space import Space
from gpframe.core.types import Array
from gpframe.data.bounds import Bounds
from gpframe.experiments.constraints import Linear, Rule, read_constraints


@attrs.frozen(eq=False, slots=False)
class Region:
    """A design chooses the `free` inputs, and each equation then settles one of the others."""

    bounds: Bounds
    relations: Sequence[Linear] = ()
    rules: Sequence[Rule] = ()

    @classmethod
    def of(cls, bounds: Bounds, constraints: object = ()) -> "Region":
        region = cls(bounds, *read_constraints(constraints, bounds))
        if not region.free:
            raise SpecError("They leave no input free to vary. Remove one.", ("constraints",))
        return region

    @property
    def space(self) -> Space:
        return self.bounds.space

    @cached_property
    def free(self) -> dict[int, Input]:
        """The inputs that have a column in the design's cube, by their place among all."""
        return {k: self.space.inputs[k] for k in self.bounds.varying if k not in self._settled}

    @cached_property
    def discrete(self) -> dict[int, Input]:
        """Those of the free inputs whose values can be counted."""
        return {k: item for k, item in self.free.items() if is_discrete(item)}

    @cached_property
    def size(self) -> float:
        """How many different points there are at most."""
        if len(self.discrete) < len(self.free):
            return math.inf
        return math.prod(map(value_count, self.discrete.values()))

    def at(self, U: Array) -> Array:
        """From the design's cube to coded points, which may break the constraints."""
        X = np.tile([float(item.low) for item in self.space.inputs], (len(U), 1))
        for (k, item), u in zip(self.free.items(), U.T, strict=True):
            X[:, k] = from_uniform(item, u)
        return self.solved(X)

    def solved(self, X: Array) -> Array:
        """The points with each settled input as near to solving the equations as it can be."""
        if not self._settled:
            return X
        A, b = self._equations
        X = X.copy()
        X[:, self._settled] = 0
        # A_settled x_settled = b − A_others x_others
        solution = (b - X @ A.T) @ self._inverse.T
        for k, values in zip(self._settled, solution.T, strict=True):
            X[:, k] = snapped(self.space.inputs[k], values)
        return X

    def in_cube(self, X: Array) -> Array:
        """The inverse of `at`."""
        for k, item in self.free.items():
            if not np.isfinite(X[:, k]).all():
                need = "positive" if item.scale == "log" else "finite"
                raise DataError(f"Every value of {item.name!r} must be a {need} number.")
        return np.column_stack([to_uniform(item, X[:, k]) for k, item in self.free.items()])

    def satisfies(self, X: Array) -> Array:
        """Whether each point meets the linear constraints, which are cheap to check."""
        good = np.ones(len(X), dtype=bool)
        for relation in self.relations:
            good &= relation.holds(X)
        return good

    def allows(self, X: Array) -> Array:
        """Whether each point meets every constraint."""
        good = self.satisfies(X)
        for rule in self.rules:
            good[good] = rule.holds(X[good])
        return good

    @cached_property
    def _equations(self) -> tuple[Array, Array]:
        """A and b, of A x = b."""
        equations = [relation for relation in self.relations if relation.relation == "="]
        A = np.reshape([own.weights for own in equations], (-1, len(self.space.inputs)))
        return A, np.array([own.limit for own in equations])

    @cached_property
    def _inverse(self) -> Array:
        """Of the settled inputs' columns of A, some of whose rows may be redundant."""
        return np.linalg.pinv(self._equations[0][:, self._settled])

    @cached_property
    def _settled(self) -> list[int]:
        """An input for each independent equation: those that can most often take up the slack."""
        A, _ = self._equations
        items = self.space.inputs
        reach = np.abs(A).sum(axis=0) * [item.high - item.low for item in items]

        def preference(k: int) -> tuple[bool, bool, float]:
            return is_discrete(items[k]), items[k].scale != "linear", -reach[k]

        chosen: list[int] = []
        for k in sorted(np.flatnonzero(reach).tolist(), key=preference):
            if np.linalg.matrix_rank(A[:, [*chosen, k]]) > len(chosen):
                chosen.append(k)
        return chosen
