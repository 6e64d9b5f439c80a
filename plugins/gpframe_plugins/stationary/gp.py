"""The `gp` emulator: from its options to a process, and from there to draws of θ."""

from functools import partial
from typing import Any, Literal

import attrs
import numpy as np
from scipy.special import gammaincinv

from gpframe import (
    Distribution,
    Draws,
    Fitted,
    Kernel,
    Mixture,
    Prior,
    Runs,
    Sampler,
    Space,
    SpecError,
    StudentT,
    part,
    warn,
)
from gpframe.numerics import (
    Conditioned,
    Posterior,
    Process,
    Trend,
    check_fit,
    check_repeats,
    check_settings,
    require_memory,
)
from gpframe_plugins.stationary.belief import Belief, Regression
from gpframe_plugins.stationary.fitted import FittedGP, FittedProcess
from gpframe_plugins.stationary.informed import InformedGP, informed
from gpframe_plugins.stationary.objectives import FullLikelihood, LeaveOneOut
from gpframe_plugins.stationary.shared import Shared

_OBJECTIVES = {"marginal": Posterior, "likelihood": FullLikelihood, "leave_one_out": LeaveOneOut}
_QUANTILES = 200  # of σ², where its prior gives no Student-t


@attrs.frozen
class GP(Regression):
    """A Gaussian process: y(x) = h(x)ᵀβ + σ Z(x), where Z has correlation c(x, x′) + g [x = x′].

    β and σ² are integrated out, which leaves a Student-t process: Al-Taweel (2018), (2.3.27).

    mean: the basis h, as a spec or a Python function of the inputs.
    kernel: the correlation c.
    prior: on the lengths of inputs scaled to [0, 1].
    sampler: how the lengths and other parameters of c are estimated, or drawn.
    lengths: fixed lengths in the user's units: one, or one for each input.
    nugget: g, the noise variance as a share of σ², or "estimate".
    nugget_prior: on g. By default ln g ~ N(ln 10⁻⁶, 8²), unless `prior` covers the nugget too.
    objective: what a point estimate maximises beside the priors: the "marginal" likelihood, the
        full "likelihood", which plugs in β and σ² too, or the accuracy of "leave_one_out".
    beta: the prior mean of β, in the user's units: one, or one for each function. Alone, it
        fixes β. By default β is flat.
    beta_variance: of a normal prior on β: one, one for each function, or a matrix.
    variance: σ², if it is known. By default p(σ²) ∝ 1/σ².
    precision_prior: the shape and rate of a gamma prior on 1/σ².
    """

    kernel: Kernel = part("kernel", "matern")
    prior: Prior = part("prior", "bounded")
    sampler: Sampler = part("sampler", "mode")
    lengths: float | tuple[float, ...] | None = None
    nugget: float | Literal["estimate"] = attrs.field(default="estimate")
    nugget_prior: Prior | None = None
    objective: Literal["marginal", "likelihood", "leave_one_out"] = attrs.field(default="marginal")

    @nugget.validator
    def _in_range(self, _: object, nugget: float | str) -> None:
        check_settings(nugget, self.lengths)

    @objective.validator
    def _for_a_point(self, _: object, objective: str) -> None:
        if objective != "marginal" and self.sampler.fidelity != "point":
            raise SpecError(
                f'"{objective}" is no posterior to draw from. Use sampler="mode", or leave it out.',
                ("objective",),
            )

    def check(self, runs: Runs) -> None:
        super().check(runs)
        if self.nugget == 0:
            check_repeats(runs)

    def fit(self, runs: Runs, rng: np.random.Generator) -> FittedProcess:
        return self._fit(runs, rng, None)

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> FittedProcess:
        return self._fit(runs, rng, previous if isinstance(previous, FittedProcess) else None)

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> FittedProcess:
        trend = self._belief(runs.X, runs.space) or Trend(self.mean, runs.space, state["basis"])
        return self._fitted(self._process(runs, trend), trend, runs.space, state)

    def shared(self) -> Shared | None:
        beliefs = (self.beta, self.beta_variance, self.variance, self.precision_prior)
        vague = all(belief is None for belief in beliefs) and self.objective == "marginal"
        return Shared(self) if vague else None

    def prior_predictive(self, X: Any) -> Distribution:
        """The distribution of the function at these points before any run, without noise.

        It needs `lengths`, and β and σ² must be known or have proper priors.
        """
        points, space, mean, F = self._prior_at(X)
        shape, rate = self.precision_prior or (0.0, 0.0)
        if self.lengths is None or not (self.variance or shape):
            raise SpecError(
                "To draw from the prior, give lengths, and variance or precision_prior."
            )
        kernel = self.kernel.within(space)
        process = Process(kernel, points, F[:, :0], mean, nugget=0.0)
        fixed = process.fixed(self.lengths, space)
        theta = np.array([fixed.get(k, p.start) for k, p in enumerate(process.parameters)])

        def given(sigma2: float, df: float = np.inf) -> StudentT:
            variance = sigma2 * kernel.diagonal(points, theta) + (F * F).sum(axis=1)
            return StudentT(
                mean, variance, lambda: sigma2 * kernel.matrix(points, theta) + F @ F.T, df=df
            )

        if self.variance:
            return given(self.variance)
        if shape > 1 and not F.size:
            return given(rate / (shape - 1), 2 * shape)
        middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        return Mixture([given(rate / max(x, 1e-100)) for x in gammaincinv(shape, middles)])

    def _fit(
        self, runs: Runs, rng: np.random.Generator, previous: FittedProcess | None
    ) -> FittedProcess:
        trend = self._trend(runs)
        process = self._process(runs, trend)
        n = len(process.sites.X)
        require_memory(4 * n * n, f"An exact fit to {n:,} runs", 'Use emulator="vecchia".')
        each = np.arange(len(process.y))[:, None]
        if self.objective == "leave_one_out" and not process.can_spare(list(each)):
            raise SpecError(
                "A single run determines a term of the mean, so the others cannot predict it. Use "
                "a simpler mean, or another objective.",
                ("objective",),
            )
        guess = previous.guess_for(process) if previous else None
        fixed = process.fixed(self.lengths, runs.space)
        priors = self.prior, self.nugget_prior
        target = _OBJECTIVES[self.objective](process, runs.space, *priors, fixed, guess)
        exact, unknown = process.exact, not (self.variance or self.precision_prior)
        if certain := exact and unknown and process.noise is None:
            warn("The mean function fits the outputs exactly, so predictions have no variance.")
        if len(target.start) == 0 or certain or (exact and self.objective == "leave_one_out"):
            draws = Draws(target.start[None, None], target.names)
        else:
            draws = self.sampler.sample(target, rng)
        state = {"theta": target.theta(draws.values), "tables": draws.tables}
        if draws.weighted:
            state["weighted"] = (target.theta(draws.weighted[0]), draws.weighted[1])
        if isinstance(trend, Trend):
            state["basis"] = trend.kept
        fitted = self._fitted(process, trend, runs.space, state)
        check_fit(fitted.typical, runs.rows)
        return fitted

    def _process(self, runs: Runs, trend: Trend | Belief) -> Process:
        basis = trend if isinstance(trend, Trend) else lambda X: X[:, :0]
        process = attrs.evolve(
            Process.of(self.kernel, runs, basis, self.nugget),
            variance=self.variance,
            precision_prior=self.precision_prior or (0.0, 0.0),
        )
        return process if isinstance(trend, Trend) else informed(process, trend)

    def _fitted(
        self, process: Process, trend: Trend | Belief, space: Space, state: dict[str, Any]
    ) -> FittedProcess:
        if self.objective == "likelihood" and not process.exact:
            # Maximum likelihood takes its estimates of β and σ² as the truth, like that of θ.
            at = Conditioned(process, state["theta"][0, 0])
            if at.variance is None:
                process = attrs.evolve(process, variance=at.S[0] / (process.df + at.q))
            if isinstance(trend, Trend):
                report = partial(trend.coefficients, X=process.X)
                trend = Belief(trend, at.beta[:, 0], np.zeros((at.q, 0)), report)
                process = informed(process, trend)
        if isinstance(trend, Trend):
            return FittedGP(process, trend, state)
        return InformedGP(process, trend, space, state)
