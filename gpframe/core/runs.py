"""Training runs as every emulator receives them."""

from functools import cached_property

import attrs

from gpframe.core.space import Space
from gpframe.core.types import Array


@attrs.frozen(eq=False, slots=False)
class Runs:
    """Finite runs without exact repeats, in an order that does not depend on the user's.

    `inputs` and `y` are in the user's units. `rows` is each run's place in the user's table,
    from 0, and `noise` is its known noise variance, if any was given.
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
        """The inputs in the unit cube, (runs, columns)."""
        return self.space.to_unit(self.inputs)

    def take(self, index: Array) -> "Runs":
        """Some of the runs, in the same space."""
        noise = None if self.noise is None else self.noise[index]
        return attrs.evolve(
            self, inputs=self.inputs[index], y=self.y[index], rows=self.rows[index], noise=noise
        )
