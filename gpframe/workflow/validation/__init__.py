"""Validating a model: what is held out, what is expected of it, and what follows."""

from gpframe.workflow.validation.result import Validation
from gpframe.workflow.validation.run import validate

__all__ = ["Validation", "validate"]
