"""Polynomial trends, fitted in the unit cube and reported in the user's units."""

from abc import abstractmethod
from collections import Counter
from itertools import combinations_with_replacement, product

import attrs
import numpy as np

from gpframe import Array, Mean, Space

Term = tuple[int, ...]
"""A monomial, as the columns that it multiplies: (0, 0, 2) is x₁²x₃, and () is 1."""


class Monomials(Mean):
    @abstractmethod
    def terms(self, p: int) -> list[Term]: ...

    def basis(self, X: Array) -> Array:
        return _evaluate(self.terms(X.shape[1]), X)

    def scaled_basis(self, X: Array, space: Space) -> Array:
        return _evaluate(self.usable(space), X)

    def usable(self, space: Space) -> list[Term]:
        """The terms over columns, less those that the coding of categories makes redundant."""
        source = space.source
        coded = [bool(space.inputs[k].levels) for k in source]
        baselines = {k for k in range(len(source) - 1) if coded[k] and source[k] == source[k + 1]}
        baselines -= {k + 1 for k in baselines}
        return [
            term
            for term in self.terms(len(source))
            if not baselines.intersection(term)
            and max(Counter(source[k] for k in term if coded[k]).values(), default=0) < 2
        ]

    def coefficients(self, beta: Array, space: Space) -> Array:
        """Multiply out each product of (x - low) / width. An ignored input's terms get 0."""
        total: dict[Term, Array] = {}
        for term, value in zip(self.usable(space), beta, strict=True):
            for keep in product([False, True], repeat=len(term)):
                factors = np.where(keep, 1.0, -space.low[list(term)]) / space.width[list(term)]
                key = tuple(k for k, kept in zip(term, keep, strict=True) if kept)
                total[key] = total.get(key, 0.0) + value * factors.prod()
        terms = self.terms(len(space.source))
        if not any(item.levels for item in space.inputs):
            total = {tuple(space.source[list(term)]): value for term, value in total.items()}
            terms = self.terms(len(space.inputs))
        return np.array([total.get(term, np.zeros(beta.shape[1:])) for term in terms])


@attrs.frozen
class Zero(Monomials):
    """No trend: h(x) is empty, so the prior mean is 0."""

    def terms(self, p: int) -> list[Term]:
        return []


@attrs.frozen
class Constant(Monomials):
    """An unknown level: h(x) = 1."""

    def terms(self, p: int) -> list[Term]:
        return [()]


@attrs.frozen
class Linear(Monomials):
    """A plane: h(x) = (1, x₁, …, xₚ)."""

    def terms(self, p: int) -> list[Term]:
        return [(), *((k,) for k in range(p))]


@attrs.frozen
class Polynomial(Monomials):
    """Monomials in order of degree: h(x) = (1, x₁, …, xₚ, x₁², x₁x₂, …).

    degree: the highest total degree.
    interactions: whether to include products of different inputs.
    """

    degree: int = attrs.field(
        default=2, validator=[attrs.validators.ge(0), attrs.validators.le(10)]
    )
    interactions: bool = True

    def terms(self, p: int) -> list[Term]:
        degrees = range(1, self.degree + 1)
        if not self.interactions:
            return [(), *((k,) * d for d in degrees for k in range(p))]
        return [(), *(term for d in degrees for term in combinations_with_replacement(range(p), d))]


def _evaluate(terms: list[Term], X: Array) -> Array:
    H = np.ones((len(X), len(terms)), order="F")
    for j, term in enumerate(terms):
        for k in term:
            H[:, j] *= X[:, k]
    return H
