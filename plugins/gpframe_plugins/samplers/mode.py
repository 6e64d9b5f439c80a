"""The plug-in estimate."""

import attrs
import numpy as np

from gpframe import Draws, Sampler, Target
from gpframe.numerics import find_modes


@attrs.frozen
class PosteriorMode(Sampler):
    """One draw: argmax p(θ | y), with no Jacobian, by Newton steps from several starts.

    Andrianakis and Challenor (2011), equation (14).

    starts: how many searches to make.
    """

    starts: int = attrs.field(default=4, validator=attrs.validators.ge(1))

    def sample(self, target: Target, rng: np.random.Generator) -> Draws:
        best = find_modes(target.objective(), self.starts, rng)[0]
        return Draws(best.x[None, None], target.names)
