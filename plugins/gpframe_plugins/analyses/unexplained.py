"""The variance that an emulator cannot explain, and when that makes it too poor to tell."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from gpframe import Model, listing, warn
from gpframe_plugins.analyses import common

# A share of the variance. An error this large is half the output's sd. It can turn an index of 0.5
# into anything from 0.07 to 0.93, and its own size is no longer to be trusted.
_TOO_POOR = 0.25

_TOO_ALIKE = 0.025  # a lower chance that repeats agree so well shows that the noise is not real


@attrs.frozen
class Unexplained:
    """Parts of an output's variance: `explained`, the emulator's `own`, and doubtful `noise`."""

    explained: float
    own: float
    noise: float

    @property
    def whole(self) -> float:
        """The variance of the output."""
        return self.explained + self.own + self.noise

    @property
    def share(self) -> float:
        """The part of it that is not explained."""
        return (self.own + self.noise) / (self.whole or 1)

    @property
    def too_poor(self) -> bool:
        """Whether the emulator is too poor to tell."""
        return bool(self.share > _TOO_POOR)

    def warn(self, output: str, question: str) -> None:
        """Say that it is, and what would help."""
        text = (
            f"The emulator of {output} is too poor to tell {question}: it cannot explain "
            f"{self.share:.0%} of the variance. Add runs, as next_runs proposes."
        )
        if self.noise > self.own:
            text += " It calls most of that noise. If the simulator is random, set stochastic=true."
        warn(text)


def headline(too_poor: Sequence[str], question: str) -> list[str]:
    """The paragraph that opens a result, if any emulator is too poor to tell."""
    if not too_poor:
        return []
    return [
        f"The emulator of {listing(too_poor)} is too poor to tell {question}. "
        "Add runs before you rely on its figures."
    ]


def noise_is_real(model: Model) -> bool:
    """Whether the runs show that the simulator is noisy: by a stated variance, or by repeats."""
    runs = model.runs
    if runs.noise is not None and runs.noise.any():
        return True
    site = np.unique(runs.inputs, axis=0, return_inverse=True)[1].ravel()
    counts = np.bincount(site)
    repeats = len(site) - len(counts)
    if not repeats:
        return False

    # Σ (y - ȳ)² / σ² over the repeated runs is χ², if σ² is their real noise.
    repeated = counts[site] > 1
    residuals = runs.y - (np.bincount(site, runs.y) / counts)[site]
    noise = common.noise_at(model, runs.inputs[repeated]).mean()
    least = special.chdtri(repeats, 1 - _TOO_ALIKE) * noise
    return bool((residuals**2).sum() > least)
