"""The `vecchia` emulator: from its options to a process, and from there to estimates."""

from typing import Any, Literal

import attrs
import numpy as np

from gpframe import (
    Array,
    Emulator,
    Fitted,
    Kernel,
    Mean,
    Prior,
    Runs,
    SpecError,
    listing,
    part,
    warn,
)
from gpframe.numerics import (
    Process,
    Trend,
    check_correlation,
    check_repeats,
    check_settings,
    progress_bar,
    require_memory,
    threads_for,
)
from gpframe_plugins.vecchia.correction import Correction, correct
from gpframe_plugins.vecchia.fitted import FittedVecchia
from gpframe_plugins.vecchia.kriging import Kriging
from gpframe_plugins.vecchia.likelihood import Likelihood
from gpframe_plugins.vecchia.search import MOST_TERMS, Search

# The most sites that the correction is estimated from. More would steady it, but this limit keeps
# its cost from growing with the runs.
_HELD_OUT = 2000
_CORRECTION_WORK = 0.25  # as a share of the search's, roughly, for the progress bar
_ARRAYS = 6  # of shape (terms, size, size), for which a search asks memory
_WIDER = 5  # a prediction has this many times the neighbours, since it is made only once


@attrs.frozen
class Vecchia(Emulator):
    """A Gaussian process for many runs: p(y) ≈ Π p(yᵢ | the m nearest earlier runs).

    Runs are in maximin order, and near once inputs are divided by their lengths: the scaled Vecchia
    approximation of Katzfuss, Guinness and Lawrence (2022).

    Parameters
    ----------
    mean : Mean, default "constant"
        The basis h of the trend, as a spec or a Python function of the inputs.
    kernel : Kernel, default "matern"
        The correlation, which must be stationary.
    prior : Prior, default "bounded"
        On the lengths of inputs scaled to [0, 1].
    lengths : float or tuple of float, default None
        Fixed lengths in the user's units: one, or one for each input.
    nugget : float or "estimate", default "estimate"
        The noise variance as a share of σ², or "estimate".
    neighbours : int, default 30
        m. A prediction uses five times as many.
    """

    mean: Mean = part("mean", "constant")
    kernel: Kernel = part("kernel", "matern")
    prior: Prior = part("prior", "bounded")
    lengths: float | tuple[float, ...] | None = attrs.field(default=None)
    nugget: float | Literal["estimate"] = attrs.field(default="estimate")
    neighbours: int = attrs.field(default=30, validator=attrs.validators.ge(1))

    def __attrs_post_init__(self) -> None:
        if not self.kernel.stationary:
            raise SpecError(
                "Neighbours are chosen by distance, so the kernel must be stationary. Use one "
                'such as "matern", or emulator="gp" on fewer runs.',
                ("kernel",),
            )
        check_settings(self.nugget, self.lengths)

    def check(self, runs: Runs) -> None:
        Trend.choose(self.mean, runs)
        if self.nugget == 0:
            check_repeats(runs)

    def fit(self, runs: Runs, rng: np.random.Generator) -> FittedVecchia:
        return self._fit(runs, rng, None)

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> FittedVecchia:
        guess = previous.state()["theta"] if isinstance(previous, FittedVecchia) else None
        return self._fit(runs, rng, guess)

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> FittedVecchia:
        trend = Trend(self.mean, runs.space, state["basis"])
        if state["beta_root"].shape != (len(trend.kept),) * 2:
            raise ValueError("the root of its coefficients' covariance has the wrong shape")
        process = Process.of(self.kernel, runs, trend, self.nugget)
        kriging = self._kriging(process, state["theta"], state["beta"])
        return FittedVecchia(kriging, trend, self.neighbours, state)

    def _fit(self, runs: Runs, rng: np.random.Generator, guess: Array | None) -> FittedVecchia:
        with progress_bar(f"Fitting {len(runs):,} runs", 1 + _CORRECTION_WORK) as advance:
            trend = Trend.choose(self.mean, runs)
            process = Process.of(self.kernel, runs, trend, self.nugget)
            sites = len(process.sites.X)
            size = min(self.neighbours + 1, sites)
            _require_memory(process, size)
            fixed = process.fixed(self.lengths, runs.space)
            if process.exact and process.noise is None:
                warn("The mean function fits the outputs exactly, so predictions have no variance.")
                return self.restore(runs, rng, _state_of_trend(process, trend, fixed))

            jitter = self._jitter(process)
            search = Search(
                process, runs.space, self.prior, fixed, self.neighbours, jitter, advance
            )
            with threads_for(size):
                if guess is None or len(guess) != len(process.parameters):
                    at = search.from_scratch(rng)
                else:
                    at = search.from_guess(guess, rng)
                kriging = self._kriging(process, at.theta, at.beta)
                correction = Correction()
                if sites > size:  # otherwise nothing was approximated
                    correction = correct(kriging, at.sigma2, rng.permutation(sites)[:_HELD_OUT])
            advance(_CORRECTION_WORK)

        if process.noise_model.at_most(at.jitter):
            _check_redundant(at, runs.rows)
        _check_correlation(at, kriging.kernel_theta)
        return FittedVecchia(kriging, trend, self.neighbours, _state(at, trend, correction))

    def _kriging(self, process: Process, theta: Array, beta: Array) -> Kriging:
        return Kriging(process, theta, beta, _WIDER * self.neighbours, self._jitter(process))

    def _jitter(self, process: Process) -> float:
        """The exact process's floor, for the largest matrix that is factorised here."""
        return process.floor * min(_WIDER * self.neighbours / len(process.sites.X), 1)


