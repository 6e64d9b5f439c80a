"""The product of conditional densities that stands in for the marginal likelihood.

Each term has a set: the neighbours of a site, and then the site. If L is the factor of a set's A,
the last entry of L⁻¹y is the site's standardised error given its neighbours. All sets are worked
at once.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gpframe import Array
from gpframe.numerics import Process, solve
from gpframe_plugins.vecchia.neighbours import NEAREST, NONE
from gpframe_plugins.vecchia.sets import Sets

_MOST_JITTER = 1e-6  # as for the exact process
_MOSTLY = 0.5  # of a variance
_TINY = 1e-300  # keeps a divisor positive


class Likelihood:
    """The approximation at one θ, with β and σ² integrated out as the exact process has them.

    Parameters
    ----------
    process : Process
        The model and its runs, of a single output.
    sets : Sets
        The neighbours of those of its sites that have a term.
    theta : ndarray, shape (coordinates,)
        The whole of θ.
    jitter : float
        The least jitter. It grows until every set factorises.
    sizes : ndarray of shape (terms,), optional
        A factor on σ in each term, for an output whose size varies from place to place.

    Attributes
    ----------
    nugget : float
        g, whether fixed or estimated.
    variance : float or None
        σ², unless it is integrated out.
    beta_root : ndarray, shape (functions, functions)
        The covariance of `beta` is σ² times this times its transpose.

    Raises
    ------
    numpy.linalg.LinAlgError
        If a jitter of 1e-6 is too little.
    """

    def __init__(
        self, process: Process, sets: Sets, theta: Array, jitter: float, sizes: Array | None = None
    ) -> None:
        self.process = process
        self.sets = sets
        self.theta = theta
        self._kernel_theta = theta[: process.kernel_size]
        self._sites = process.sites
        self._noise = process.noise_model
        self._scored = sets.terms.process
        self._scale = self._scored.noise_model.scale
        self.nugget = self._noise.nugget(theta)
        self.variance = self._scale.value(theta)

        # A = LLᵀ in each set, and the last row of L⁻¹[H y] is what its site adds to the others.
        self._L, self.jitter = self._factorise(jitter)
        self._white = _forward(self._L, sets.spread(process.columns))
        if sizes is not None:
            self._white /= sizes[:, None, None]
        H = self._white[:, -1, :-1]
        y = self._white[:, -1, -1]

        # Those rows are independent, so with H = QR, β̂ = R⁻¹Qᵀy.
        self._Q, R = np.linalg.qr(H)
        self.beta_root = solve(R.T, np.eye(len(R)), transposed=True)
        self._shift = self.beta_root @ (y @ self._Q)

        # S = |y - Hβ̂|², plus the scatter of replicates over the white noise w
        self._white_noise = self.nugget + self.jitter
        self._within = float(self._scored.sites.scatter[0]) / self._white_noise
        self._S = float(np.sum((y - H @ self._shift) ** 2)) + self._within

    @property
    def beta(self) -> Array:
        """The estimate of β, (functions,)."""
        return np.asarray(self._sites.trend[:, 0] + self._shift)

    @property
    def sigma2(self) -> float:
        """σ²: its posterior mean S / (ν - 2), unless `variance` gives it."""
        return self.variance or self._S / (self._scored.df - 2)

    @property
    def errors(self) -> Array:
        """Each term's error given its neighbours, standardised but for σ: (terms,)."""
        return np.asarray(self._white[:, -1] @ np.append(-self._shift, 1))

    @property
    def local_misfit(self) -> Array:
        """The mean squared error of each term's very nearest neighbours, over its average."""
        nearest = slice(-NEAREST - 1, -1)
        errors = self._white[:, nearest] @ np.append(-self._shift, 1)
        misfit = np.mean(errors**2, axis=1)
        relative = misfit / max(misfit.mean(), _TINY)
        too_few = (self.sets.members[:, nearest] == NONE).any(axis=1)
        return np.where(too_few, 1.0, relative)

    @property
    def unexplained(self) -> float:
        """The squared errors as a share of those of the trend, in any fine terms or else in all."""
        terms = self.sets.terms
        densest = slice(len(terms.coarse) if len(terms.fine) else 0, None)
        left = (self.errors * self._L[:, -1, -1])[densest]
        about_trend = self._sites.y[self.sets.members[densest, -1]]
        return float(np.sum(left**2) / max(np.sum(about_trend**2), _TINY))

    @property
    def redundant(self) -> Array:
        """The sites whose variance given their neighbours is mostly jitter."""
        # A standardised error is bᵀy, so of its unit variance the jitter makes jitter × |b|².
        shares = self.jitter * (self._last_row**2).sum(axis=1)
        return np.asarray(self.sets.members[shares > _MOSTLY, -1])

    @property
    def noise_sensitivity(self) -> float:
        """The share of a typical term's variance that each unit of nugget makes."""
        # Σ bᵢ² / countᵢ over the set
        counts = self._sites.counts[self.sets.members]
        return float(np.median((self._last_row**2 / counts).sum(axis=1)))

    @property
    def noisy(self) -> bool:
        """Whether a typical term's variance is mostly the nugget's."""
        return self.nugget * self.noise_sensitivity > _MOSTLY

    def log_likelihood(self) -> float:
        """ln p(y | θ), up to the same constant as the exact process's."""
        # ½ ln |A| + ½ ln |HᵀA⁻¹H|, and ½ ln w for each repeat
        volume = np.log(self._L[:, -1, -1]).sum() - np.log(np.abs(self.beta_root.diagonal())).sum()
        volume += self._scored.sites.repeats / 2 * math.log(self._white_noise)
        # ν ln S, or ν ln σ² + S / σ²
        misfit = self._scale.misfit(np.array([self._S]), self.theta)
        return float(-volume - misfit / 2)

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient, (coordinates,), and the Fisher information, (coordinates, coordinates).

        With b the last row of L⁻¹, both follow from u = L⁻¹ ∂A b: a site's log variance moves by
        the last entry of u, and its standardised error by -u · L⁻¹y, less half of that entry's
        term.
        """
        S = np.array([self._S])
        precision = float(self._scale.precision(S, self.theta, self._scored.df)[0])
        u = self._moves()
        flat = u.reshape(-1, u.shape[2])
        last = u[:, -1]

        # Over the sets: the gradient is Σ v · u, and the information Σ uₖ · uₘ - ½ lastₖ lastₘ.
        gradient = self._sensitivities(precision).ravel() @ flat
        information = flat.T @ flat - last.T @ last / 2
        volume_slopes = last.sum(axis=0)  # ∂ ln |A|

        if self._scored.sites.repeats:
            # Each repeat is one more error, whose log variance moves by ∂w / w.
            repeats = self._scored.sites.repeats
            own = self._noise.coordinates
            shares = self._noise.nugget_slopes(self._sites, self.theta) / self._white_noise
            gradient[own] += shares * (precision * self._within - repeats) / 2
            information[own, own] += np.outer(shares, shares) * repeats / 2
            volume_slopes[own] += shares * repeats

        if self.variance is None:
            # What goes into finding σ² is lost to θ: ∂ₖ ln |A| ∂ₘ ln |A| / 2n.
            information -= np.outer(volume_slopes, volume_slopes) / (2 * len(self._scored.y))
        return gradient, information

    def _factorise(self, jitter: float) -> tuple[Array, float]:
        """Each set's L, (terms, size, size), and the jitter that it took."""
        correlations = self.sets.correlations(self.process.kernel, self._kernel_theta)
        A = np.append(correlations, 0.0)[self.sets.pairs]
        diagonals = np.einsum("nii->ni", A)  # a view
        while jitter <= _MOST_JITTER:
            noise = site_noise(self.process, self.theta, jitter)
            diagonals[:] = correlations[0] + self.sets.spread(noise)
            try:
                return np.linalg.cholesky(A), jitter
            except np.linalg.LinAlgError:
                jitter *= 10
        raise np.linalg.LinAlgError("The correlation matrix is not positive definite.")

    @cached_property
    def _last_row(self) -> Array:
        """b, (terms, size), by back substitution in Lᵀb = (0, …, 0, 1)."""
        L = self._L
        b = np.zeros_like(L[:, 0])
        b[:, -1] = 1
        for i in reversed(range(b.shape[1])):
            b[:, i] /= L[:, i, i]
            b[:, :i] -= b[:, i, None] * L[:, i, :i]
        return b

    def _sensitivities(self, precision: float) -> Array:
        """v, the slope of the log likelihood in each entry of u, (terms, size)."""
        H = self._white[..., :-1]
        # z = L⁻¹(y - Hβ̂)
        z = self._white @ np.append(-self._shift, 1)
        # Through S it is z_last z / σ², and through ln |HᵀA⁻¹H| it is H (HᵀA⁻¹H)⁻¹ h_last.
        through_trend = np.einsum("nkq,nq->nk", H, self._Q @ self.beta_root.T)
        v: Array = precision * z[:, -1:] * z + through_trend
        # The last entry counts by half, and moves ln |A| as well.
        v[:, -1] = (v[:, -1] - 1) / 2
        return v

    def _moves(self) -> Array:
        """u = L⁻¹ ∂A b for the kernel, then the noise, then σ²: (terms, size, coordinates)."""
        b = self._last_row
        images = [self._kernel_images()]
        for slope in self._noise.diagonal_slopes(self._sites, self.theta):
            images.append(b * self.sets.spread(slope))
        if self._scale.estimated:
            # ln σ² scales all of A but the known noise, and Ab is the last column of L.
            known = self._noise.known_share(self._sites, self.theta)
            images.append(self._L[:, :, -1] - b * self.sets.spread(known))
        return _forward(self._L, np.dstack(images))

    def _kernel_images(self) -> Array:
        """∂C b, as a sparse product that needs no array of all the matrices ∂C."""
        b = self._last_row
        pairs = self.sets.pairs
        slopes = self.sets.slopes(self.process.kernel, self._kernel_theta)

        # Row (set, i) of `gather` holds each bⱼ in the column of the pair (i, j).
        entries = np.broadcast_to(b[:, None], pairs.shape).ravel()
        starts = np.arange(0, entries.size + 1, b.shape[1], dtype=np.int32)
        gather = csr_array((entries, pairs.ravel(), starts), (b.size, len(slopes)))
        return np.asarray(gather @ slopes).reshape(*b.shape, slopes.shape[1])


def site_noise(process: Process, theta: Array, jitter: float) -> Array:
    """The noise of each site's mean, with the jitter, as a share of σ²: (sites,)."""
    diagonal = process.noise_model.diagonal(process.sites, theta, jitter)
    return np.broadcast_to(diagonal, len(process.sites.X))


def _forward(L: Array, B: Array) -> Array:
    """L⁻¹B for stacks of both, overwriting B. NumPy has no batched triangular solve."""
    for i in range(L.shape[1]):
        B[:, i] -= (L[:, i, None, :i] @ B[:, :i])[:, 0]
        B[:, i] /= L[:, i, i, None]
    return B
