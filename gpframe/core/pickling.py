"""Results that `pickle` can carry between processes, though they hold lazy functions."""

import io
import pickle
from typing import Any, SupportsIndex

import cloudpickle


class Picklable:
    """An object that hands itself whole to cloudpickle, which can write closures and lambdas."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        buffer = io.BytesIO()
        _Pickler(buffer).dump(self)
        return pickle.loads, (buffer.getvalue(),)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Takes such objects apart in the usual way, so that what they share is written once."""

    def reducer_override(self, obj: object) -> Any:
        if isinstance(obj, Picklable):
            return object.__reduce_ex__(obj, pickle.HIGHEST_PROTOCOL)
        return super().reducer_override(obj)
