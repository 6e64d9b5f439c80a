"""The `gp` emulator: from its options to a process, and from there to draws of θ."""

from typing import Any, Literal

import attrs
import numpy as np

from gpframe import (
    Array,
    Draws,
    Emulator,
    Fitted,
    Kernel,
    Mean,
    Prior,
    Runs,
    Sampler,
    SpecError,
    part,
    warn,
)
from gpframe.numerics import Posterior, Process, require_memory
from gpframe_plugins.stationary.checks import check_fit, check_repeats
from gpframe_plugins.stationary.fitted import FittedGP
from gpframe_plugins.stationary.trend import Trend


@attrs.frozen
class GP(Emulator):
    """A Gaussian process: y(x) = h(x)ᵀβ + σ Z(x), where Z has correlation c(x, x′) + g [x = x′].

    β and σ² are integrated out, which leaves a Student-t process: Al-Taweel (2018), (2.3.27).

    mean: the basis h, as a spec or a Python function of the inputs.
    kernel: the correlation c.
    prior: on the lengths of inputs scaled to [0, 1].
    sampler: how the lengths and other parameters of c are estimated, or drawn.
    lengths: fixed lengths in the user's units: one, or one for each input.
    nugget: g, the noise variance as a share of σ², or "estimate".
    nugget_prior: on g. By default ln g ~ N(ln 10⁻⁶, 8²), unless `prior` covers the nugget too.
    """

    mean: Mean = part("mean", "constant")
    kernel: Kernel = part("kernel", "matern")
    prior: Prior = part("prior", "bounded")
    sampler: Sampler = part("sampler", "mode")
    lengths: float | tuple[float, ...] | None = attrs.field(default=None)
    nugget: float | Literal["estimate"] = attrs.field(default="estimate")
    nugget_prior: Prior | None = None

    @lengths.validator
    def _positive(self, _: object, lengths: Array | None) -> None:
        if lengths is not None and not np.all(np.greater(lengths, 0)):
            raise SpecError(f"Lengths must be positive, not {lengths}.", ("lengths",))

    @nugget.validator
    def _not_negative(self, _: object, nugget: float | str) -> None:
        if not (isinstance(nugget, str) or 0 <= nugget < np.inf):
            raise SpecError(f'Give 0, a positive number or "estimate", not {nugget}.', ("nugget",))

    def check(self, runs: Runs) -> None:
        Trend.choose(self.mean, runs)
        if self.nugget == 0:
            check_repeats(runs)

    def fit(self, runs: Runs, rng: np.random.Generator) -> FittedGP:
        return self._fit(runs, rng, None)

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> FittedGP:
        return self._fit(runs, rng, previous if isinstance(previous, FittedGP) else None)

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> FittedGP:
        trend = Trend(self.mean, runs.space, state["basis"])
        return FittedGP(self._process(runs, trend), trend, state["theta"], state["tables"])

    def _fit(self, runs: Runs, rng: np.random.Generator, previous: FittedGP | None) -> FittedGP:
        trend = Trend.choose(self.mean, runs)
        process = self._process(runs, trend)
        n = len(process.sites.X)
        require_memory(4 * n * n, f"An exact fit to {n:,} runs", 'Use emulator="vecchia".')
        guess = previous.guess_for(process) if previous else None
        fixed = self._fixed(process, runs)
        target = Posterior(process, runs.space, self.prior, self.nugget_prior, fixed, guess)
        if process.exact and process.noise is None:
            warn("The mean function fits the outputs exactly, so predictions have no variance.")
        if len(target.start) == 0 or (process.exact and process.noise is None):
            draws = Draws(target.start[None, None], target.names)
        else:
            draws = self.sampler.sample(target, rng)
        fitted = FittedGP(process, trend, target.theta(draws.values), draws.tables)
        check_fit(fitted.typical, runs)
        return fitted

    def _process(self, runs: Runs, trend: Trend) -> Process:
        nugget = None if self.nugget == "estimate" else self.nugget
        noise = runs.noise if runs.noise is not None and runs.noise.any() else None
        if runs.noise is not None and nugget is None:
            nugget = 0.0  # the noise is known, so there is none left to estimate
        return Process(self.kernel.within(runs.space), runs.X, trend(runs.X), runs.y, nugget, noise)

    def _fixed(self, process: Process, runs: Runs) -> dict[int, float]:
        if self.lengths is None:
            return {}
        logs = np.log(runs.space.per_column(self.lengths, "lengths") / runs.space.width)
        lengths = {k: p.column for k, p in enumerate(process.parameters) if p.is_length}
        if None in lengths.values() and np.ptp(logs) > 1e-9:
            raise SpecError(
                "An isotropic kernel has one length for inputs scaled to [0, 1], and these lengths "
                "differ on that scale. Leave out isotropic: fixed lengths do not need it.",
                ("lengths",),
            )
        return {k: float(logs[column or 0]) for k, column in lengths.items()}
