"""Diagnostics, what they see, and their scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import attrs
import numpy as np

from gpframe.core.distributions import Distribution
from gpframe.core.results import axes
from gpframe.core.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, slots=False)
class Holdout:
    """A prediction, and the outputs `y` that it was made without.

    `y` is (points,), or (simulations, points) for a `vectorised` diagnostic; the prediction and
    `training_y` may then have that first axis too. `inputs` are in the user's units, and `rows`
    count from 0 in the user's table. Unless `joint`, the prediction's covariance is not to be
    used. `draws` are the model's parameter draws, and `truth` the values behind the simulator.
    """

    prediction: Distribution
    y: Array
    training_y: Array
    inputs: Array
    rows: Array = attrs.Factory(lambda self: np.arange(len(self.inputs)), takes_self=True)
    joint: bool = True
    draws: Mapping[str, Array] = attrs.Factory(dict)
    truth: Mapping[str, Any] = attrs.Factory(dict)

    @cached_property
    def errors(self) -> Array:
        return np.asarray(self.y - self.prediction.mean)

    def take(self, index: Array) -> "Holdout":
        some = {"y": self.y[..., index], "inputs": self.inputs[index], "rows": self.rows[index]}
        return attrs.evolve(self, prediction=self.prediction.take(index), **some)  # type: ignore[arg-type]


class Diagnostic(ABC):
    """Define `statistic`. Unless `reference` is exact, the framework simulates one.

    A `joint` diagnostic needs the covariance, so it applies to test runs only. `large` says what
    a statistic unusually far from 0 shows, and so gives the diagnostic a say in the verdict, in
    proportion to its `weight`. One that ignores the outputs is not `simulated`.
    """

    joint: ClassVar[bool] = False
    vectorised: ClassVar[bool] = False
    simulated: ClassVar[bool] = True
    large: ClassVar[Literal["overconfident", "underconfident"] | None] = None
    weight: ClassVar[float] = 1.0

    @abstractmethod
    def statistic(self, holdout: Holdout) -> Array | float:
        """A number or a vector; if `vectorised`, one for each row of `holdout.y`."""

    def reference(self, holdout: Holdout) -> Any | None:
        """The exact distribution of a scalar statistic on test runs, frozen as in scipy.stats."""
        return None

    def advice(self, score: "Score") -> Iterable[str]:
        """What the pattern in this score suggests, once the emulator has been found at fault."""
        return ()

    def plot(self, ax: "Axes", score: "Score") -> None:
        """Draw the statistic against its reference."""
        if np.ndim(score.value):
            index = np.arange(1, len(score.value) + 1)
            ax.fill_between(index, score.low, score.high, color="C0", alpha=0.15, linewidth=0)
            ax.plot(index, score.value, "o", markersize=4)
            ax.set_ylabel(score.name, parse_math=False)
        else:
            ax.hist(score.simulated[np.isfinite(score.simulated)], 40, color="C0", alpha=0.3)
            ax.axvline(score.value, color="C3")
            ax.set_xlabel(score.name, parse_math=False)

    def figures(self, score: "Score") -> Mapping[str, Callable[["Axes"], object]]:
        """What a report shows, by caption. A number with no say in the verdict needs no figure."""
        return {score.name: score.plot} if np.ndim(score.value) or self.large else {}


@attrs.frozen(eq=False)
class Score:
    """A diagnostic's value, its two-sided p-value, and the median and 95% interval expected.

    For a vector, `low` and `high` are a band that holds all its entries at once in 95% of cases.
    `simulated` has the statistic of each simulation. What is not known is NaN.
    """

    name: str
    value: Any
    p_value: float
    expected: Any
    low: Any
    high: Any
    simulated: Array = attrs.field(repr=False)
    diagnostic: Diagnostic = attrs.field(repr=False)
    holdout: Holdout = attrs.field(repr=False)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        self.diagnostic.plot(ax := axes(ax), self, **options)
        return ax
