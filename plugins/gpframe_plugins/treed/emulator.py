"""The `treed` emulator: from its options to a posterior over trees."""

import math
from typing import Any, Literal

import attrs
import numpy as np

from gpframe import (
    Array,
    Emulator,
    Fitted,
    Kernel,
    Mean,
    Parameter,
    Prior,
    Runs,
    SpecError,
    create,
    part,
    warn,
)
from gpframe.numerics import Process, independent_columns, require_memory
from gpframe_plugins.treed.fitted import Basis, FittedTreed
from gpframe_plugins.treed.leaf import Problem
from gpframe_plugins.treed.priors import (
    Hierarchy,
    LogDensity,
    Marginals,
    log_density_of,
    log_inverse_gamma,
    log_normal,
)
from gpframe_plugins.treed.sampling import Sample, sample
from gpframe_plugins.treed.tree import Region, TreePrior

_NUGGET = Parameter("nugget", math.log(1e-6), 6.0, math.log(1e-12), 7.0, np.exp)
_SIGMA2 = Parameter("sigma2", low=-30.0, high=20.0, decode=np.exp)
_LENGTH_SD = 1.5
_PUBLISHED = Hierarchy(sigma2=(5.0, 10.0), tau2=(5.0, 10.0))

_at_least = attrs.validators.ge