def _require_memory(process: Process, size: int) -> None:
    """Refuse a search whose sets of this size would not fit."""
    sites, columns = process.sites.X.shape
    entries = min(sites, MOST_TERMS) * size**2
    # Each distinct pair of sites has a difference in every column, and a slope in every coordinate.
    pairs = min(entries, sites**2) // 2
    require_memory(
        _ARRAYS * entries + pairs * (columns + process.kernel_size),
        f"A fit with {size - 1:,} neighbours",
        "Use fewer neighbours.",
    )


def _state(at: Likelihood, trend: Trend, correction: Correction) -> dict[str, object]:
    """What is saved of a fit."""
    return {
        "theta": at.theta,
        "beta": at.beta,
        "sigma2": at.sigma2,
        "beta_root": at.beta_root,
        "basis": trend.kept,
        "correction": list(attrs.astuple(correction)),
    }


def _state_of_trend(process: Process, trend: Trend, fixed: dict[int, float]) -> dict[str, object]:
    """The same, where the trend explains everything and θ is left at its start."""
    q = process.H.shape[1]
    return {
        "theta": np.array([fixed.get(k, p.start) for k, p in enumerate(process.parameters)]),
        "beta": process.sites.trend[:, 0],
        "sigma2": 0.0,
        "beta_root": np.zeros((q, q)),
        "basis": trend.kept,
        "correction": list(attrs.astuple(Correction())),
    }


def _check_correlation(at: Likelihood, kernel_theta: Array) -> None:
    """Warn of white noise. In a large design the fine sites and their very nearest tell."""
    process = at.process
    terms = at.sets.terms
    if len(terms.fine):
        closest_pairs = at.sets.members[len(terms.coarse) :, -2:]
        process = process.take(np.isin(process.sites.index, closest_pairs))
    check_correlation(process, kernel_theta, at.nugget)


def _check_redundant(at: Likelihood, rows: Array) -> None:
    """Warn of runs that needed jitter, by their `rows` in the user's table."""
    redundant = np.sort(rows[np.isin(at.process.sites.index, at.redundant)])
    if len(redundant):
        warn(
            f"At these lengths rows {listing(redundant + 1)} add nothing to their neighbours. A "
            f"jitter of {at.jitter:.1e} was added so that the correlation matrices factorise."
        )
