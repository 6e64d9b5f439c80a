"""One candidate of the mixture, and the fitting of it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe import (
    Array,
    Draws,
    Emulator,
    Fitted,
    Parameter,
    Runs,
    Sampler,
    Target,
    collect_warnings,
    to_spec,
)
from gpframe.numerics import Posterior, find_modes, maximise

_LENGTH_SD = 2.0  # of ln δ a priori, as far as the price of estimating it is concerned


@attrs.frozen(eq=False)
class Contender:
    """A candidate emulator and its fit.

    `height` is the log posterior density at the mode. `evidence` takes from it the price of the
    estimated parameters, and `allowance` is how much wider they make its intervals. A candidate
    that is no `gp` has none of the three.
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
        climb: "Climb | None" = None,
    ) -> "Contender":
        """Fit, from an earlier fit if there is one. `climb` replaces the sampler of a `gp`."""
        with collect_warnings(silent=True) as warnings:
            driven = attrs.evolve(emulator, sampler=climb) if climb else emulator  # type: ignore[misc]
            fitted = driven.fit(runs, rng) if start is None else driven.refit(runs, rng, start)
        return cls(emulator, fitted, tuple(warnings), **(climb.found if climb else {}))

    @property
    def is_process(self) -> bool:
        return not math.isnan(self.evidence)

    @property
    def label(self) -> str:
        spec = to_spec(self.emulator, strict=False)
        if not (isinstance(spec, dict) and spec["name"] == "gp"):
            return _label(spec)
        return _label(spec["kernel"]) + (" at given lengths" if spec["lengths"] else "")


@attrs.frozen(eq=False)
class Climb(Sampler):
    """A search for the mode that is no finer than a comparison needs, and notes what it found.

    It gives up once it has no prospect of reaching `floor`. A start that is `borrowed` from
    another kernel is first adapted to this one.
    """

    steps: int = 25
    floor: float = -math.inf
    borrowed: bool = False
    found: dict[str, float] = attrs.field(factory=dict)

    def sample(self, target: Target, rng: np.random.Generator) -> Draws:
        posterior = target.objective()
        assert isinstance(posterior, Posterior)
        posterior.tolerance = 0.2
        parameters = [posterior.process.parameters[k] for k in posterior.free]
        if posterior.guess is None:
            mode = find_modes(posterior, 3, rng)[0]
        else:
            start = posterior.start
            if self.borrowed:
                start = max(_adapted(start, parameters), key=posterior.log_density)
            mode = maximise(posterior, start, steps=self.steps, floor=self.floor)
        # Laplace's method, in units of the prior: each direction costs ½ ln(1 + information).
        sd = np.array([min(p.sd, _LENGTH_SD) for p in parameters])
        curvature = posterior.curvature(mode.x) if mode.curvature is None else mode.curvature
        information = (curvature + posterior.prior_derivatives(mode.x)[1]) * np.outer(sd, sd)
        sizes = np.maximum(np.linalg.eigvalsh(information), 0)
        n = len(posterior.process.y)
        allowance = _allowance((sizes / (1 + sizes)).sum(), n)
        evidence = mode.height - np.log1p(sizes).sum() / 2 - n * math.log(allowance)
        self.found.update(height=mode.height, evidence=evidence, allowance=allowance)
        return Draws(mode.x[None, None], target.names)


def _adapted(x: Array, parameters: Sequence[Parameter]) -> list[Array]:
    """Two starts from another kernel's mode, both away from the limits, where gradients vanish.

    The first keeps only the order of the lengths: a rough kernel fits a smooth output with
    lengths so long that a smooth kernel, started there, would call the output noise.
    """
    lengths = np.array([p.is_length for p in parameters])
    nugget = np.array([p.name == "nugget" for p in parameters])
    shortened = np.minimum(np.log(0.4) + (x - x[lengths].min(initial=np.inf)) / 2, 2)
    return [
        np.select([lengths, nugget], [shortened, np.maximum(x, -10)], x),
        np.select([lengths, nugget], [np.minimum(x, 5), np.maximum(x, -16)], x),
    ]


def _allowance(determined: float, n: int) -> float:
    """The factor by which errors exceed those that a fit expects, if the runs set some parameters.

    For a regression on d terms its square is 1 + 2d / (n - d). Choosing among kernels costs more:
    3 in place of 2 gave nominal coverage over the functions of tests/benchmarks/functions.py.
    """
    return math.sqrt(1 + 3 * determined / max(n - determined - 3, 2))


def _label(spec: Any) -> str:
    """Such as "warped matern 2.5 radial"."""
    if not isinstance(spec, Mapping):
        return str(spec)
    terms = f"×{spec['terms']}" if spec.get("terms", 1) > 1 else ""
    details = [_label(spec[key]) for key in ("nu", "form", "kernel") if key in spec]
    return " ".join([spec["name"].rpartition(":")[2] + terms, *details])
