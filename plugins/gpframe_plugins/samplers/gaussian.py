"""The normal approximation of Andrianakis and Challenor (2011), section 5.2."""

from itertools import compress
from typing import ClassVar

import attrs
import numpy as np

from gpframe import Array, Draws, Sampler, Target, listing, warn
from gpframe.numerics import summarise_draws
from gpframe_plugins.samplers.peaks import Peak, masses, mode_table, on_bound, search


@attrs.frozen
class GaussianApproximation(Sampler):
    """Independent draws from N(θ̂, -H⁻¹), where H is the Hessian at the highest mode θ̂.

    Andrianakis and Challenor (2011), section 5.2. As for `mode` there is no Jacobian, and the
    prior may be flat. A parameter along which the density is flat, or whose mode is on a bound,
    is held at the mode, with a warning.

    Parameters
    ----------
    draws : int, default 4000
        How many to make.
    starts : int, default 4
        How many searches for the mode to make.
    """

    fidelity: ClassVar[str] = "approximate"

    draws: int = attrs.field(default=4000, validator=attrs.validators.ge(2))
    starts: int = attrs.field(default=4, validator=attrs.validators.ge(1))

    def sample(self, target: Target, rng: np.random.Generator) -> Draws:
        objective = target.objective()
        peaks = [Peak.at(objective, mode) for mode in search(objective, self.starts, rng)]
        highest = peaks[0]
        free, root = _curved(target, highest)
        if not free.all():
            names = listing(compress(target.names, ~free))
            warn(
                f"Held {names} at the mode, where the density is flat or meets a bound, so a "
                'normal approximation would mislead. Use sampler="metropolis" to let them vary.'
            )
        # θ̂ + root z, for standard normal z, as one chain.
        values = np.tile(highest.x, (1, self.draws, 1))
        values[..., free] += rng.standard_normal((self.draws, len(root))) @ root.T
        values = np.clip(values, target.low, target.high)
        mass = masses(peaks, objective if target.improper else target)
        tables = {
            "Posterior": summarise_draws(target.named(values)) | {"held": (~free).tolist()},
            "Modes": mode_table(target, peaks, mass),
        }
        return Draws(values, target.names, tables)


def _curved(target: Target, peak: Peak) -> tuple[Array, Array]:
    """Which coordinates may vary, and a root of their variance when the rest are held."""
    widest = Peak.WIDEST * target.scale
    # In these units, an eigenvalue under 1 is a direction that is wider than the widest allowed.
    precision = peak.precision * np.outer(widest, widest)
    free = ~on_bound(target, peak.x)
    while True:
        values, vectors = np.linalg.eigh(precision[free][:, free])
        if np.all(values >= 1):
            return free, widest[free, None] * vectors / np.sqrt(values)
        # Hold the coordinate that has most part in the flattest direction.
        flattest = vectors[:, 0]
        held = np.flatnonzero(free)[np.abs(flattest).argmax()]
        free[held] = False
