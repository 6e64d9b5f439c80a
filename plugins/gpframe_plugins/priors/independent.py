"""Priors that treat each value by itself, with options that may differ from input to input."""

from abc import abstractmethod
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np

from gpframe import Array, Prior, Space, SpecError
from gpframe.numerics import Process

PerInput: TypeAlias = float | tuple[float, ...]


def positive(_: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    if not (np.size(value) and np.all(np.greater(value, 0) & np.isfinite(value))):
        raise SpecError(f"Give positive, finite numbers, not {value}.", (field.name,))


@attrs.frozen
class Independent(Prior):
    """Define `log_density` and `slopes`. An option that is a list has one entry for each input."""

    per_input: ClassVar[bool] = True

    @abstractmethod
    def slopes(self, values: Array) -> tuple[Array, Array]:
        """The first and second derivatives in the logarithm of each value."""

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        first, second = self.slopes(values)
        return first, np.diag(second)

    def bind(self, process: Process, index: Array, theta: Array, space: Space) -> Prior:
        options = attrs.asdict(self, recurse=False) if self.per_input else {}
        listed = {name: value for name, value in options.items() if np.size(value) > 1}
        columns: list[Any] = [process.parameters[k].column for k in index]
        if listed and None in columns:
            raise SpecError(
                "Give one value: a nugget or an isotropic length belongs to no one input.",
                (next(iter(listed)),),
            )
        spread = {name: tuple(space.per_column(v, name)[columns]) for name, v in listed.items()}
        return attrs.evolve(self, **spread)