@attrs.frozen
class Treed(Emulator):
    """For jumps and regimes: in leaf ν of a tree, y ~ N(Hβ_ν, σ_ν² (C_ν + g_ν I)).

    Predictions average over trees, which reversible-jump MCMC draws: Al-Taweel (2018), 5.2.

    mean: the basis h in each leaf.
    kernel: the correlation in each leaf, which has its own lengths.
    nugget: g, the noise variance as a share of σ², or "estimate" for one in each leaf.
    priors: the defaults of the next three: for a "deterministic" simulator, or as "published".
    prior: on each length of inputs scaled to [0, 1].
    nugget_prior: on each g.
    hierarchy: the priors on σ², τ², β₀ and W, as a mapping of sigma2, tau2, beta_variance, rho.
    split: (a, b), where a node at depth d splits with probability a (1 + d)⁻ᵇ.
    min_leaf: the fewest runs in a leaf; by default max(10, p + 2) for p inputs.
    chains: how many chains to run.
    warmup: the iterations that each chain discards.
    iterations: those that follow.
    trees: how many of the draws predictions average over.
    """

    mean: Mean = part("mean", "linear")
    kernel: Kernel = part("kernel", {"name": "power_exponential", "power": 2})
    nugget: float | Literal["estimate"] = attrs.field(default="estimate")
    priors: Literal["deterministic", "published"] = "deterministic"
    prior: Prior | None = attrs.field(default=None)
    nugget_prior: Prior | None = attrs.field(default=None)
    hierarchy: Hierarchy | None = None
    split: tuple[float, float] = attrs.field(default=(0.5, 2.0))
    min_leaf: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(_at_least(2))
    )
    chains: int = attrs.field(default=4, validator=_at_least(1))
    warmup: int = attrs.field(default=50, validator=_at_least(0))
    iterations: int = attrs.field(default=200, validator=_at_least(4))
    trees: int = attrs.field(default=64, validator=_at_least(1))

    @nugget.validator
    def _not_negative(self, _: object, nugget: float | str) -> None:
        if not (isinstance(nugget, str) or 0 <= nugget < np.inf):
            raise SpecError(f'Give 0, a positive number or "estimate", not {nugget}.', ("nugget",))

    @prior.validator
    @nugget_prior.validator
    def _stands_alone(self, field: "attrs.Attribute[Any]", prior: Prior | None) -> None:
        if prior and (not prior.proper or prior.joint or type(prior).bind is not Prior.bind):
            raise SpecError(
                "Comparing trees needs a proper prior on each value by itself, which does not "
                'depend on the runs. Use one such as "log_normal", "gamma" or "bounded".',
                (field.name,),
            )

    @split.validator
    def _probability(self, _: object, split: tuple[float, float]) -> None:
        if not (0 <= split[0] < 1 and 0 <= split[1] < np.inf):
            raise SpecError(f"Give (a, b) with 0 ≤ a < 1 and b ≥ 0, not {split}.", ("split",))

    def check(self, runs: Runs) -> None:
        self._stationary.check(runs)

    def fit(self, runs: Runs, rng: np.random.Generator) -> Fitted:
        basis = self._basis(runs)
        if self._exact(runs, basis):
            return self._stationary.fit(runs, rng)
        n = len(runs)
        require_memory(10 * n * n, f"A treed fit to {n:,} runs", 'Use emulator="vecchia".')
        problem, prior = self._posterior(runs, basis)
        if not prior.root.divisible:
            warn(
                f"No cut of these {n} runs leaves {prior.root.least} on each side, so the tree has "
                "one leaf. Add runs, or lower min_leaf."
            )
        counts = {"chains": self.chains, "warmup": self.warmup, "iterations": self.iterations}
        drawn = sample(problem, prior, rng, keep=self.trees, **counts)
        fitted = FittedTreed(runs, basis, problem, prior, drawn)
        fitted.check()
        return fitted

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> Fitted:
        if "trees" not in state:
            return self._stationary.restore(runs, rng, state)
        basis = Basis(self.mean, runs.space, state["basis"])
        return FittedTreed(runs, basis, *self._posterior(runs, basis), Sample.restore(state))

    @property
    def _stationary(self) -> Emulator:
        """One leaf by itself: it knows which runs cannot be fitted, and fits those on a plane."""
        emulator: Emulator = create(
            "emulator", "gp", mean=self.mean, kernel=self.kernel, nugget=self.nugget
        )
        return emulator

    def _basis(self, runs: Runs) -> Basis:
        H = self.mean.scaled_basis(runs.X, runs.space)
        wanted = self.mean.select(H, runs.y)
        if not len(wanted):
            raise SpecError('Leaves need at least a level. Use "constant" or "linear".', ("mean",))
        return Basis(self.mean, runs.space, wanted[independent_columns(H[:, wanted])])

    def _exact(self, runs: Runs, basis: Basis) -> bool:
        return _noise(runs) is None and Process(self.kernel, runs.X, basis(runs.X), runs.y).exact

    def _posterior(self, runs: Runs, basis: Basis) -> tuple[Problem, TreePrior]:
        (n, p), noise = runs.X.shape, _noise(runs)
        published = self.priors == "published"
        hierarchy = self.hierarchy or (_PUBLISHED if published else Hierarchy())
        nugget = None if self.nugget == "estimate" else self.nugget
        if runs.noise is not None and nugget is None:
            nugget = 0.0  # the noise is known, so there is none left to estimate
        parameters, lengths = list(self.kernel.parameters(p)), self._length_density(p)
        densities = [lengths if x.is_length else log_normal(x.start, x.sd) for x in parameters]
        kernel_size = len(parameters)
        if nugget is None:
            parameters.append(_NUGGET)
            densities.append(self._nugget_density())
        centre, scale = runs.y.mean(), runs.y.std()
        if noise is not None and np.ptp(runs.y) == 0:
            scale = math.sqrt(noise.max())
        if noise is not None:
            parameters.append(_SIGMA2)
            densities.append(log_inverse_gamma(*hierarchy.sigma2))
        problem = Problem(
            self.kernel,
            kernel_size,
            tuple(parameters),
            Marginals(parameters, densities),
            hierarchy,
            runs.X,
            basis(runs.X),
            (runs.y - centre) / scale,
            nugget,
            None if noise is None else noise / scale**2,
            centre,
            scale,
        )
        root = Region(runs.X, np.arange(n), self.min_leaf or max(10, len(runs.space.inputs) + 2))
        return problem, TreePrior(root, *self.split)

    def _length_density(self, p: int) -> LogDensity:
        if self.prior:
            return log_density_of(self.prior)
        if self.priors == "deterministic":
            return log_normal(math.log(p) / 2, _LENGTH_SD)
        # Equation (5.2.4) is for the δ of (5.2.2), which is a length raised to the kernel's power.
        power = getattr(self.kernel, "power", 2)
        density = log_density_of(create("prior", "gamma_mixture"))
        return lambda logs: density(logs * (2 if isinstance(power, str) else power))

    def _nugget_density(self) -> LogDensity:
        if self.nugget_prior or self.priors == "published":
            return log_density_of(self.nugget_prior or create("prior", "exponential"))
        return log_normal(_NUGGET.start, _NUGGET.sd)


def _noise(runs: Runs) -> Array | None:
    return runs.noise if runs.noise is not None and runs.noise.any() else None
