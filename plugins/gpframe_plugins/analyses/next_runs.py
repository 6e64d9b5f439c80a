"""Where to run the simulator next."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
from scipy import special

import gpframe
from gpframe import Array, DataTable, Model, Section, SpecError, warn
from gpframe.numerics import require_memory
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.region import Region, check_inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CANDIDATES = 1024
_SEARCHED = 8192
_MOST_OUTPUTS = 16
_MEANINGS = {
    "integrated_variance": "the share of the present mean variance that it removes",
    "variance": "its variance, as a multiple of the present mean variance",
    "expected_improvement": "its expected improvement",
}


@attrs.frozen
class NextRuns(gpframe.Analysis):
    """A batch of new runs, each the best by a criterion once those before it have been made.

    After a run at c, the covariance is C(x, x') - C(x, c) C(c, x') / (C(c, c) + noise).

    Parameters
    ----------
    runs : int, default 10
        The size of the batch.
    criterion : str, default "integrated_variance"
        "integrated_variance" lowers the mean of C(x, x) most; "variance" takes the largest
        C(x, x); "expected_improvement" looks for an extreme of one output.
    maximise : bool, default False
        Whether that extreme is the largest value.
    inputs : mapping, optional
        Ranges or distributions by name. The others are uniform over their training range.
    outputs : str, int or tuple of them, optional
        Names or indices; by default, all, each relative to its variance over the runs.
    candidates : table, optional
        The only points allowed.
    """

    runs: int = common.at_least(1, 10)
    criterion: Literal["integrated_variance", "variance", "expected_improvement"] = (
        "integrated_variance"
    )
    maximise: bool = False
    inputs: Mapping[str, Any] = attrs.field(factory=dict, validator=check_inputs)
    outputs: common.Outputs = ()
    candidates: DataTable | None = None

    def __attrs_post_init__(self) -> None:
        if self.maximise and not self._optimising:
            raise SpecError('This needs criterion = "expected_improvement".', ("maximise",))

    @property
    def _optimising(self) -> bool:
        return self.criterion == "expected_improvement"

    def run(self, model: Model, rng: np.random.Generator) -> "Batch":
        space, models = model.runs.space, self._models(model)
        region = Region.of(space, self.inputs)
        size = max(_CANDIDATES, 4 * self.runs)
        rows = size + (_CANDIDATES if self.candidates is None else self.candidates.rows)
        require_memory(
            (len(models) + 4) * rows**2, "This batch", "Ask for fewer runs or candidates."
        )
        best = self._best(models[0], region) if self._optimising else np.nan
        sample = region.at(region.sequence(size, rng))
        X = self._candidates(models[0], region, sample, best, rng)
        if len(X) < self.runs:
            raise SpecError(f"There are only {len(X)} different points to choose from.", ("runs",))
        # Candidates that follow the inputs' distribution serve for the mean variance too.
        apart = self.candidates is not None or len(X) < len(sample)
        points = np.vstack([X, sample[:_CANDIDATES]]) if apart else X
        forecasts = [_Forecast.of(one, points, len(X) if apart else 0) for one in models]
        chosen, scores = self._choose(forecasts, len(X), best)
        if len(chosen) < self.runs:
            warn("The emulator has no uncertainty left to go by, so runs were spread evenly.")
            U, rest = space.to_unit(X), np.setdiff1d(np.arange(len(X)), chosen)
            taken = np.vstack([model.runs.X, U[chosen]])
            chosen += list(rest[common.farthest(U[rest], taken, self.runs - len(chosen))])
        scores += [0.0] * (len(chosen) - len(scores))
        free = tuple(space.names[k] for k in region.free)
        return Batch(space.table(X[chosen]), np.array(scores), self.criterion, model, free)

    def _models(self, model: Model) -> list[Model]:
        names = common.chosen(model, self.outputs)
        if self._optimising and len(names) > 1:
            message = f"Name the one output to improve, among {gpframe.listing(names)}."
            raise SpecError(message, ("outputs",))
        if len(names) > _MOST_OUTPUTS and not self.outputs:
            warn(f"The runs were chosen for {_MOST_OUTPUTS} outputs, evenly spaced among all.")
            names = [names[k] for k in np.linspace(0, len(names) - 1, _MOST_OUTPUTS, dtype=int)]
        return [model.output(name) for name in names]

    def _best(self, model: Model, region: Region) -> float:
        """The value to improve on, as one to minimise: that of the best run in the region."""
        made = model.runs.inputs[region.holds(model.runs.inputs)]
        points = made if len(made) else region.at(np.full((1, len(region.free)), 0.5))
        return float((self._sign * common.mean_at(model, points)).min())

    @property
    def _sign(self) -> int:
        return -1 if self.maximise else 1

    def _candidates(
        self, model: Model, region: Region, sample: Array, best: float, rng: np.random.Generator
    ) -> Array:
        if self.candidates is not None:
            with SpecError.under("candidates"):
                X = self.candidates.select(region.space.inputs, by_name=model.named)
            if len(bad := np.flatnonzero(~np.isfinite(X).all(axis=1))):
                message = f"Rows {gpframe.listing(bad + 1)} hold a gap. Correct or remove them."
                raise SpecError(message, ("candidates",))
        elif self._optimising:
            X = np.vstack([self._promising(model, region, best, rng), sample[::2]])
        else:
            X = sample
        return X[np.sort(np.unique(X, axis=0, return_index=True)[1])]

    def _promising(
        self, model: Model, region: Region, best: float, rng: np.random.Generator
    ) -> Array:
        """Points of large expected improvement, from ever finer searches about the best so far."""
        U, found = region.sequence(_SEARCHED, rng), list[Array]()
        for stride in (0.2, 0.08, 0.03, 0.01, 0.003, 0):
            mean, variance = common.moments_at(model, region.at(U))
            order = np.argsort(-_log_improvement(best - self._sign * mean, variance))
            found.append(U[order[: 96 if found else 256]])
            parents = U[order[:32]]
            children = np.repeat(parents, 32, axis=0)
            U = np.vstack([parents, rng.normal(children, stride).clip(0, 1)])
        return region.at(np.vstack(found))

    def _choose(
        self, forecasts: Sequence["_Forecast"], count: int, best: float
    ) -> tuple[list[int], list[float]]:
        """Rows among the first `count` points, for as long as any has something to offer."""
        first, chosen, scores = forecasts[0], list[int](), []
        present = sum(forecast.weight * forecast.mean_variance for forecast in forecasts)
        while len(chosen) < self.runs and present > 0:
            if self._optimising:
                merit = _log_improvement(best - self._sign * first.mean, first.variance)
            else:
                reducing = self.criterion == "integrated_variance"
                each = [b.weight * (b.reduction() if reducing else b.variance) for b in forecasts]
                merit = np.sum(each, axis=0)
            merit = merit[:count]
            merit[chosen] = -np.inf
            row = int(merit.argmax())
            if not self._optimising and merit[row] <= 1e-9 * present:
                break
            chosen.append(row)
            scores.append(np.exp(merit[row]) if self._optimising else merit[row] / present)
            best = min(best, self._sign * first.mean[row])
            for forecast in forecasts:
                forecast.observe(row)
        return chosen, scores


@attrs.define(eq=False)
class _Forecast:
    """One output at some points, of which those from `reference` on are a sample of the inputs."""

    mean: Array
    covariance: Array
    noise: Array
    reference: int
    weight: float

    @classmethod
    def of(cls, model: Model, X: Array, reference: int) -> "_Forecast":
        prediction, scale = common.predict(model, X), model.runs.y.var()
        noise = np.maximum(common.predict(model, X, True).variance - prediction.variance, 0)
        # The floor keeps rounding in the covariance from passing for information.
        noise += 1e-14 * scale + 1e-8 * prediction.variance.max() + 1e-300
        weight = 1 / scale if np.ptp(model.runs.y) else 0.0
        return cls(prediction.mean, np.array(prediction.covariance()), noise, reference, weight)

    @property
    def variance(self) -> Array:
        return np.maximum(self.covariance.diagonal(), 0)

    @property
    def mean_variance(self) -> float:
        return float(self.variance[self.reference :].mean())

    def reduction(self) -> Array:
        """What a run at each point would take from the mean variance."""
        C = self.covariance[self.reference :]
        return np.asarray(np.einsum("rc,rc->c", C, C) / len(C) / (self.variance + self.noise))

    def observe(self, row: int) -> None:
        """Condition on a run that comes out at its mean, which leaves the mean as it is."""
        column = self.covariance[row] / np.sqrt(self.variance[row] + self.noise[row])
        self.covariance -= np.outer(column, column)


def _log_improvement(gain: Array, variance: Array) -> Array:
    """ln E max(gain + sd Z, 0) = ln sd + ln(z Φ(z) + φ(z)), without underflow at small z."""
    sd = np.sqrt(np.maximum(variance, (1e-9 * gain) ** 2 + 1e-300))
    z = gain / sd
    t = np.minimum(np.abs(z), 1e4)
    tail = np.log1p(-t * np.sqrt(np.pi / 2) * special.erfcx(t / np.sqrt(2)))
    below = tail - (z**2 + np.log(2 * np.pi)) / 2  # the value at -|z|, which at |z| is |z| more
    return np.asarray(np.log(sd) + np.where(z > 0, np.log(np.abs(z) + np.exp(below)), below))


@attrs.frozen(eq=False, repr=False)
class Batch(gpframe.Findings):
    """The runs to make next, best first.

    Attributes
    ----------
    design : mapping of str to ndarray
        A column for each input, in the user's units, each of shape (runs,).
    scores : ndarray, shape (runs,)
        Each run's score by the criterion, when it was chosen.
    criterion : str
        The criterion that chose them.
    warnings : tuple of str
        What the analysis warned of.
    """

    design: Mapping[str, Array]
    scores: Array
    criterion: str
    _model: Model
    _free: tuple[str, ...]

    def tables(self) -> dict[str, Mapping[str, Any]]:
        """Give the tables that are written to files.

        Returns
        -------
        dict of str to table
            "Next runs" and "Scores".
        """
        runs = range(1, len(self.scores) + 1)
        return {"Next runs": self.design, "Scores": {"run": list(runs), "score": self.scores}}

    def sections(self) -> Sequence[Section]:
        """Describe the batch.

        Returns
        -------
        sequence of Section
            One section, with the design and figures of the runs and their scores.
        """
        text = [
            f"{len(self.scores):,} runs by {self.criterion.replace('_', ' ')}, best first. Each "
            "was chosen as if those before it had been made."
        ]
        if self.criterion == "integrated_variance" and self.scores.any():
            text.append(
                f"They would lower the emulator's mean variance by {self.scores.sum():.0%}, if its "
                "parameters stayed as they are."
            )
        figures = {
            "The new runs in red, and those already made.": self.plot,
            f"The score of each run: {_MEANINGS[self.criterion]}.": self._plot_scores,
        }
        return [Section("Next runs", text, {"Next runs": self.design}, figures)]

    def plot(self, ax: "Axes", inputs: Sequence[str] = ()) -> None:
        """Draw the old runs and the new along one or two inputs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            Where to draw.
        inputs : sequence of str, optional
            Their names. By default, the first two that vary.
        """
        names, runs = list(inputs or self._free[:2]), self._model.runs
        for table, colour in ((runs.space.table(runs.inputs), "0.6"), (self.design, "C3")):
            x, *y = (table[name] for name in names)
            ax.plot(x, y[0] if y else np.zeros(len(x)), "o", color=colour, markersize=4)
        ax.yaxis.set_visible(len(names) > 1)
        common.frame(ax, self._model, names)

    def _plot_scores(self, ax: "Axes") -> None:
        ax.bar(np.arange(len(self.scores)) + 1, self.scores, alpha=0.6)
        ax.locator_params(axis="x", integer=True)
        ax.set(xlabel="run", ylabel="score")
