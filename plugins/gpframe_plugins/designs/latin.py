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

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        return rng.random((n, p))


@attrs.frozen
class LHS(Design):
    """A Latin hypercube: each input has one point in each of n equal intervals.

    X = (Π − U) / n, for columns Π that permute 1, …, n: Al-Taweel (2018), (2.5.1).

    centred: whether U is ½, rather than uniform.
    """

    centred: bool = False

    def points(self, n: int, p: int, rng: np.random.Generator) -> Array:
        return np.asarray((strata(n, p, rng) + (0.5 if self.centred else rng.random((n, p)))) / n)


@attrs.frozen
class SlicedLHS(Design):
    """A Latin hypercube, x = (π - u) / n, whose consecutive slices are Latin hypercubes too.

    With equal slices this is the design of Qian (2012): Al-Taweel (2018), (2.5.4).

    slices: how many, as equal in size as n allows with the larger first; or the size of each.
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
        size = np.repeat(sizes, sizes)
        columns = []
        for _ in range(p):
            coarse = np.concatenate([rng.permutation(m) for m in sizes])
            # Each point may take any of the n fine intervals whose middle is in its coarse one.
            first, stop = ((2 * n * edge + size - 1) // (2 * size) for edge in (coarse, coarse + 1))
            fine = _schedule(first, stop + rng.random(n))
            low = np.maximum(fine / n, coarse / size)
            columns.append(rng.uniform(low, np.minimum((fine + 1) / n, (coarse + 1) / size)))
        return np.column_stack(columns)

    def _sizes(self, n: int) -> Array:
        if isinstance(self.slices, int):
            if self.slices > n:
                raise SpecError(f"{n} points cannot fill {self.slices} slices.", ("slices",))
            return np.bincount(np.arange(n) % self.slices)
        if sum(self.slices) != n:
            raise SpecError(f"The sizes add up to {sum(self.slices)}, not to {n}.", ("slices",))
        return np.array(self.slices)


def _schedule(first: Array, deadline: Array) -> Array:
    """A slot for each task, by earliest deadline first, which meets every deadline if any does.

    Here one does: k slots span under (k + 1)/n, which holds at most k whole coarse intervals.
    """
    later = sorted(zip(first.tolist(), deadline.tolist(), range(len(first)), strict=True))[::-1]
    ready: list[tuple[float, int]] = []
    slots = np.empty(len(first), dtype=int)
    for slot in range(len(first)):
        while later and later[-1][0] <= slot:
            heapq.heappush(ready, later.pop()[1:])
        slots[heapq.heappop(ready)[1]] = slot
    return slots
