"""The distribution of an output whose inputs are uncertain."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gpframe import Analysis, Array, Findings, Model, Section
from gpframe.numerics import progress_bar, require_memory
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.region import Region, check_inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ANCHORS = 1024  # points that are drawn jointly, at a cost that grows as the cube
_CURVE = np.linspace(0.005, 0.995, 100)  # the probabilities of the distribution function's plot
_SHOWN = (0.0005, 0.9995)  # the quantiles that a histogram spans, so that outliers do not squash it


@attrs.frozen
class Uncertainty(Analysis):
    """The output's distribution under uncertain inputs, and how well the emulator knows it.

    The mean, sd and quantiles of f(x), and P(f(x) > t), where x is random.

    Parameters
    ----------
    inputs : mapping, optional
        Distributions by name. The others are uniform over their training range.
    outputs : str, int or tuple of them, optional
        Names or indices; by default, all.
    quantiles : tuple of float, default (0.025, 0.25, 0.5, 0.75, 0.975)
        The probabilities at which to give quantiles.
    thresholds : float or tuple of float, optional
        Each t.
    noise : bool, default True
        Whether the output includes the simulator's noise.
    points : int, default 16384
        The size of the sample of inputs.
    draws : int, default 400
        The joint draws from the emulator behind each interval.
    level : float, default 0.95
        The probability of each interval.
    """

    inputs: Mapping[str, Any] = attrs.field(factory=dict, validator=check_inputs)
    outputs: common.Outputs = ()
    quantiles: tuple[float, ...] = attrs.field(
        default=(0.025, 0.25, 0.5, 0.75, 0.975), validator=common.probabilities
    )
    thresholds: float | tuple[float, ...] = ()
    noise: bool = True
    points: int = common.at_least(64, 16384)
    draws: int = common.at_least(20, 400)
    level: float = attrs.field(default=0.95, validator=common.probabilities)

    def run(self, model: Model, rng: np.random.Generator) -> "OutputDistribution":
        region = Region.of(model.runs.space, self.inputs)
        names = common.chosen(model, self.outputs)
        floats = 6 * self.points * (len(model.inputs) + len(names)) + 4 * _ANCHORS * self.draws
        require_memory(floats, "This analysis", "Ask for fewer points or draws.")
        X = region.at(region.sequence(common.power_of_two(self.points), rng))
        figures = []
        samples = []
        with progress_bar("Uncertainty", len(names)) as advance:
            for name in names:
                own, sample = self._propagate(model.output(name), X, rng)
                figures.append(own)
                samples.append(sample)
                advance(1)
        return OutputDistribution(self, tuple(names), np.array(figures), common.by_output(samples))

    def _propagate(self, model: Model, X: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The statistics with the two ends of their intervals, and a sample of the output.

        Draws are joint at the first points alone. Every point takes its deviation from the one of
        those whose mean has the same rank. As it is, that keeps the errors that a whole region
        shares; rescaled to the point's own sd, it keeps the tails. An interval spans both.
        """
        mean, variance = common.moments_at(model, X)
        noise = common.moments_at(model, X, True)[1] - variance if self.noise else 0.0
        sd = np.sqrt(variance)
        noise_sd = np.sqrt(np.maximum(noise, 0))

        # d = f - E f at the anchors, and z = d / sd, with a row for each draw
        anchors = common.predict(model, X[:_ANCHORS])
        deviations = anchors.sample(self.draws, rng) - anchors.mean
        standard = deviations / np.where(anchors.sd > 0, anchors.sd, np.inf)
        partner = _of_same_rank(mean, anchors.mean)

        # y = E f + sd z + ε when rescaled, and y = E f + d + ε as it is
        jitter = noise_sd * rng.standard_normal(len(X))
        rescaled = np.array([self._statistics(mean + sd * z[partner] + jitter) for z in standard])
        shared = np.array([self._statistics(mean + d[partner] + jitter) for d in deviations])

        by_block = np.array([self._statistics(y) for y in np.split(mean + jitter, common.BLOCKS)])
        errors = common.integration_errors(by_block, self.draws, rng)
        figures = self._summarise(rescaled.mean(axis=0), [rescaled + errors, shared + errors])

        # Each point of the sample takes its deviation from a draw of its own.
        pooled = standard[rng.integers(self.draws, size=len(X)), partner]
        return figures, mean + sd * pooled + jitter

    def _summarise(self, estimate: Array, draws: Sequence[Array]) -> Array:
        """The estimate, and ends that span the interval of each set of draws, (3, statistics)."""
        ends = np.vstack([common.interval(each, estimate, self.level) for each in draws])
        figures = np.array([estimate, ends.min(axis=0), ends.max(axis=0)])

        # The errors of integration can carry an end past what is possible.
        places = _places(self)
        figures[:, places["sd"]] = figures[:, places["sd"]].clip(0)
        figures[:, places["exceedance"]] = figures[:, places["exceedance"]].clip(0, 1)
        return figures

    def _statistics(self, y: Array) -> Array:
        """The mean, the sd, the quantiles, the chances of exceeding, and the curve to draw."""
        y = np.sort(y)
        probabilities = (np.arange(len(y)) + 0.5) / len(y)
        quantiles = np.interp(self.quantiles, probabilities, y)
        curve = np.interp(_CURVE, probabilities, y)
        above = 1 - np.searchsorted(y, np.ravel(self.thresholds), "right") / len(y)
        return np.concatenate([[y.mean(), y.std()], quantiles, above, curve])


