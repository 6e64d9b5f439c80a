"""The posterior that one round of a search climbs, and the moves that no step would make."""

import math

import attrs
import numpy as np

from gpframe import Array
from gpframe.numerics import Posterior
from gpframe_plugins.vecchia.likelihood import Likelihood
from gpframe_plugins.vecchia.sets import Sets

_TOLERANCE = 0.2  # log units, far less than a new choice of sets changes

# The slope in ln g vanishes with g, so no step leaves the floor. Instead nuggets are tried that
# would add these shares to a typical term's variance: from barely felt to dominant.
_NUGGET_SHARES = (0.03, 0.3, 3.0)

# With one σ² for all terms, the few roughest places would decide θ. With each term's σ² following
# its neighbours' misfit in full, the calmest would count as much, though their errors hardly
# matter. Half way, a place counts by the size of its errors, as it does in the CRPS.
_MISFIT_POWER = 0.5
_LEAST_MISFIT = 1e-4  # of the average, which bounds the weight of a place that is flat


@attrs.define(eq=False, slots=False, kw_only=True)
class VecchiaPosterior(Posterior):
    """The priors of the exact posterior, on the `Likelihood` of these `sets`."""

    sets: Sets
    jitter: float
    sizes: Array | None = None

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._latest: Likelihood | None = None
        terms, size = self.sets.members.shape
        if size < terms:  # otherwise nothing is approximated
            self.tolerance = _TOLERANCE

    def likelihood_at(self, theta: Array) -> Likelihood:
        if self._latest is None or not np.array_equal(self._latest.theta, theta):
            self._latest = None  # frees its matrices before the next are made
            self._latest = Likelihood(self.process, self.sets, theta, self.jitter, self.sizes)
        return self._latest

    def coarser(self, rng: np.random.Generator) -> None:
        """None, since the sets belong to these sites."""

    def evened(self, x: Array) -> "VecchiaPosterior":
        """This posterior, with a larger σ in the terms whose neighbours are fitted worse at x."""
        process = self.process
        # Replicates and known noise have sizes of their own, which must stay in step with σ.
        tied = process.sites.repeats > 0 or process.noise is not None
        if tied or self.log_density(x) == -math.inf:
            return self
        misfit = self.likelihood_at(self.theta(x)).local_misfit + _LEAST_MISFIT
        return attrs.evolve(self, sizes=np.sqrt(misfit**_MISFIT_POWER))

    def with_best_nugget(self, x: Array) -> Array:
        """x, or x with a larger nugget if that is more probable."""
        height = self.log_density(x)
        if "nugget" not in self.names or height == -math.inf:
            return x
        k = self.names.index("nugget")
        sensitivity = self.likelihood_at(self.theta(x)).noise_sensitivity
        for share in _NUGGET_SHARES:
            lifted = x.copy()
            lifted[k] = math.log(share / sensitivity)
            if lifted[k] <= x[k]:
                continue
            lifted_height = self.log_density(lifted)
            if lifted_height <= height:
                break
            x = lifted
            height = lifted_height
        return x
