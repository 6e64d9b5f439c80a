"""Training runs as every emulator receives them."""

from functools import cached_property

import attrs

from gpframe.core.space import Space
from gpframe.core.types import Array


@attrs.frozen(eq=False, slots=False)
class Runs:
    """Finite runs without exact repeats, in an order that does not depend on the user's.

    `len(runs)` is their number, n.

    Attributes
    ----------
    space : Space
        The inputs, and their map to the unit cube.
    inputs : ndarray, shape (n, inputs)
        In the user's units, with each category as the index of its level.
    y : ndarray, shape (n,) or (n, outputs)
        In the user's units. In a model of several outputs that are fitted apart, it is NaN where
        one of them failed. No emulator is given such a gap.
    rows : ndarray of int, shape (n,)
        Each run's place in the user's table, from 0. It identifies the run, in messages and
        in subsets. Its value must not affect a prediction.
    noise : ndarray, shape (n,), or None
        Each run's known noise variance, if any was given.
    outputs : tuple of str, default ("y",)
        The name of each output.
    """

    space: Space
    inputs: Array
    y: Array
    rows: Array
    noise: Array | None = None
    outputs: tuple[str, ...] = ("y",)

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def X(self) -> Array:
        """The inputs in the unit cube, shape (n, columns)."""
        return self.space.to_unit(self.inputs)

    def take(self, index: Array) -> "Runs":
        """Some of the runs.

        Parameters
        ----------
        index : ndarray of int, shape (k,), or of bool, shape (n,)
            The runs to keep, by their place here and not by `rows`.

        Returns
        -------
        Runs
            In the same space, so that each keeps its place in the unit cube.
        """
        noise = None if self.noise is None else self.noise[index]
        return attrs.evolve(
            self, inputs=self.inputs[index], y=self.y[index], rows=self.rows[index], noise=noise
        )
