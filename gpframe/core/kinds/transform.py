"""Transforms: scales on which to emulate an output, and the maps that lead to them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpframe.core.runs import Runs
from gpframe.core.types import Array


class MonotoneMap(ABC):
    """A smooth, increasing map from an output y onto the whole line of z.

    Define `forward`, `inverse` and `log_slope`. Each works on every element of an array by itself.
    """

    @abstractmethod
    def forward(self, y: Array) -> Array:
        """From the output to the scale that is emulated.

        Parameters
        ----------
        y : ndarray
            Outputs, of any shape. What is returned for those beyond the `ends` is ignored.

        Returns
        -------
        ndarray
            z, of the same shape.
        """

    @abstractmethod
    def inverse(self, z: Array) -> Array:
        """Back to the output. A prediction has mass everywhere, so every z needs an answer.

        Parameters
        ----------
        z : ndarray
            Any real numbers, of any shape.

        Returns
        -------
        ndarray
            y, of the same shape.
        """

    @abstractmethod
    def log_slope(self, y: Array) -> Array:
        """The logarithm of dz/dy, which carries densities and known noise between the scales.

        Parameters
        ----------
        y : ndarray
            Outputs, of any shape.

        Returns
        -------
        ndarray
            ln dz/dy, of the same shape.
        """

    def ceiling(self, y: Array) -> Array:
        """The greatest output that a mean or a variance takes into account. By default, any.

        Where `inverse` grows very fast, the moments of a wide prediction come wholly from outputs
        that no run suggests. They are instead taken given that the output is under this ceiling.

        Parameters
        ----------
        y : ndarray
            For each prediction, an output that it is almost sure to exceed. Of any shape.

        Returns
        -------
        ndarray
            The ceiling for each, of the same shape. It may be infinite.
        """
        return np.full(np.shape(y), np.inf)

    @property
    def ends(self) -> tuple[float, float]:
        """The output lies strictly between these two. By default it may be any number."""
        return -np.inf, np.inf

    @property
    def formula(self) -> str:
        """z in terms of y, as a report shows it."""
        return "a transform of y"

    @property
    def parameters(self) -> Mapping[str, object]:
        """What a model lists among its parameters, each with `transform_` before its name."""
        return {}


class Transform(ABC):
    """A scale on which to emulate an output. Define `map`.

    If the map depends on the runs, define `settle` too. The settings that it returns are saved
    with the model and held fixed in validation, and `map` is given nothing else.
    """

    @abstractmethod
    def map(self, settings: Mapping[str, Any]) -> MonotoneMap:
        """The map that has these settings.

        Parameters
        ----------
        settings : mapping
            What `settle` returned, perhaps read back from a saved model.

        Returns
        -------
        MonotoneMap
            The same map whenever the settings are the same.
        """

    def settle(self, runs: Runs, score: Callable[..., float]) -> Mapping[str, Any]:
        """Choose whatever depends on the runs, such as a scale or a power. By default nothing does.

        Parameters
        ----------
        runs : Runs
            The training runs. Their `y` is (runs,), or (runs, outputs) if several share the map.
        score : callable
            `score(settings)` fits the emulator under these settings, and gives the log density of
            the outputs when each run is held out. Higher is better. `score(settings, start)` is
            quicker: it begins from the fit made for `start`, a mapping that it has already scored.
            With `rule="accuracy"` the score is minus the root mean square error of the held-out
            means, as a share of the output's range, or -∞ if an interval is over 100 ranges wide.
            A mapping is fitted only the first time that it is scored, so do not change it later.

        Returns
        -------
        mapping
            The settings: plain data and numeric arrays, by name.
        """
        return {}

    def check(self, runs: Runs) -> None:  # noqa: B027
        """Raise a `DataError` that names the remedy, if these runs cannot be transformed.

        Parameters
        ----------
        runs : Runs
            The training runs, before `settle` sees them.
        """
