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
    """Define `run`, which returns one section of a report, or `Findings` with more to offer."""

    @abstractmethod
    def run(self, model: Model, rng: np.random.Generator) -> Reportable | Section: ...
