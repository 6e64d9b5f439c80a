"""The distribution of one numeric input, from the ways in which an option may describe it."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from gpframe.core import times
from gpframe.core.errors import SpecError, listing
from gpframe.core.inputs import Input, ends, is_discrete
from gpframe.core.ranges import Range, is_list
from gpframe.core.types import Array
from gpframe.numerics.distributions.wording import in_numbers, is_distribution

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
    def of(cls, spec: object, item: Input | None = None) -> "Marginal":
        """Read a distribution from any of the ways in which an option may describe it.

        Parameters
        ----------
        spec : float, sequence, mapping or distribution
            A number, which holds the input fixed; `[low, high]` for a uniform distribution,
            `[low, high, "log"]` for a log-uniform one, or `[low, high, "integer"]`; a mapping with
            the `name` of a family of scipy.stats, its parameters, and `low` or `high` to cut it;
            or an object with a `ppf` or an `icdf` method.
        item : Input, optional
            The numeric input that it describes. A range then has that input's nature, None is its
            whole range, times may be given, and values are rounded to those that it takes. A
            periodic input's values are not wrapped, so that they rise with the probability.

        Returns
        -------
        Marginal
            The distribution.
        """
        if item is not None:
            return _rounded(cls.of(in_numbers(spec, item)), item)
        if isinstance(spec, Mapping):
            return _named(**{"name": None, **spec})
        if is_distribution(spec):
            return _given(spec)
        if is_list(spec) and len(spec) == 3 and spec[2] == "integer":
            return _whole(_range(spec[:2]))
        return _uniform(_range(spec))


def _rounded(marginal: Marginal, item: Input) -> Marginal:
    """Moved onto the values that an input takes. One that was only inferred may take others."""
    if is_discrete(item) and not item.inferred:
        least, most = (0, 1) if item.dtype == "bool" else _UNBOUNDED
        low = max(np.ceil(marginal.low), least)
        high = min(np.floor(marginal.high), most)
        if low > high:
            raise SpecError("It allows none of the values that this input takes. Widen it.")
        quantiles = partial(_nearest_whole, marginal.quantiles, low, high)
        return Marginal(quantiles, None, marginal.low, marginal.high)
    if item.dtype in times.TIMES:
        return attrs.evolve(marginal, quantiles=partial(_nearest_time, marginal, item))
    return marginal


def _given(distribution: Any) -> Marginal:
    """An object with a `ppf` or an `icdf` method."""
    inverse_cdf = getattr(distribution, "ppf", None) or distribution.icdf
    if hasattr(distribution, "pmf") and hasattr(distribution, "ppf"):
        return Marginal(_checked(inverse_cdf, within=_support(distribution)), None)
    quantiles = _checked(inverse_cdf)
    log_density = getattr(distribution, "logpdf", None)
    # SciPy's newer discrete distributions have a density, which is infinite at their values.
    if log_density and np.all(log_density(quantiles(np.array(_PROBES))) == np.inf):
        log_density = None
    return Marginal(quantiles, log_density)


def _whole(over: Range) -> Marginal:
    """The whole numbers in a range, each as likely as another."""
    low = np.ceil(over.low)
    high = np.floor(over.high)
    if low > high:
        raise SpecError("It holds no whole number or day, and the input takes no other. Widen it.")
    return Marginal(partial(_stepped, low, high), None, low, high)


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
    if name == "randint":  # whose own parameters have these names, and leave `high` out
        if low == -math.inf or high == math.inf:
            raise SpecError("randint needs low and high, and gives from low to high - 1.")
        parameters |= {"low": low, "high": high}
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
    # The sum could round away from the upper end.
    return np.where(u == 1, high, low + u * (high - low))


def _geometric(low: float, high: float, u: Array) -> Array:
    return np.where(u == 1, high, low * (high / low) ** u)


def _stepped(low: float, high: float, u: Array) -> Array:
    # x = low + ⌊u m⌋, for m values
    return np.asarray(np.minimum(low + np.floor(u * (high - low + 1)), high))


def _nearest_whole(quantiles: Callable[[Array], Array], low: float, high: float, u: Array) -> Array:
    return np.asarray(quantiles(u).round().clip(low, high)) + 0.0  # which turns -0.0 into 0.0


def _nearest_time(marginal: Marginal, item: Input, u: Array) -> Array:
    low, high = ends(item)
    values = marginal.quantiles(u)
    finite = np.isfinite(values)
    values[finite] = times.rounded(values[finite], item.dtype, high - low)
    return np.asarray(values.clip(marginal.low, marginal.high))


def _reciprocal(x: Array | float) -> Array | float:
    # p(x) ∝ 1 / x
    return -np.log(x)
