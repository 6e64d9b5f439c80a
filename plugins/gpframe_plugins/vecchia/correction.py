"""Correcting predictive variances on sites that are held out."""

import attrs
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from gpframe import Array
from gpframe_plugins.vecchia.kriging import Kriging

# The search is in the logarithm of the correction's size, and the logit of its local share. Weak
# priors, for where known noise leaves the errors with nothing to say, favour no correction at all.
_LOGIT_CENTRE = -2
_LOGIT_WIDTH = 3
_SIMPLEX = ((0.0, 0.0), (-1.0, 0.0), (0.0, 2.0))
_TINY = 1e-300  # keeps a divisor positive


@attrs.frozen
class Correction:
    """Variances are multiplied by `overall` + `local` × misfit / σ².

    Attributes
    ----------
    overall : float
        The factor of Katzfuss, Guinness and Lawrence (2022).
    local : float
        Widens intervals where the nearest runs are rougher or noisier than the rest, and narrows
        them elsewhere.
    """

    overall: float = 1.0
    local: float = 0.0

    def scale(self, sigma2: float, misfit: Array) -> Array:
        """What takes the place of σ² at each point."""
        return self.overall * sigma2 + self.local * misfit


def correct(kriging: Kriging, sigma2: float, held: Array) -> Correction:
    """The correction with the best log score at the held sites."""
    score = _LogScore(kriging, sigma2, held)
    options = {"initial_simplex": _SIMPLEX}
    best = minimize(score.loss, np.zeros(2), method="Nelder-Mead", options=options)
    return score.correction(best.x)


class _LogScore:
    """How well each held site is predicted from the others. Variances are in units of σ²."""

    def __init__(self, kriging: Kriging, sigma2: float, held: Array) -> None:
        process = kriging.process
        sites = process.sites
        nugget = process.noise_model.variance(sites.X[held], kriging.theta)
        local = kriging.held_out(held)
        self._counts = sites.counts[held]
        self._misfit = local.misfit / sigma2
        self._typical_misfit = max(float(self._misfit.mean()), _TINY)

        # A site's mean has an error, with one variance that is corrected and one that is known.
        self._squares = (kriging.residuals[held] - local.mean) ** 2 / sigma2
        self._spread = local.spread + nugget / self._counts
        self._known = process.noise_model.known_share(sites, kriging.theta)[held]

        # Its replicates scatter about that mean by the white noise.
        means = np.bincount(sites.index, process.y) / sites.counts
        scatter = np.bincount(sites.index, (process.y - means[sites.index]) ** 2)
        self._scatter = scatter[held] / sigma2 / (nugget + kriging.jitter)

    def correction(self, x: Array) -> Correction:
        log_size, logit = x
        size = np.exp(log_size)
        overall = size * expit(-logit)
        local = size * expit(logit) / self._typical_misfit
        return Correction(float(overall), float(local))

    def loss(self, x: Array) -> float:
        """-2 times the log score and the log prior."""
        factor = self.correction(x).scale(1.0, self._misfit)
        # ln v + e² / v for each mean, and the like for its count - 1 contrasts
        variance = factor * self._spread + self._known
        terms = np.log(variance) + self._squares / variance
        terms += (self._counts - 1) * np.log(factor) + self._scatter / factor
        log_size, logit = x
        return float(terms.sum() + log_size**2 + ((logit - _LOGIT_CENTRE) / _LOGIT_WIDTH) ** 2)
