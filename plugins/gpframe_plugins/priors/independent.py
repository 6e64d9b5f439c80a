"""Priors that treat each value by itself, with options that may differ from input to input."""

from abc import abstractmethod
from typing import ClassVar, TypeAlias, TypeVar

import attrs
import numpy as np

from gpframe import Array, Prior, Space, SpecError
from gpframe.numerics import Process

PerInput: TypeAlias = float | tuple[float, ...]
_Option = TypeVar("_Option", bound=PerInput)


def positive(_: object, field: "attrs.Attribute[_Option]", value: _Option) -> None:
    """Validate an option that is one positive number, or several."""
    if not (np.size(value) and np.all(np.greater(value, 0) & np.isfinite(value))):
        raise SpecError(f"Give positive, finite numbers, not {value}.", (field.name,))


@attrs.frozen
class Independent(Prior):
    """Define `log_density` and `slopes`. An option that is a list has one entry for each input."""

    per_input: ClassVar[bool] = True
    """False if lists mean something else, such as the components of a mixture."""

    @abstractmethod
    def slopes(self, values: Array) -> tuple[Array, Array]:
        """The first and second derivatives in the logarithm of each value."""

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        first, second = self.slopes(values)
        return first, np.diag(second)

    def bind(self, process: Process, index: Array, theta: Array, space: Space) -> Prior:
        listed = self._listed_options()
        columns = [process.parameters[k].column for k in index]
        if listed and None in columns:
            raise SpecError(
                "Give one value: a nugget or an isotropic length belongs to no one input.",
                (next(iter(listed)),),
            )
        # From an entry for each of the user's inputs, to one for each value that is governed.
        for_each_value = {
            name: tuple(space.per_column(entries, name)[np.array(columns, dtype=int)])
            for name, entries in listed.items()
        }
        return attrs.evolve(self, **for_each_value)

    def _listed_options(self) -> dict[str, tuple[float, ...]]:
        """The options that have an entry for each input."""
        if not self.per_input:
            return {}
        options = attrs.asdict(self, recurse=False)
        return {name: value for name, value in options.items() if np.size(value) > 1}
