"""Work that several diagnostics share."""

from collections.abc import Callable
from functools import wraps
from typing import TypeAlias, TypeVar, cast

from gpframe import Holdout

T = TypeVar("T")
OfHoldout: TypeAlias = Callable[[Holdout], T]


def once_per(owner: Callable[[Holdout], object]) -> Callable[[OfHoldout[T]], OfHoldout[T]]:
    """Keep a function's result on `owner(holdout)`, as a cached property would."""

    def decorate(function: OfHoldout[T]) -> OfHoldout[T]:
        key = f"{function.__module__}.{function.__name__}"

        @wraps(function)
        def cached(holdout: Holdout) -> T:
            store = vars(owner(holdout))
            if key not in store:
                store[key] = function(holdout)
            return cast(T, store[key])

        return cached

    return decorate
