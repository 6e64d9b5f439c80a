"""Correcting predictive variances on sites that are held out."""

import attrs
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from gpframe import Array
from gpframe_plugins.vecchia.kriging import Kriging


@attrs.frozen
class Correction:
    """Variances are multiplied by `overall` + `local` × misfit / σ².

    Katzfuss, Guinness and Lawrence (2022) have the first term. The second widens intervals where
    the nearest runs are rougher or noisier than the rest, and narrows them elsewhere.
    """

    overall: float = 1.0
    local: float = 0.0

    def scale(self, sigma2: float, misfit: Array) -> Array:
        """What takes the place of σ² at each point."""
        return self.overall * sigma2 + self.local * misfit


def correct(kriging: Kriging, sigma2: float, held: Array) -> Correction:
    """The correction with the best log score at the held sites."""
    process, point, sites = kriging.process, kriging.point, kriging.process.sites
    local, counts = kriging.held_out(held), sites.counts[held]
    errors = kriging.residuals[held] - local.mean
    squares, misfit = errors**2 / sigma2, local.misfit / sigma2
    spread, known = local.spread + point.nugget / counts, point.known(process)[held]
    within = process.y - (np.bincount(sites.index, process.y) / sites.counts)[sites.index]
    scatter = np.bincount(sites.index, within**2)[held] / sigma2 / (point.nugget + kriging.jitter)
    typical = max(float(misfit.mean()), 1e-300)

    def at(x: Array) -> Correction:
        size = np.exp(x[0])
        return Correction(float(size * expit(-x[1])), float(size * expit(x[1]) / typical))

    def loss(x: Array) -> float:
        factor = at(x).scale(1.0, misfit)
        variance = factor * spread + known
        terms = np.log(variance) + squares / variance
        terms += (counts - 1) * np.log(factor) + scatter / factor
        # Weak priors, for where known noise leaves the errors with nothing to say.
        return float(terms.sum() + x[0] ** 2 + ((x[1] + 2) / 3) ** 2)

    simplex = [[0.0, 0.0], [-1.0, 0.0], [0.0, 2.0]]
    best = minimize(loss, np.zeros(2), method="Nelder-Mead", options={"initial_simplex": simplex})
    return at(best.x)
