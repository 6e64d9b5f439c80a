"""Lattices and low-discrepancy sequences."""

from collections.abc import Sequence
from itertools import count, islice
from math import isqrt

import attrs
import numpy as np
from scipy.stats import qmc

from gpframe import Array, Design, SpecError, warn

_CANDIDATES = 200  # tried for each input: to try all would cost O(n²)
_WEIGHT = 0.05  # of each input in P₂; small, so that pairs of inputs matter most


@attrs.frozen
class Lattice(Design):
    """A rank-1 lattice: point j is the fractional part of j g / n + Δ, for j = 0, …, n − 1.

    Al-Taweel (2018), (2.5.7), has Δ = 0.

    Parameters
    ----------
    generator : sequence of int, optional
        g, a whole number for each input. By default each is chosen in turn, coprime with n, to
        minimise the lattice's worst-case integration error P₂.
    shift : bool, default True
        Whether Δ is uniform, rather than 0.
    """

    generator: tuple[int, ...] | None = None
    shift: bool = True

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        g = _search(n, p, rng) if self.generator is None else _one_each(self.generator, p)
        residues = np.outer(np.arange(n), g % n) % n  # in whole numbers, so exact
        return _wrap(residues / n, self.shift, rng)


@attrs.frozen
class Weyl(Design):
    """A Weyl sequence: point j is the fractional part of j g + Δ, for j = 1, 2, ….

    Parameters
    ----------
    generator : sequence of float, optional
        g, an irrational number for each input. By default √2, √3, √5, √7, ….
    shift : bool, default True
        Whether Δ is uniform, rather than 0.
    """

    extensible = True

    generator: tuple[float, ...] | None = None
    shift: bool = True

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        g = np.sqrt(_primes(p)) if self.generator is None else _one_each(self.generator, p)
        return _wrap(np.outer(np.arange(1, n + 1), g), self.shift, rng)


@attrs.frozen
class Halton(Design):
    """A Halton sequence: xₖ = Σ dᵢ b⁻ⁱ, for the digits dᵢ of j in the k-th prime base b.

    Parameters
    ----------
    scramble : bool, default True
        Whether to permute the digits at random.
    """

    extensible = True

    scramble: bool = True

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        return np.asarray(qmc.Halton(p, scramble=self.scramble, rng=rng).random(n))


@attrs.frozen
class Sobol(Design):
    """A Sobol' sequence, x = ⊕ jᵢ vᵢ over the bits jᵢ of j. It is most even when n is 2ᵐ.

    Parameters
    ----------
    scramble : bool, default True
        Whether to scramble the digits at random.
    """

    extensible = True

    scramble: bool = True

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        engine = qmc.Sobol(p, scramble=self.scramble, rng=rng)
        m = (n - 1).bit_length()  # the least with 2ᵐ ≥ n
        return np.asarray(engine.random_base2(m)[:n])


def _search(n: int, p: int, rng: np.random.Generator) -> Array:
    """A generator, one input at a time, for the least P₂ = mean Πₖ factor(j gₖ mod n) - 1."""
    j = np.arange(n)
    # factor = 1 + weight 2π² B₂(j/n), for the Bernoulli polynomial B₂.
    bernoulli = (j / n) ** 2 - j / n + 1 / 6
    factor = 1 + _WEIGHT * 2 * np.pi**2 * bernoulli
    usable = [g for g in range(1, max(n // 2, 1) + 1) if np.gcd(g, n) == 1]  # n − g mirrors g
    if p > len(usable):
        warn(
            f"A lattice of {n} points can tell only {len(usable)} inputs apart, so some of these "
            f"{p} move in step. Choose a prime number of points above {2 * p}, or another design."
        )
    chosen = [1]
    product = factor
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
    """The fractional part of X + Δ."""
    # Drawn even if unused, so that `shift` does not change what the generator gives next.
    delta = rng.random(X.shape[1])
    shifted = X + delta if shift else X
    return np.asarray(shifted % 1, dtype=float)


def _primes(p: int) -> list[int]:
    """The first p."""
    return list(islice(filter(_is_prime, count(2)), p))


def _is_prime(k: int) -> bool:
    return all(k % divisor for divisor in range(2, isqrt(k) + 1))
