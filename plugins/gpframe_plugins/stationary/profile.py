"""Figures of the likelihood, the prior and the posterior along each estimated length.

They follow Andrianakis and Challenor (2011), figures 2 and 3. The other parameters are held at
their estimates, and are not estimated again. Nothing is factorised until a figure is drawn.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import attrs
import numpy as np

from gpframe import Array, Section
from gpframe.numerics import ConditionalPrior, Posterior, threads_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Likelihood along each length"

_MOST_FIGURES = 8  # more would crowd out the rest of a report
_MOST_POINTS = 161  # on a curve, which then looks smooth
_FEWEST_POINTS = 21  # fewer could not show both a peak and a plateau

# Work is counted in units of which factorising an n × n matrix takes n³.
_MOST_WORK = 5e11  # for all the figures together: about ten seconds of one core
_KERNEL_WORK = 250  # for each entry of the matrix and each column of the inputs
_PRIOR_WORK = 15  # factorisations for each coordinate of θ, if a prior is worked out from A

# Lengths in the unit cube.
_SHORT = 1e-3  # past the lower wall of the default prior, at 0.005
_LONG = 1e3  # past its upper wall, at 100
_SHARE_OF_SPACING = 0.1  # at this share of the runs' spacing they are uncorrelated: the plateau
_ROOM = math.log(10)  # in ln δ, on either side of an estimate that lies further out still

# The vertical axis, in log units. It is linear near 0 and logarithmic beyond, since a plateau may
# lie a fraction of a unit below the peak, or thousands.
_LINEAR_WIDTH = 1.0  # the least difference that matters
_LEAST_DEPTH = 5.0  # so that a likelihood that is nearly flat looks flat
_MARGIN = 1.5  # times the furthest value, which the axis reaches
_TICKS = (1, 3, *(10**power for power in range(1, 10)))  # about evenly spaced on that axis

_LABELS = {
    "marginal": "log likelihood",
    "likelihood": "log likelihood",
    "leave_one_out": "leave-one-out score",
}

_HOW_TO_READ = (
    "Higher is better supported. Each curve is 0 at the estimate, and the scale is squeezed far "
    "from 0. Lengths at which the sum is above about −2 are plausible too. So a narrow peak means "
    "that the length is well known, a level stretch near 0 on the left that the runs could be "
    "unrelated noise, and one on the right that the input may add little to the trend. A curve "
    "stops where rounding errors take over."
)
_OF_DRAWS = (
    "The estimates are the medians of the draws, and the prior is a density of the length's "
    "logarithm, as the chains see it."
)


class _Plan(NamedTuple):
    """The coordinates of θ that get a figure, and the points on each curve."""

    coordinates: list[int]
    points: int


@attrs.frozen(eq=False, slots=False)
class Profiles:
    """Cuts through `estimate` of a posterior in which no coordinate of θ is fixed.

    `make_posterior` gives a new one for each figure, so that no factorisation outlives it.
    """

    make_posterior: Callable[[], Posterior]
    objective: str
    estimate: Array

    def sections(self) -> list[Section]:
        """A section of figures alone: any text would be printed with the model."""
        if not self._lengths:
            return []
        plan = self._plan()
        if not plan.coordinates:
            caption = f"With {self._runs:,} runs these curves would take too long to compute."
            return [Section(_TITLE, figures={caption: _draw_nothing})]
        captions = [f"The {self._name(k)}." for k in plan.coordinates]
        captions[0] = " ".join([captions[0], *self._notes(plan)])
        drawings = [partial(self._draw, k, plan.points) for k in plan.coordinates]
        return [Section(_TITLE, figures=dict(zip(captions, drawings, strict=True)))]

    @cached_property
    def _described(self) -> Posterior:
        """A posterior that is only asked what it is, and never evaluated."""
        return self.make_posterior()

    @property
    def _runs(self) -> int:
        return len(self._described.process.y)

    @property
    def _lengths(self) -> list[int]:
        parameters = self._described.process.parameters
        return [k for k, parameter in enumerate(parameters) if parameter.is_length]

    def _plan(self) -> _Plan:
        """As much as the work allows. Points are given up first, and then the longest lengths."""
        affordable = int(_MOST_WORK / _work(self._described, self.estimate))
        count = min(len(self._lengths), _MOST_FIGURES, affordable // _FEWEST_POINTS)
        shortest = sorted(self._lengths, key=lambda k: self.estimate[k])[:count]
        points = min(affordable // max(count, 1), _MOST_POINTS)
        return _Plan(sorted(shortest), points)

    def _notes(self, plan: _Plan) -> list[str]:
        """How to read the figures, and what was left out of them."""
        notes = []
        if len(self.estimate) > 1:
            notes.append("The other parameters are held at their estimates.")
        notes.append(_HOW_TO_READ)
        if self._described.jacobian:
            notes.append(_OF_DRAWS)
        if len(plan.coordinates) < len(self._lengths):
            notes.append(
                f"The figures show {len(plan.coordinates)} of {len(self._lengths)} lengths: the "
                "shortest for their inputs' ranges, which usually matter most."
            )
        if plan.points < _MOST_POINTS:
            notes.append(f"To save time on {self._runs:,} runs, a curve has {plan.points} points.")
        return notes

    def _name(self, k: int) -> str:
        """Such as "length along speed", or "kernel2.length along speed" in a sum of kernels."""
        name = self._described.process.parameters[k].name.removesuffix("s")
        column = self._column(k)
        if column is None:
            return f"{name}, as a share of each input's range"
        return f"{name} along {self._described.space.columns[column]}"

    def _column(self, k: int) -> int | None:
        """The column whose units a length has. One that several columns share has none."""
        process = self._described.process
        return 0 if process.X.shape[1] == 1 else process.parameters[k].column

    def _draw(self, k: int, points: int, ax: "Axes") -> None:
        posterior = self.make_posterior()
        grid = _grid(posterior, k, self.estimate[k], points)
        likelihood, prior = _curves(posterior, self.estimate, k, grid)
        total = likelihood + prior

        # δ in the user's units = exp(θₖ) × the width of its column
        column = self._column(k)
        unit = 1.0 if column is None else posterior.space.width[column]
        lengths = np.exp(grid) * unit
        estimate = np.exp(self.estimate[k]) * unit

        # The sum is a broad band beneath the others, as it often coincides with the likelihood.
        ax.plot(lengths, likelihood, color="C0", label=_LABELS[self.objective])
        ax.plot(lengths, prior, "-.", color="0.4", linewidth=1, label="log prior")
        ax.plot(lengths, total, color="C1", linewidth=4, alpha=0.45, zorder=1, label="sum")
        ax.plot(estimate, 0, "o", color="0.15", markersize=4.5, label=f"estimate, {estimate:.4g}")

        ax.set_xscale("log")
        ax.set_xlim(lengths[0], lengths[-1])
        ax.set_xlabel(self._name(k), parse_math=False)
        _set_heights(ax, likelihood, prior)
        ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower left", bbox_to_anchor=(0, 1))


ProfilesAt: TypeAlias = Callable[[Array], Profiles] | None
"""From the estimate of θ to the profiles through it, or None if no length was estimated."""


def _work(posterior: Posterior, theta: Array) -> float:
    """Roughly what one point of a curve costs."""
    process = posterior.process
    n, columns = process.sites.X.shape
    # n³ to factorise A, and a multiple of n² for each column to build it
    work = n**3 + _KERNEL_WORK * columns * n**2
    if _has_conditional_prior(posterior, theta):
        work += _PRIOR_WORK * len(theta) * n**3
    return float(work)


def _has_conditional_prior(posterior: Posterior, theta: Array) -> bool:
    """Whether the prior on the lengths is worked out from A, as the reference prior is."""
    process = posterior.process
    lengths = np.flatnonzero([parameter.is_length for parameter in process.parameters])
    bound = posterior.prior.bind(process, lengths, theta, posterior.space)
    return isinstance(bound, ConditionalPrior)


def _grid(posterior: Posterior, k: int, centre: float, points: int) -> Array:
    """Values of ln δ: half are evenly spaced, and half gather about `centre`, which is one."""
    n = len(posterior.process.sites.X)
    plateau = math.log(min(_SHORT, _SHARE_OF_SPACING / n))
    low = max(min(plateau, centre - _ROOM), posterior.low[k])
    high = min(max(math.log(_LONG), centre + _ROOM), posterior.high[k])
    half = (points - 1) // 2
    even = np.linspace(low, high, half)

    # ln δ = centre + w sinh(u) for evenly spaced u, where w = 1/√n is about the width of a peak
    width = 1 / math.sqrt(n)
    first, last = np.arcsinh((np.array([low, high]) - centre) / width)
    u = np.linspace(first, last, half + 2)[1:-1]
    gathered = centre + width * np.sinh(u)
    return np.unique([*even, *gathered, centre])


def _curves(posterior: Posterior, estimate: Array, k: int, grid: Array) -> tuple[Array, Array]:
    """The log likelihood and log prior along coordinate k, less their values at the estimate."""
    thetas = np.tile(estimate, (len(grid), 1))
    thetas[:, k] = grid
    with threads_for(len(posterior.process.sites.X)), np.errstate(all="ignore"):
        likelihood, prior, spurious = np.transpose([_point(posterior, theta) for theta in thetas])
    at_estimate = np.searchsorted(grid, estimate[k])

    # Where the jitter stands in for a nugget, the values are those of another model. If the
    # estimate itself lies there, that model is the one that was fitted.
    if not spurious[at_estimate]:
        likelihood[spurious == 1] = np.nan
        if _has_conditional_prior(posterior, estimate):
            prior[spurious == 1] = np.nan
    return _relative(likelihood, at_estimate), _relative(prior, at_estimate)


def _point(posterior: Posterior, theta: Array) -> tuple[float, float, bool]:
    """The log likelihood and log prior, or NaN for each that needs a factor that A lacks.

    The last value is whether A was factorised only with a jitter that shows in the fit.
    """
    likelihood = math.nan
    prior = math.nan
    spurious = False
    with suppress(np.linalg.LinAlgError):
        likelihood = posterior.likelihood_at(theta).log_likelihood()
        spurious = posterior.spurious(theta)
    with suppress(np.linalg.LinAlgError):
        prior = posterior.log_prior(theta)
    return likelihood, prior, spurious


def _relative(values: Array, origin: np.intp) -> Array:
    """The values less that at `origin`, with NaN, which is not drawn, for any infinite one."""
    finite = np.where(np.isfinite(values), values, np.nan)
    return np.asarray(finite - finite[origin])


def _set_heights(ax: "Axes", likelihood: Array, prior: Array) -> None:
    """Show all of the likelihood and the top of every curve. A prior's walls have no bottom."""
    bottom = _MARGIN * np.nanmin(likelihood, initial=-_LEAST_DEPTH)
    top = _MARGIN * np.nanmax([likelihood, prior, likelihood + prior], initial=_LINEAR_WIDTH)
    ticks = sorted([0, *_TICKS, *(-tick for tick in _TICKS)])
    shown = [tick for tick in ticks if bottom <= tick <= top]
    ax.set_ylim(bottom, top)
    ax.set_yscale("asinh", linear_width=_LINEAR_WIDTH)
    ax.set_yticks(shown, [f"{tick:,}".replace("-", "−") for tick in shown])
    ax.set_yticks([], minor=True)
    ax.set_ylabel("change from the estimate")


def _draw_nothing(ax: "Axes") -> None:
    """Stands in for the figures, so that a report has a caption in which to say why."""
    ax.set_axis_off()
    ax.text(0.5, 0.5, "Not drawn", color="0.4", ha="center", transform=ax.transAxes)
