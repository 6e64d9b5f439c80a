"""Proposals that look at the data: for the θ of a new leaf, and for the cut that makes it.

Each depends on a region's runs alone, never on the state of a chain. So its density enters the
Hastings ratio exactly, and it is worked out only once for all the chains.
"""

import math
from functools import lru_cache

import numpy as np

from gpframe import Array, Target
from gpframe.numerics import cholesky, find_modes, maximise, solve
from gpframe_plugins.treed.leaf import Leaf, Problem, leaf_at
from gpframe_plugins.treed.priors import TrendPrior
from gpframe_plugins.treed.tree import Region, Split, within

_DF = 8.0  # fewer would cover heavy tails better, and be accepted less near the mode
_WIDEST = 3.0  # standard deviation of a proposal in a direction where the posterior is flat
_NEWTON_STEPS = 12  # a rough mode will do, as it only centres a proposal
_AT_BOUND = 1e-6  # the distance from a bound within which a mode is on it
_LENGTH_SCALE = 1.5  # a typical step of a search along the logarithm of a length
_OTHER_SCALE = 4.0  # and along any other coordinate
_STRIDE = 0.2  # of differences, long because a leaf that is fitted exactly has noisy gradients
_STARTS = ((0.5, 1e-4), (0.2, 1e-2), (2.0, 1e-8))  # lengths in units of √p, and nuggets
_TEMPER = 0.5  # the score of a cut is only a guess at its log Bayes factor
_BLIND = 0.25  # the share of cuts that are drawn from the prior
_REMEMBERED = 2000  # regions; more would cost memory, and save working some out again
_INFLATION = 1e-12  # of the diagonal of K, so that it still factorises in another order


class Laplace:
    """A Student-t about a mode of θ, with the curvature there."""

    def __init__(self, mode: Array, curvature: Array) -> None:
        self.mode = mode

        # The inverse of the scale matrix is V diag(rates²) Vᵀ.
        values, vectors = np.linalg.eigh(curvature)
        rates = np.sqrt(np.maximum(values, _WIDEST**-2))
        self._whiten = vectors * rates
        self._colour = vectors / rates

        # Π rates · (νπ)^(-d/2) Γ((ν + d)/2) / Γ(ν/2)
        d = len(mode)
        self._constant = np.log(rates).sum() - d / 2 * math.log(_DF * math.pi)
        self._constant += math.lgamma((_DF + d) / 2) - math.lgamma(_DF / 2)

    def log_density(self, theta: Array) -> float:
        power = (_DF + len(theta)) / 2
        return float(self._constant - power * math.log1p(self._distance(theta) / _DF))

    def draw(self, rng: np.random.Generator) -> Array:
        return np.asarray(self.mode + self._noise(_DF / rng.chisquare(_DF), rng))

    def step(self, theta: Array, size: float, rng: np.random.Generator) -> Array:
        """An autoregressive step, of a size up to 1, that is reversible under this density."""
        # A Student-t is a normal whose variance is drawn: v | θ ~ (ν + distance) / χ²(ν + d).
        variance = (_DF + self._distance(theta)) / rng.chisquare(_DF + len(theta))

        # θ′ = mode + √(1 - size²) (θ - mode) + size · noise
        kept = math.sqrt(1 - size**2) * (theta - self.mode)
        return np.asarray(self.mode + kept + size * self._noise(variance, rng))

    def _distance(self, theta: Array) -> float:
        """The squared Mahalanobis distance from the mode."""
        z = (theta - self.mode) @ self._whiten
        return float(z @ z)

    def _noise(self, variance: float, rng: np.random.Generator) -> Array:
        return np.asarray(self._colour @ rng.normal(0, math.sqrt(variance), len(self.mode)))


class Cuts:
    """A distribution over the cuts of a region, given a score for each of its gaps.

    `promise` estimates the Bayes factor for cutting the region, up to 1.
    """

    def __init__(self, region: Region, scores: Array) -> None:
        self._region = region
        self._widths = np.diff(region.edges)

        # The informed chance of a gap is in proportion to its prior times exp(score).
        prior = self._widths * region.density[:, None]
        scores = np.where(prior > 0, _TEMPER * scores, -np.inf)
        weights = prior * np.exp(scores - scores.max())
        self._informed = weights / weights.sum()
        self._chances = _BLIND * prior + (1 - _BLIND) * self._informed

        # The Bayes factor is about Σ prior · exp(score).
        log_factor = scores.max() + math.log(weights.sum())
        self.promise = math.exp(min(log_factor, 0))

    def draw(self, rng: np.random.Generator, *, informed: bool = False) -> Split:
        """`informed` leaves out the share that is drawn from the prior."""
        chances = self._informed if informed else self._chances
        gap = int(rng.choice(chances.size, p=chances.ravel()))
        column, k = divmod(gap, chances.shape[1])
        low, high = self._region.edges[column, k : k + 2].tolist()
        return Split(column, within(low, high, rng.random()))

    def log_density(self, split: Split) -> float:
        gap = split.column, self._region.place(split)
        return math.log(self._chances[gap] / self._widths[gap])


