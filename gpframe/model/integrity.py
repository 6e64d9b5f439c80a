"""Noticing on loading that a saved model's arrays are not as they were written.

A checksum settles it, for any emulator. A file from before there was one is put to the test.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from gpframe.core.kinds.emulator import Fitted
from gpframe.core.runs import Runs
from gpframe.core.types import Array

_PROBES = 3  # runs at which to predict: enough to use every array, and few enough to be quick


def checksum(content: object) -> str:
    """SHA-256 of the type, shape and values of every array in some nested data."""
    digest = hashlib.sha256()
    for _, array in _arrays(content):
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def try_out(fitted: Fitted, runs: Runs, state: object, refit: Callable[[], Fitted]) -> None:
    """Raise, with any exception, unless a restored fit works and its state could be genuine."""
    X = runs.X[:_PROBES]
    prediction = fitted.predict(X, True)
    for values in (prediction.mean, prediction.variance):
        if values.shape != runs.y[:_PROBES].shape or np.isnan(values).any():
            raise ValueError("it does not predict its own runs")
    dict(fitted.parameters)
    fitted.sections()
    # An emulator is free to keep NaN, so the only judge of that is the emulator itself.
    suspects = _places_with_nan(state)
    if suspects and not suspects <= _places_with_nan(refit().state()):
        raise ValueError(f"{min(suspects)} holds NaN")


def _places_with_nan(state: object) -> set[str]:
    floats = ((place, array) for place, array in _arrays(state) if array.dtype.kind == "f")
    return {place for place, array in floats if np.isnan(array).any()}


def _arrays(value: object, place: str = "state") -> Iterator[tuple[str, Array]]:
    """Each array with the keys that lead to it, in an order that does not depend on theirs."""
    if isinstance(value, np.ndarray):
        yield place, np.asarray(value)
    elif isinstance(value, Mapping):
        for key in sorted(value, key=str):
            yield from _arrays(value[key], f"{place}.{key}")
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _arrays(item, place)
