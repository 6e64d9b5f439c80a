"""Lattices and low-discrepancy sequences."""

from collections.abc import Sequence
from itertools import count, islice
from math import isqrt

import attrs
import numpy as np
from scipy.stats import qmc

from gpframe import Array, Design, SpecError, warn

_CANDIDATES = 200
_WEIGHT = 0.05  # of each input in P₂; small, so that pairs of inputs matter most


@attrs.frozen
class Lattice(Design):
    """A rank-1 lattice: point j is the fractional part of j g / n + Δ, for j = 0, …, n − 1.

    Al-Taweel (2018), (2.5.7), has Δ = 0.

    generator: g, a whole number for each input. By default each is chosen in turn, coprime with
        n, to minimise the lattice's worst-case integration error P₂.
    shift: whether Δ is uniform, rather than 0.
    """

    generator: tuple[int, ...] | None = None
    shift: bool = True

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        g = _search(n, p, rng) if self.generator is None else _one_each(self.generator, p)
        return _wrap(np.outer(np.arange(n), g % n) % n / n, self.shift, rng)


@attrs.frozen
class Weyl(Design):
    """A Weyl sequence: point j is the fractional part of j g + Δ, for j = 1, 2, ….

    generator: g, an irrational number for each input. By default √2, √3, √5, √7, ….
    shift: whether Δ is uniform, rather than 0.
    """

    generator: tuple[float, ...] | None = None
    shift: bool = True

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        g = np.sqrt(_primes(p)) if self.generator is None else _one_each(self.generator, p)
        return _wrap(np.outer(np.arange(1, n + 1), g), self.shift, rng)


@attrs.frozen
class Halton(Design):
    """A Halton sequence: xₖ = Σ dᵢ b⁻ⁱ, for the digits dᵢ of j in the k-th prime base b.

    scramble: whether to permute the digits at random.
    """

    scramble: bool = True

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        return np.asarray(qmc.Halton(p, scramble=self.scramble, rng=rng).random(n))


@attrs.frozen
class Sobol(Design):
    """A Sobol' sequence, x = ⊕ jᵢ vᵢ over the bits jᵢ of j. It is most even when n is 2ᵐ.

    scramble: whether to scramble the digits at random.
    """

    scramble: bool = True

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        engine = qmc.Sobol(p, scramble=self.scramble, rng=rng)
        return np.asarray(engine.random_base2((n - 1).bit_length())[:n])


def _search(n: int, p: int, rng: np.random.Generator) -> Array:
    j = np.arange(n)
    factor = 1 + _WEIGHT * 2 * np.pi**2 * ((j / n) ** 2 - j / n + 1 / 6)
    usable = [g for g in range(1, max(n // 2, 1) + 1) if np.gcd(g, n) == 1]  # n − g mirrors g
    if p > len(usable):
        warn(
            f"A lattice of {n} points can tell only {len(usable)} inputs apart, so some of these "
            f"{p} move in step. Choose a prime number of points above {2 * p}, or another design."
        )
    chosen, product = [1], factor
    while len(chosen) < p:
        unused = np.setdiff1d(usable, chosen) if len(chosen) < len(usable) else np.array(usable)
        candidates = rng.permutation(unused)[:_CANDIDATES]
        chosen.append(min(candidates, key=lambda g: product @ factor[j * g % n]))
        product = product * factor[j * chosen[-1] % n]
    return np.array(chosen)


def _one_each(generator: Sequence[float], p: int) -> Array:
    if len(generator) != p or not np.isfinite(generator).all():
        raise SpecError(f"Give one finite number for each of the {p} inputs.", ("generator",))
    return np.array(generator)


def _wrap(X: Array, shift: bool, rng: np.random.Generator) -> Array:
    return np.asarray((X + shift * rng.random(X.shape[1])) % 1)


def _primes(p: int) -> list[int]:
    return list(islice((k for k in count(2) if all(k % d for d in range(2, isqrt(k) + 1))), p))