class Proposals:
    """`theta(region)` and `cuts(region)`, each kept for the regions that were last asked about."""

    def __init__(self, problem: Problem, root: Region, rng: np.random.Generator) -> None:
        self._problem = problem
        starts = len(_STARTS) if problem.parameters else 1
        self._start = find_modes(_LeafTarget(problem, root.rows), starts, rng)[0].x
        self.theta = lru_cache(_REMEMBERED)(self._theta)
        self.cuts = lru_cache(_REMEMBERED)(self._cuts)

    def _theta(self, region: Region) -> Laplace:
        target = _LeafTarget(self._problem, region.rows)
        start = max(self._start, target.start, key=target.log_density)
        mode = maximise(target, start, steps=_NEWTON_STEPS).x
        _, slope = target.gradient(mode)
        curvature = target.curvature(mode)

        # Against a bound the density falls off exponentially, with a mean and sd of 1 / slope.
        room = np.where(slope < 0, mode - target.low, target.high - mode)
        slope = np.where(room < _AT_BOUND, slope, 0.0)
        inward = np.sign(slope) / np.maximum(np.abs(slope), 1)
        return Laplace(mode - inward, curvature + np.diag(slope**2))

    def _cuts(self, region: Region) -> Cuts:
        """Score each gap by the gain in likelihood from cutting there, with θ held at the mode.

        With the runs sorted along a column, one factorisation gives the likelihood of every left
        part, and another that of every right part.
        """
        problem = self._problem
        rows = region.rows
        n = len(rows)
        scores = np.zeros(np.diff(region.edges).shape)
        neutral = TrendPrior.neutral(problem.H.shape[1])
        leaf = leaf_at(problem, rows, self.theta(region).mode, neutral)
        if leaf is None:
            return Cuts(region, scores)

        # K = A + τ²HHᵀ
        H = problem.H[rows]
        K = leaf.factor.matrix(leaf.factor.jitter) + leaf.typical_tau2 * H @ H.T
        K.flat[:: n + 1] *= 1 + _INFLATION

        y = problem.y[rows]
        sizes = np.arange(region.least, n - region.least + 1)  # of the left part
        for column in np.flatnonzero(region.density):
            order = np.argsort(problem.X[rows, column], kind="stable")
            left = self._running(K, y, order)
            right = self._running(K, y, order[::-1])

            # ln p(left part) + ln p(right part) - ln p(the whole)
            scores[column] = left[sizes - 1] + right[n - sizes - 1] - left[-1]
        return Cuts(region, scores)

    def _running(self, K: Array, y: Array, order: Array) -> Array:
        """The log likelihood of the first run, the first two and so on, each with its own σ²."""
        L = cholesky(K[order][:, order])
        if L is None:
            return np.zeros(len(y))

        # -ln det L - (ν/2) ln(S/ν) for the first m runs, with ν = m + α and S = |L⁻¹y|² + q
        alpha, q = self._problem.hierarchy.sigma2
        df = np.arange(1, len(y) + 1) + alpha
        S = np.cumsum(solve(L, y[order, None]) ** 2) + q
        return np.asarray(-np.cumsum(np.log(L.diagonal())) - df / 2 * np.log(S / df))


class _LeafTarget(Target):
    """The posterior of one leaf's θ, with β₀ = 0 and W = I."""

    tolerance = 0.1

    def __init__(self, problem: Problem, rows: Array) -> None:
        self._problem = problem
        self._rows = rows
        self._shared = TrendPrior.neutral(problem.H.shape[1])
        self._lengths = np.array([p.is_length for p in problem.parameters], dtype=bool)
        self._nugget = np.array([p.name == "nugget" for p in problem.parameters], dtype=bool)
        self.names = tuple(p.name for p in problem.parameters)
        self.low = problem.marginals.low
        self.high = problem.marginals.high
        self.scale = np.where(self._lengths, _LENGTH_SCALE, _OTHER_SCALE)
        self.start = self._point(*_STARTS[0])
        self._leaf = lru_cache(2)(self._leaf_at)
        self._derivatives = lru_cache(1)(self._derivatives_at)

    def log_density(self, x: Array) -> float:
        leaf = self._leaf(x.tobytes())
        return -math.inf if leaf is None else leaf.log_density

    def gradient(self, x: Array) -> tuple[float, Array]:
        return self.log_density(x), self._derivatives(x.tobytes())[0]

    def curvature(self, x: Array) -> Array:
        return self._derivatives(x.tobytes())[1]

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        return np.array([self._point(*start) for start in _STARTS[:count]])

    def _point(self, length: float, nugget: float) -> Array:
        x = np.array([p.start for p in self._problem.parameters])
        x[self._lengths] = math.log(length * self._problem.X.shape[1] ** 0.5)
        x[self._nugget] = math.log(nugget)
        return self._problem.marginals.plausible(x)

    def _leaf_at(self, x: bytes) -> Leaf | None:
        return leaf_at(self._problem, self._rows, np.frombuffer(x), self._shared)

    def _derivatives_at(self, x: bytes) -> tuple[Array, Array]:
        slope, bend = self._problem.marginals.derivatives(np.frombuffer(x))
        of_prior = np.diag(np.maximum(-bend, 0))
        leaf = self._leaf(x)
        if leaf is None:
            return slope, of_prior
        gradient, information = leaf.derivatives()
        if leaf.exact and len(slope):  # the average information needs residuals
            information = self._by_differences(np.frombuffer(x), gradient)
        return gradient + slope, information + of_prior

    def _by_differences(self, x: Array, gradient: Array) -> Array:
        """Minus the Hessian from nearby gradients, made symmetric and positive semidefinite."""
        steps = np.where(x + _STRIDE < self.high, _STRIDE, -_STRIDE)
        nearby = [self._leaf_at((x + step).tobytes()) for step in np.diag(steps)]
        slopes = np.array([leaf.derivatives()[0] if leaf else gradient for leaf in nearby])
        hessian = (slopes - gradient) / steps[:, None]
        values, vectors = np.linalg.eigh(hessian + hessian.T)
        return np.asarray((vectors * np.maximum(-values / 2, 0)) @ vectors.T)
