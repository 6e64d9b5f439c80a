"""Analyses: questions put to a fitted emulator."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from gpframe.core.results import Reportable, Section

if TYPE_CHECKING:
    from gpframe.model.model import Model


class Analysis(ABC):
    """Define `run`, which returns one section of a report, or `Findings` with more to offer."""

    @abstractmethod
    def run(self, model: "Model", rng: np.random.Generator) -> Reportable | Section: ...