def _of_same_rank(values: Array, anchors: Array) -> Array:
    """For each value, the index of the anchor that stands as high among the anchors."""
    rank = values.argsort().argsort()
    return np.asarray(anchors.argsort()[rank * len(anchors) // len(values)])


def _places(options: Uncertainty) -> dict[str, int | slice]:
    """Where each statistic lies in their vector. The curve follows them."""
    end = 2 + len(options.quantiles)
    return {"mean": 0, "sd": 1, "quantiles": slice(2, end), "exceedance": slice(end, -len(_CURVE))}


@attrs.frozen(eq=False, repr=False)
class OutputDistribution(Findings):
    """The distribution of each output under uncertain inputs. Several outputs add a last axis.

    Attributes
    ----------
    outputs : tuple of str
        The names of the outputs.
    samples : ndarray, shape (points,) or (points, outputs)
        Values of the output, which include the emulator's uncertainty.
    warnings : tuple of str
        What the analysis warned of.

    Examples
    --------
    >>> import numpy as np
    >>> import gpframe
    >>> x = np.linspace(0, 1, 10)
    >>> model = gpframe.fit(x, np.exp(x), "gp")
    >>> found = gpframe.analyse(model, "uncertainty", thresholds=2, points=1024, draws=20)
    >>> print(f"{found.mean:.2f} {found.exceedance[0]:.2f}")
    1.72 0.31
    """

    _options: Uncertainty
    outputs: tuple[str, ...]
    _figures: Array  # (outputs, estimate or low or high, statistics)
    samples: Array

    @property
    def mean(self) -> Any:
        """The mean of the output: a number, or shape (outputs,)."""
        return self._part("mean")[0]

    @property
    def sd(self) -> Any:
        """The standard deviation of the output: a number, or shape (outputs,)."""
        return self._part("sd")[0]

    @property
    def quantiles(self) -> Any:
        """The quantiles that were asked for, shape (quantiles,) or (quantiles, outputs)."""
        return self._part("quantiles")[0]

    @property
    def exceedance(self) -> Any:
        """The probability of exceeding each threshold, (thresholds,) or (thresholds, outputs)."""
        return self._part("exceedance")[0]

    @property
    def intervals(self) -> dict[str, tuple[Any, Any]]:
        """(low, high) for each of "mean", "sd", "quantiles" and "exceedance"."""
        return {key: (self._part(key)[1], self._part(key)[2]) for key in _places(self._options)}

    def sections(self) -> Sequence[Section]:
        """Describe the distribution.

        Returns
        -------
        sequence of Section
            One section, with each statistic and its interval, and figures of the distribution.
        """
        labels = [
            "mean",
            "sd",
            *(f"{100 * q:g}% quantile" for q in self._options.quantiles),
            *(f"P(above {t:.10g})" for t in np.ravel(self._options.thresholds)),
        ]
        tables = {}
        text: list[str] = []
        figures: common.Figures = {}
        for name, own in zip(self.outputs, self._figures[..., : len(labels)], strict=True):
            estimate, low, high = own
            tables[name] = {"statistic": labels, "estimate": estimate, "low": low, "high": high}
            if len(text) < common.MOST_DRAWN:
                mean, sd = estimate[:2]
                text.append(f"{name} has a mean of {mean:.4g} and an sd of {sd:.4g}.")
                figures[f"The distribution of {name}."] = partial(self.plot, output=name)
                caption = f"Its distribution function, with the band for {name}."
                figures[caption] = partial(self._plot_cdf, output=name)
        text.append(
            f"The {100 * self._options.level:g}% intervals, low to high, show how well the "
            "emulator knows each figure. More runs, or more points, would narrow them."
        )
        return [Section("Uncertainty", text, {"Distribution": common.stacked(tables)}, figures)]

    def plot(self, ax: "Axes", output: str | None = None) -> None:
        """Draw a histogram of an output, with the thresholds.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            Where to draw.
        output : str, optional
            The output's name. By default, the first.
        """
        output = output or self.outputs[0]
        y = self.samples.reshape(len(self.samples), -1)[:, self.outputs.index(output)]
        low, high = np.quantile(y, _SHOWN)
        pad = 1e-9 * abs(low)  # so that the edges of the bins differ by more than rounding
        if low == high:
            pad += 1
        ax.hist(y, 50, range=(low - pad, high + pad), density=True, color="C0", alpha=0.5)
        for threshold in np.ravel(self._options.thresholds):
            ax.axvline(threshold, color="C3", linewidth=1)
        ax.set_xlabel(output, parse_math=False)
        ax.set_ylabel("density")

    def _plot_cdf(self, ax: "Axes", output: str) -> None:
        middle, low, high = self._figures[self.outputs.index(output), :, -len(_CURVE) :]
        ax.fill_betweenx(_CURVE, low, high, color="C0", alpha=0.2, linewidth=0)
        ax.plot(middle, _CURVE, color="C0")
        ax.set_xlabel(output, parse_math=False)
        ax.set_ylabel("probability of less")

    def _part(self, key: str) -> Array:
        """A statistic's estimate and the two ends of its interval, along the first axis."""
        return common.by_output(list(self._figures[..., _places(self._options)[key]]))
