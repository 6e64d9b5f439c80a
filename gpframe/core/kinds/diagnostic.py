"""Diagnostics, what they see, and their scores."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import attrs
import numpy as np

from gpframe.core.distributions import Distribution
from gpframe.core.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, slots=False)
class Holdout:
    """A prediction, and the outputs `y` that it was made without.

    `y` is (points,), or (simulations, points) for a `vectorised` diagnostic. `training_y` are
    the training outputs, and `inputs` the points in the user's units.
    """

    prediction: Distribution
    y: Array
    training_y: Array
    inputs: Array

    @cached_property
    def errors(self) -> Array:
        return np.asarray(self.y - self.prediction.mean)


class Diagnostic(ABC):
    """Define `statistic`. Unless `reference` is exact, the framework simulates one.

    A `joint` diagnostic needs the covariance, so it applies to test runs only. `large` says what
    an unusually large statistic shows, and so gives the diagnostic a say in the verdict.
    """

    joint: ClassVar[bool] = False
    vectorised: ClassVar[bool] = False
    large: ClassVar[Literal["overconfident", "underconfident"] | None] = None

    @abstractmethod
    def statistic(self, holdout: Holdout) -> Array | float:
        """A number or a vector; if `vectorised`, one for each row of `holdout.y`."""

    def reference(self, prediction: Distribution) -> Any | None:
        """The exact distribution of a scalar statistic on test runs, frozen as in scipy.stats."""
        return None

    def plot(self, ax: "Axes", score: "Score") -> None:
        """Draw the statistic against its reference interval."""
        value = np.atleast_1d(score.value)
        index = np.arange(1, len(value) + 1)
        ax.vlines(index, score.low, score.high, color="0.8", linewidth=4)
        ax.plot(index, value, "o")
        ax.set_ylabel(score.name)


@attrs.frozen(eq=False)
class Score:
    """A diagnostic's value, its two-sided p-value, and the median and 95% interval expected."""

    name: str
    value: Any
    p_value: float
    expected: Any
    low: Any
    high: Any
    diagnostic: Diagnostic = attrs.field(repr=False)
    holdout: Holdout = attrs.field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        self.diagnostic.plot(ax, self)
        return ax
