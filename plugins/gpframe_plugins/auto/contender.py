"""One candidate of the mixture, and the fitting of it."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from gpframe import Budget, Emulator, Evidence, Fitted, Runs, collect_warnings, to_spec


@attrs.frozen(eq=False)
class Contender:
    """A candidate emulator and its fit.

    `allowance` is how much wider its estimated parameters make its intervals, and `evidence` is
    its log evidence less the price of that width. One that was fitted without a budget, or has no
    likelihood, is judged on held-out runs alone: its `height` and `evidence` are NaN.
    """

    emulator: Emulator
    fitted: Fitted
    warnings: tuple[str, ...] = ()
    height: float = math.nan
    evidence: float = math.nan
    allowance: float = 1.0

    @classmethod
    def of(
        cls,
        emulator: Emulator,
        runs: Runs,
        rng: np.random.Generator,
        start: Fitted | None = None,
        budget: Budget | None = None,
    ) -> "Contender":
        """Fit, from an earlier fit if there is one."""
        with collect_warnings(silent=True) as warnings:
            if budget:
                fitted = emulator.refit_within(runs, rng, start, budget)
            elif start:
                fitted = emulator.refit(runs, rng, start)
            else:
                fitted = emulator.fit(runs, rng)
        contender = cls(emulator, fitted, tuple(warnings))
        found = fitted.evidence() if budget else None
        return contender._priced(found, len(runs)) if found else contender

    def again(self, runs: Runs, rng: np.random.Generator, steps: int) -> "Contender":
        """Fit to similar runs, in a few steps from this fit."""
        budget = Budget(steps=steps) if self.has_evidence else None
        return Contender.of(self.emulator, runs, rng, self.fitted, budget)

    @property
    def has_evidence(self) -> bool:
        return not math.isnan(self.evidence)

    @property
    def label(self) -> str:
        spec = to_spec(self.emulator, strict=False)
        if not (isinstance(spec, dict) and spec["name"] == "gp"):
            return _label(spec)
        return _label(spec["kernel"]) + (" at given lengths" if spec["lengths"] else "")

    def _priced(self, found: Evidence, n: int) -> "Contender":
        allowance = _allowance(found.determined, n)
        evidence = found.log_density - n * math.log(allowance)
        return attrs.evolve(self, height=found.height, evidence=evidence, allowance=allowance)


def _allowance(determined: float, n: int) -> float:
    """The factor by which errors exceed those that a fit expects, if the runs set some parameters.

    For a regression on d terms its square is 1 + 2d / (n - d). Choosing among kernels costs more:
    3 in place of 2 gave nominal coverage over the functions of tests/benchmarks/functions.py.
    """
    return math.sqrt(1 + 3 * determined / max(n - determined - 3, 2))


def _label(spec: object) -> str:
    """Such as "warped matern 2.5 radial"."""
    if not isinstance(spec, Mapping):
        return str(spec)
    terms = f"×{spec['terms']}" if spec.get("terms", 1) > 1 else ""
    details = [_label(spec[key]) for key in ("nu", "form", "kernel") if key in spec]
    return " ".join([spec["name"].rpartition(":")[2] + terms, *details])
