"""The `auto` emulator."""

from collections.abc import Sequence
from typing import Any, Literal

import attrs
import numpy as np

from gpframe import (
    Array,
    Emulator,
    Fitted,
    Kernel,
    Mean,
    Runs,
    collect_warnings,
    create,
    part,
    warn,
)
from gpframe_plugins.auto.account import explain
from gpframe_plugins.auto.contender import Contender
from gpframe_plugins.auto.fitted import FittedAuto
from gpframe_plugins.auto.race import race
from gpframe_plugins.auto.weighing import (
    REFITTED_UP_TO,
    Trial,
    combined,
    hold_out,
    mixed,
    weigh,
    widths,
)

_SMOOTH = "squared_exponential"
_ROUGH = {"name": "matern", "nu": 1.5, "form": "radial"}
_KERNELS = (
    {"name": "matern", "form": "radial"},
    _ROUGH,
    {"name": "warped", "kernel": _ROUGH},
    {"name": "warped", "kernel": "matern", "terms": 2},
    _SMOOTH,
    {"name": "warped", "kernel": _SMOOTH, "terms": 2},
    {"name": "modulated", "kernel": {"name": "warped", "kernel": _SMOOTH}},
    {"name": "warped", "kernel": "anova"},
)
_BORROWED_UP_TO = 500  # runs; with more, each output settles its own parameters
_STEPS_IN_A_REFIT = 4
_FOR_LOCAL_FEATURES = {"name": "composite", "starts": 1, "min_lambda": 1e-6}


