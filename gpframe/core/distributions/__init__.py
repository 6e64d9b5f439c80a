"""Predictive distributions: the interface, the normal and the Student-t."""

from gpframe.core.distributions.interface import Distribution
from gpframe.core.distributions.student import Lazy, Normal, StudentT, pivoted_root

__all__ = ["Distribution", "Lazy", "Normal", "StudentT", "pivoted_root"]
