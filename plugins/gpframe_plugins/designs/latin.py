"""Random and stratified samples."""

import heapq

import attrs
import numpy as np

from gpframe import Array, Design, SpecError


def strata(n: int, p: int, rng: np.random.Generator) -> Array:
    """An (n, p) array in which each column is a permutation of 0, …, n − 1."""
    return rng.permuted(np.tile(np.arange(n)[:, None], p), axis=0)


@attrs.frozen
class Random(Design):
    """Independent uniform points: x ~ U(0, 1)."""

    extensible = True

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        return rng.random((n, p))


@attrs.frozen
class LHS(Design):
    """A Latin hypercube: each input has one point in each of n equal intervals.

    X = (Π − U) / n, for columns Π that permute 1, …, n: Al-Taweel (2018), (2.5.1).

    Parameters
    ----------
    centred : bool, default False
        Whether U is ½, rather than uniform.
    """

    centred: bool = False

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        intervals = strata(n, p, rng)
        within = 0.5 if self.centred else rng.random((n, p))
        return np.asarray((intervals + within) / n)


@attrs.frozen
class SlicedLHS(Design):
    """A Latin hypercube, x = (π - u) / n, whose consecutive slices are Latin hypercubes too.

    With equal slices this is the design of Qian (2012): Al-Taweel (2018), (2.5.4).

    Parameters
    ----------
    slices : int or sequence of int, default 2
        How many, as equal in size as n allows with the larger first; or the size of each.
    """

    slices: int | tuple[int, ...] = attrs.field(default=2)

    @slices.validator
    def _positive(self, _: object, slices: Array) -> None:
        if not (np.size(slices) and np.min(slices) >= 1):
            raise SpecError(
                f"Give a positive number, or positive sizes, not {slices}.", ("slices",)
            )

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        sizes = self._sizes(n)
        return np.column_stack([_sliced_column(sizes, n, rng) for _ in range(p)])

    def _sizes(self, n: int) -> Array:
        if isinstance(self.slices, int):
            if self.slices > n:
                raise SpecError(f"{n} points cannot fill {self.slices} slices.", ("slices",))
            return np.bincount(np.arange(n) % self.slices)
        if sum(self.slices) != n:
            raise SpecError(f"The sizes add up to {sum(self.slices)}, not to {n}.", ("slices",))
        return np.array(self.slices)


def _sliced_column(sizes: Array, n: int, rng: np.random.Generator) -> Array:
    """One input: a value in each of n fine intervals, and in each coarse interval of each slice."""
    size = np.repeat(sizes, sizes)  # of each point's slice
    coarse = np.concatenate([rng.permutation(m) for m in sizes])

    def first_fine_from(edge: Array) -> Array:
        """⌈n edge / size - ½⌉ in whole numbers: the first whose middle is not below that edge."""
        return np.asarray((2 * n * edge + size - 1) // (2 * size))

    # Each point may take any of the fine intervals whose middle is in its coarse one.
    first = first_fine_from(coarse)
    stop = first_fine_from(coarse + 1)
    fine = _schedule(first, stop + rng.random(n))  # the fractions break ties at random

    # It lies where the two intervals overlap.
    low = np.maximum(fine / n, coarse / size)
    high = np.minimum((fine + 1) / n, (coarse + 1) / size)
    return np.asarray(rng.uniform(low, high))


def _schedule(first: Array, deadline: Array) -> Array:
    """A slot for each task, by earliest deadline first, which meets every deadline if any does.

    Here one does: k slots span under (k + 1)/n, which holds at most k whole coarse intervals.
    """
    tasks = zip(first.tolist(), deadline.tolist(), range(len(first)), strict=True)
    waiting = sorted(tasks, reverse=True)  # the next to become ready is last
    ready: list[tuple[float, int]] = []
    slots = np.empty(len(first), dtype=int)
    for slot in range(len(first)):
        while waiting and waiting[-1][0] <= slot:
            _, due, task = waiting.pop()
            heapq.heappush(ready, (due, task))
        _, most_urgent = heapq.heappop(ready)
        slots[most_urgent] = slot
    return slots
