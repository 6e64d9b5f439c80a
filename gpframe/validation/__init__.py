"""Validating a model: what is held out, what is expected of it, and what follows."""

from gpframe.validation.result import Validation
from gpframe.validation.run import validate

__all__ = ["Validation", "validate"]