@attrs.frozen
class Auto(Emulator):
    """The default: a mixture Σ wₖ pₖ(y | x) of the candidate emulators that predict best.

    Kernels race on their evidence, and those far behind are dropped. Cross-validation, with the
    parameters estimated again in each fold, then sets the weights wₖ and the intervals' width.

    Parameters
    ----------
    kernels : list of specs
        A `gp` is tried with each, starting from the best fit of those before it.
    others : list of specs, optional
        Emulators to try as well. By default `composite` is, if the errors call for it.
    mean : spec or function, default "constant"
        As for `gp`.
    nugget : float or "estimate", default "estimate"
        As for `gp`.
    exact_up_to : int, default 3000
        The number of distinct runs beyond which `vecchia` is used instead.
    """

    kernels: tuple[Kernel, ...] = part("kernel", _KERNELS)
    others: tuple[Emulator, ...] | None = None
    mean: Mean = part("mean", "constant")
    nugget: float | Literal["estimate"] = "estimate"
    exact_up_to: int = attrs.field(default=3000, validator=attrs.validators.ge(0))

    def __attrs_post_init__(self) -> None:
        self._process(self.kernels[0])  # which checks the options that are handed on

    def check(self, runs: Runs) -> None:
        self._process(self.kernels[0]).check(runs)

    def fit(self, runs: Runs, rng: np.random.Generator) -> FittedAuto:
        sites = np.unique(runs.X, axis=0, return_inverse=True)[1].ravel()
        count = int(sites.max()) + 1
        if count > self.exact_up_to:
            return self._approximate(runs, count, rng)
        sites, deal = rng.permutation(count)[sites], rng.permutation(len(runs))
        field, losers = race([self._process(kernel) for kernel in self.kernels], runs, sites, rng)
        field, trials, weights = self._weighed(field, runs, deal, rng)
        width = widths(field, trials, weights)
        refitted = len(runs) <= REFITTED_UP_TO and bool(trials)
        account = explain(field, losers, trials, weights, width, refitted)
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        for message in field[order[0]].warnings:
            warn(message)
        members = [field[k] for k in order]
        return FittedAuto(members, weights[order], width[order], account, not refitted, runs.y)

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> FittedAuto:
        """Keep the members, weights and widths, and estimate each member's parameters again."""
        if not isinstance(previous, FittedAuto):
            return self.fit(runs, rng)
        members = [member.again(runs, rng, _STEPS_IN_A_REFIT) for member in previous.members]
        return attrs.evolve(previous, members=members, y=runs.y)

    def restore(self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]) -> FittedAuto:
        members = []
        for member in state["members"]:
            emulator: Emulator = create("emulator", member["emulator"])
            fitted = emulator.restore(runs, rng, member["state"])
            members.append(Contender(emulator, fitted, evidence=member["evidence"]))
        return FittedAuto(**state | {"members": members, "y": runs.y})

    def among(self, runs: Runs, rng: np.random.Generator) -> Emulator:
        """Add a candidate whose lengths and nugget are estimated from all the outputs together."""
        n, p = runs.X.shape
        if not (self._plain(runs) and 3 * (p + 1) <= n <= _BORROWED_UP_TO):
            return self
        pooled = create("emulator", "gp", mean="linear", prior="jointly_robust")
        with collect_warnings(silent=True):
            found = pooled.shared().fit(runs, rng).parameters
        borrowed = create("emulator", pooled, lengths=found["lengths"], nugget=found["nugget"])
        return _Borrowing(**attrs.asdict(self, recurse=False), borrowed=borrowed)

    def _plain(self, runs: Runs) -> bool:
        """Whether nothing has been specified that a further candidate would have to respect."""
        constant = self.mean == create("mean", "constant")
        return constant and self.nugget == "estimate" and runs.noise is None

    def _process(self, kernel: Kernel) -> Emulator:
        options = {"mean": self.mean, "nugget": self.nugget, "prior": "jointly_robust"}
        emulator: Emulator = create("emulator", "gp", kernel=kernel, **options)
        return emulator

    def _approximate(self, runs: Runs, count: int, rng: np.random.Generator) -> FittedAuto:
        emulator = create("emulator", "vecchia", mean=self.mean, nugget=self.nugget)
        text = (
            f"The {count:,} distinct runs are more than exact_up_to = {self.exact_up_to:,}, so the "
            "vecchia approximation was used. If the output is very smooth, an exact fit may be far "
            "more accurate."
        )
        warn(text)
        member = Contender(emulator, emulator.fit(runs, rng))
        return FittedAuto([member], np.ones(1), np.ones(1), {"text": [text]}, True, runs.y)

    def _weighed(
        self, field: list[Contender], runs: Runs, deal: Array, rng: np.random.Generator
    ) -> tuple[list[Contender], list[Trial], Array]:
        """The field with any others, a trial for each of them or for none, and their weights."""
        tried = [hold_out(c, runs, deal, rng) for c in field if c.has_evidence]
        trials = [trial for trial in tried if trial and all(tried)]
        for emulator in self._others(field, trials, runs) if trials else ():
            other = Contender.of(emulator, runs, rng)
            trial = hold_out(other, runs, deal, rng)
            if trial:
                field, trials = [*field, other], [*trials, trial]
        return field, trials, weigh(field, trials, len(runs))

    def _others(
        self, field: list[Contender], trials: list[Trial], runs: Runs
    ) -> Sequence[Emulator]:
        if self.others is not None:
            return self.others
        together = mixed(trials, weigh(field, trials, len(runs)))
        wanted = self._plain(runs) and len(runs) <= REFITTED_UP_TO and together.uneven
        return [create("emulator", _FOR_LOCAL_FEATURES)] if wanted else ()


@attrs.frozen(kw_only=True)
class _Borrowing(Auto):
    borrowed: Emulator

    def _weighed(
        self, field: list[Contender], runs: Runs, deal: Array, rng: np.random.Generator
    ) -> tuple[list[Contender], list[Trial], Array]:
        field, trials, weights = super()._weighed(field, runs, deal, rng)
        other = Contender.of(self.borrowed, runs, rng)
        trial = hold_out(other, runs, deal, rng) if trials else None
        if trial is None:
            return field, trials, weights
        return [*field, other], [*trials, trial], combined(weights, [*trials, trial])
