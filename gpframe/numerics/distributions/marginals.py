"""The distribution of one numeric input, from the ways in which an option may describe it."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import SpecError, listing
from gpframe.core.types import Array

_FORMS = 'Give a number, [low, high], [low, high, "log"], or a mapping with a distribution\'s name'
_EXAMPLE = '{"name": "norm", "loc": 0, "scale": 1}'


@attrs.frozen(eq=False)
class Marginal:
    """A distribution in the user's units. `low` and `high` are its ends, if they were stated.

    `log_density` holds between the ends, up to a constant. It is None if there is no density.
    """

    quantiles: Callable[[Array], Array]
    log_density: Callable[[Any], Any] | None
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, spec: Any) -> "Marginal":
        """From a number, a range, a mapping that names a scipy.stats family, or a distribution."""
        if isinstance(spec, Mapping):
            return _named(**{"name": None, **spec})
        if method := getattr(spec, "ppf", None) or getattr(spec, "icdf", None):
            discrete = hasattr(spec, "pmf") and hasattr(spec, "ppf")
            return cls(_checked(method), None if discrete else getattr(spec, "logpdf", None))
        return _range(spec)


def _range(spec: Any) -> Marginal:
    ends = list(spec) if isinstance(spec, list | tuple) or np.ndim(spec) else [spec, spec]
    if not (
        len(ends) > 1 and all(map(_finite, ends[:2])) and ends[2:] in ([], ["log"], ["linear"])
    ):
        raise SpecError(f"{_FORMS}, not {spec!r:.80}.")
    low, high, log = float(ends[0]), float(ends[1]), ends[2:] == ["log"]
    if low > high or (log and low <= 0):
        raise SpecError(f"Give the lower end first, above 0 if logarithmic, not {spec!r}.")
    quantiles = _geometric if log else _linear
    density: Callable[[Any], Any] = _reciprocal if log else np.zeros_like
    return Marginal(partial(quantiles, low, high), density if low < high else None, low, high)


def _finite(value: Any) -> bool:
    return not isinstance(value, bool) and isinstance(value, Real) and math.isfinite(value)


def _named(name: Any, low: Any = -math.inf, high: Any = math.inf, **parameters: Any) -> Marginal:
    from scipy import stats  # slow to import

    family = getattr(stats, str(name), None)
    if name is None:
        raise SpecError(f"Give the name of a distribution of scipy.stats too, as in {_EXAMPLE}.")
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise SpecError(
            f"{name!r} is no distribution of scipy.stats. Give a name such as "
            '"norm", "lognorm", "beta", "gamma" or "triang".'
        )
    discrete = isinstance(family, stats.rv_discrete)
    try:
        frozen = family(**parameters)
        first, last = frozen.cdf([np.ceil(low) - 1 if discrete else low, high])
    except (TypeError, ValueError):
        takes = listing(filter(None, [family.shapes, "loc" if discrete else "loc, scale"]))
        raise SpecError(f"{name} takes the numbers {takes}; and low and high to cut it.") from None
    if first >= last:
        raise SpecError(f"{name} has no probability between {low} and {high}. Widen the range.")
    quantiles = _checked(frozen.ppf, first, last)
    return Marginal(quantiles, None if discrete else frozen.logpdf, low, high)


def _checked(ppf: Callable[[Array], Any], first: float = 0.0, last: float = 1.0) -> partial[Array]:
    quantiles = partial(_between, ppf, first, last)
    if not np.isfinite(quantiles(np.array([0.01, 0.5, 0.99]))).all():
        raise SpecError("The distribution has no finite quantiles. Check its parameters.")
    return quantiles


def _between(ppf: Callable[[Array], Any], first: float, last: float, u: Array) -> Array:
    return np.asarray(ppf(_linear(first, last, u)), dtype=float)


def _linear(low: float, high: float, u: Array) -> Array:
    return np.asarray(low + u * (high - low))


def _geometric(low: float, high: float, u: Array) -> Array:
    return np.asarray(low * (high / low) ** u)


def _reciprocal(x: Any) -> Any:
    return -np.log(x)
