"""Libraries that are installed only on request."""

from importlib import import_module
from typing import Any

import gpframe


def library(module: str, extra: str, file: gpframe.TableFile) -> Any:
    """A module, or an error that names the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise gpframe.FormatError(
            f"Reading {file.name} needs {module.partition('.')[0]}. Install gpframe with its "
            f'`{extra}` extra, as in pip install ".[{extra}]" in its folder, or save the table '
            "as CSV."
        ) from error
