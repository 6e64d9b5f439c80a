"""Work that several diagnostics share."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from gpframe import Holdout

T = TypeVar("T")


def once_per(
    key: Callable[[Holdout], object],
) -> Callable[[Callable[[Holdout], T]], Callable[[Holdout], T]]:
    """Keep a function's result for as long as `key(holdout)` lives."""

    def decorate(function: Callable[[Holdout], T]) -> Callable[[Holdout], T]:
        results: WeakKeyDictionary[object, T] = WeakKeyDictionary()

        @wraps(function)
        def cached(holdout: Holdout) -> T:
            if (owner := key(holdout)) not in results:
                results[owner] = function(holdout)
            return results[owner]

        return cached

    return decorate
