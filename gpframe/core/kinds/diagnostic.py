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

_BINS = 40
"""Enough to show the shape of a histogram of simulations, and few enough to keep it smooth."""


@attrs.frozen(eq=False, slots=False)
class Holdout:
    """A prediction, and the outputs that it was made without.

    Attributes
    ----------
    prediction : Distribution
        Over the points. Where `y` has an axis of simulations, its moments may have one too.
    y : ndarray, shape (points,) or (simulations, points)
        The outputs. Only a `vectorised` diagnostic is given the second shape.
    training_y : ndarray, shape (runs,) or (simulations, runs)
        The outputs that the emulator was fitted to.
    inputs : ndarray, shape (points, inputs)
        In the user's units.
    rows : ndarray of int, shape (points,)
        Each point's place in the user's table, from 0.
    joint : bool, default True
        Whether the prediction's covariance may be used. In cross-validation it may not.
    draws : mapping of str to ndarray
        The model's parameter draws, each with shape (chains, draws, ...).
    truth : mapping
        The values of parameters behind the simulator, by name, where they are known.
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
        """The outputs less their predictive means, shaped like `y`."""
        return np.asarray(self.y - self.prediction.mean)

    def take(self, index: Array) -> "Holdout":
        """Some of the points.

        Parameters
        ----------
        index : ndarray of int, shape (k,)
            The points to keep, counting from 0.

        Returns
        -------
        Holdout
            Of those k points, with the same training outputs.
        """
        return attrs.evolve(
            self,
            prediction=self.prediction.take(index),
            y=self.y[..., index],
            inputs=self.inputs[index],
            rows=self.rows[index],
        )


class Diagnostic(ABC):
    """A comparison of a prediction with the outputs. Define `statistic`.

    Unless `reference` is exact, the framework simulates what the statistic would be if the
    emulator were valid.

    Attributes
    ----------
    joint : bool, default False
        Whether it needs the covariance, and so applies to test runs only.
    across_outputs : bool, default False
        Whether it compares several outputs at once, on test runs. The holdout's prediction, `y`
        and `training_y` then have a last axis of outputs.
    vectorised : bool, default False
        Whether `statistic` can take many simulations at once.
    simulated : bool, default True
        Whether to simulate a reference. Set it to False if the statistic ignores the outputs.
    large : {"overconfident", "underconfident"} or None, default None
        What a statistic unusually far from 0 shows. This gives it a say in the verdict.
    weight : float, default 1
        The size of that say, in proportion to the other diagnostics'.

    Examples
    --------
    >>> import attrs
    >>> import numpy as np
    >>> import gpframe
    >>> @attrs.frozen
    ... class WorstError(gpframe.Diagnostic):
    ...     vectorised = True
    ...     large = "overconfident"
    ...
    ...     def statistic(self, holdout):
    ...         return np.abs(holdout.errors / holdout.prediction.sd).max(axis=-1)
    """

    joint: ClassVar[bool] = False
    across_outputs: ClassVar[bool] = False
    vectorised: ClassVar[bool] = False
    simulated: ClassVar[bool] = True
    large: ClassVar[Literal["overconfident", "underconfident"] | None] = None
    weight: ClassVar[float] = 1.0

    @abstractmethod
    def statistic(self, holdout: Holdout) -> Array | float:
        """Measure how the outputs differ from their prediction.

        Parameters
        ----------
        holdout : Holdout
            Observed or simulated. Other diagnostics share it, so do not change it.

        Returns
        -------
        float or ndarray, shape (k,)
            A number or a vector. If `holdout.y` has a first axis of simulations, so does this.
        """

    def reference(self, holdout: Holdout) -> Any | None:
        """The exact distribution of a scalar statistic on test runs, if the emulator is valid.

        Parameters
        ----------
        holdout : Holdout
            The observed test runs.

        Returns
        -------
        frozen scipy.stats distribution or None
            None, the default, leaves it to simulation.
        """
        return None

    def advice(self, score: "Score") -> Iterable[str]:
        """What the pattern in a score suggests, once the emulator has been found at fault.

        Parameters
        ----------
        score : Score
            This diagnostic's.

        Returns
        -------
        iterable of str
            Paragraphs for the user. By default there are none.
        """
        return ()

    def plot(self, ax: "Axes", score: "Score") -> None:
        """Draw the statistic against its reference: a vector in its band, a number on a histogram.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            Where to draw.
        score : Score
            This diagnostic's.
        """
        if np.ndim(score.value):
            index = np.arange(1, len(score.value) + 1)
            ax.fill_between(index, score.low, score.high, color="C0", alpha=0.15, linewidth=0)
            ax.plot(index, score.value, "o", markersize=4)
            ax.set_ylabel(score.name, parse_math=False)
        else:
            ax.hist(score.simulated[np.isfinite(score.simulated)], _BINS, color="C0", alpha=0.3)
            ax.axvline(score.value, color="C3")
            ax.set_xlabel(score.name, parse_math=False)

    def figures(self, score: "Score") -> Mapping[str, Callable[["Axes"], object]]:
        """What a report shows. By default `plot`, but for a number with no say in the verdict.

        Parameters
        ----------
        score : Score
            This diagnostic's.

        Returns
        -------
        mapping of str to callable
            By caption, functions that draw on the axes that they are given.
        """
        return {score.name: score.plot} if np.ndim(score.value) or self.large else {}


@attrs.frozen(eq=False)
class Score:
    """A diagnostic's value, beside what a valid emulator would give. What is not known is NaN.

    Attributes
    ----------
    name : str
        The diagnostic's name, with any options that tell it from another of that name.
    value : float or ndarray, shape (k,)
        The statistic of the observed outputs.
    p_value : float
        Two-sided.
    expected : float or ndarray, shape (k,)
        The median for a valid emulator.
    low, high : float or ndarray, shape (k,)
        The 95% interval. For a vector, a band that holds all its entries at once in 95% of cases.
    simulated : ndarray, shape (simulations,) or (simulations, k)
        The statistic of each simulation.
    diagnostic : Diagnostic
        What measured it.
    holdout : Holdout
        What was measured.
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
        """Draw the value against its reference.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        **options
            Passed to the diagnostic's own `plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        ax = axes(ax)
        self.diagnostic.plot(ax, self, **options)
        return ax
