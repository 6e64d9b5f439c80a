"""The distribution of one numeric input, from the ways in which an option may describe it."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import SpecError, listing
from gpframe.core.ranges import Range
from gpframe.core.types import Array

_FORMS = 'Give a number, [low, high], [low, high, "log"], or a mapping with a distribution\'s name'
_EXAMPLE = '{"name": "norm", "loc": 0, "scale": 1}'
_PROBES = (0.01, 0.5, 0.99)  # both tails and the middle: bad parameters give NaN there
_UNBOUNDED = (-math.inf, math.inf)


@attrs.frozen(eq=False)
class Marginal:
    """The distribution of one numeric input, in the user's units.

    Attributes
    ----------
    quantiles : callable
        From an array of probabilities to the values at them, of the same shape.
    log_density : callable or None
        From values to their log density, up to a constant. It holds between the ends, and is
        None if there is no density.
    low, high : float
        The ends if they were stated, and otherwise infinite.

    Examples
    --------
    >>> import numpy as np
    >>> from gpframe.numerics import Marginal
    >>> Marginal.of([1, 100, "log"]).quantiles(np.array([0.0, 0.5, 1.0])).round(6).tolist()
    [1.0, 10.0, 100.0]
    """

    quantiles: Callable[[Array], Array]
    log_density: Callable[[Any], Any] | None
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, spec: object) -> "Marginal":
        """Read a distribution from any of the ways in which an option may describe it.

        Parameters
        ----------
        spec : float, sequence, mapping or distribution
            A number, which holds the input fixed; `[low, high]` for a uniform distribution, or
            `[low, high, "log"]` for a log-uniform one; a mapping with the `name` of a family of
            scipy.stats, its parameters, and `low` or `high` to cut it; or an object with a `ppf`
            or an `icdf` method.

        Returns
        -------
        Marginal
            The distribution.
        """
        if isinstance(spec, Mapping):
            return _named(**{"name": None, **spec})
        inverse_cdf = getattr(spec, "ppf", None) or getattr(spec, "icdf", None)
        if not inverse_cdf:
            return _uniform(_range(spec))
        discrete = hasattr(spec, "pmf") and hasattr(spec, "ppf")
        if discrete:
            return cls(_checked(inverse_cdf, within=_support(spec)), None)
        return cls(_checked(inverse_cdf), getattr(spec, "logpdf", None))


def _range(spec: Any) -> Range:
    """A range, or a number as one with equal ends. An error offers every form of a marginal."""
    listed = isinstance(spec, list | tuple) or np.ndim(spec) > 0
    try:
        found = Range.parse(list(spec) if listed else [spec, spec])
    except SpecError:
        found = None
    if found is None or math.isinf(found.low) or math.isinf(found.high):
        raise SpecError(f"{_FORMS}, not {spec!r:.80}.")
    if found.low > found.high or not found.suits_scale:
        raise SpecError(f"Give the lower end first, above 0 if logarithmic, not {spec!r}.")
    return found


def _uniform(over: Range) -> Marginal:
    """The distribution that is uniform on a range's scale."""
    quantiles = partial(_geometric if over.logarithmic else _linear, over.low, over.high)
    if over.low == over.high:
        return Marginal(quantiles, None, over.low, over.high)
    log_density: Callable[[Any], Any] = _reciprocal if over.logarithmic else np.zeros_like
    return Marginal(quantiles, log_density, over.low, over.high)


def _named(
    name: object, low: float = -math.inf, high: float = math.inf, **parameters: object
) -> Marginal:
    """A family of scipy.stats, cut to the values from `low` to `high`."""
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
        # first = P(X < low) and last = P(X ≤ high)
        below = np.ceil(low) - 1 if discrete else low
        first, last = frozen.cdf([below, high])
    except (TypeError, ValueError):
        takes = listing(filter(None, [family.shapes, "loc" if discrete else "loc, scale"]))
        raise SpecError(f"{name} takes the numbers {takes}; and low and high to cut it.") from None
    if first >= last:
        raise SpecError(f"{name} has no probability between {low} and {high}. Widen the range.")
    least, most = _support(frozen)
    if discrete:
        within = (max(least, np.ceil(low)), min(most, np.floor(high)))
    else:
        within = (max(least, low), min(most, high))
    quantiles = _checked(frozen.ppf, first, last, within)
    return Marginal(quantiles, None if discrete else frozen.logpdf, low, high)


def _support(distribution: object) -> tuple[float, float]:
    """The least and the greatest value of a distribution, as far as it tells them."""
    support = getattr(distribution, "support", None)
    if not callable(support):
        return _UNBOUNDED
    least, most = support()
    return least, most


def _checked(
    ppf: Callable[[Array], object],
    first: float = 0.0,
    last: float = 1.0,
    within: tuple[float, float] = _UNBOUNDED,
) -> partial[Array]:
    """The quantiles of a distribution cut at two probabilities, once they prove finite."""
    quantiles = partial(_between, ppf, first, last, within)
    if not np.isfinite(quantiles(np.array(_PROBES))).all():
        raise SpecError("The distribution has no finite quantiles. Check its parameters.")
    return quantiles


def _between(
    ppf: Callable[[Array], object], first: float, last: float, within: tuple[float, float], u: Array
) -> Array:
    # x = F⁻¹(first + u (last − first))
    x = np.asarray(ppf(_linear(first, last, u)), dtype=float)
    # At u = 0 a discrete F⁻¹ gives the value below the least, and rounding can cross either end.
    return np.asarray(np.clip(x, *within))


def _linear(low: float, high: float, u: Array) -> Array:
    return np.asarray(low + u * (high - low))


def _geometric(low: float, high: float, u: Array) -> Array:
    return np.asarray(low * (high / low) ** u)


def _reciprocal(x: Array | float) -> Array | float:
    # p(x) ∝ 1 / x
    return -np.log(x)
