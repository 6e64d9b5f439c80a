"""Analyses: questions put to a fitted emulator."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np

from gpframe.core.results import Reportable, Section

Model: TypeAlias = Any
"""A `gpframe.Model`, which a higher layer defines.

A protocol here would make type checkers refuse a subclass that names the real class.
"""


class Analysis(ABC):
    """A question put to a fitted model. Define `run`.

    Examples
    --------
    >>> import attrs
    >>> import gpframe
    >>> @attrs.frozen
    ... class Count(gpframe.Analysis):
    ...     def run(self, model, rng):
    ...         return gpframe.Section("Runs", [f"There are {len(model.runs)}."])
    """

    @abstractmethod
    def run(self, model: Model, rng: np.random.Generator) -> Reportable | Section:
        """Answer the question, and leave the model as it was.

        Parameters
        ----------
        model : Model
            It may hold any emulator, so use only what every model has.
        rng : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        Section or Reportable
            One section of a report, or `Findings` with more to offer.
        """
