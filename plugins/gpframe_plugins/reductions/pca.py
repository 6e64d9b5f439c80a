"""Principal components, with an honest account of what they leave out."""

import attrs
import numpy as np

from gpframe import Array, Basis, Reduction, SpecError, warn

# By default: so much of the variance, in at most so many components, since each costs an emulator.
_DEFAULT_SHARE = 0.9999
_DEFAULT_MOST = 20
# A smaller share of the variance is taken for rounding error.
_LEAST_SHARE = 1e-20
# An output whose range is within so many spacings of floating-point numbers is constant.
_ROUNDING_STEPS = 4
# Divides in place of a total variance of 0.
_TINY = 1e-300
# More folds would leave out fewer runs at a time, and each costs an eigendecomposition.
_FOLDS = 10


@attrs.frozen
class PrincipalComponents(Reduction):
    """The leading principal components of the standardised outputs.

    If those are Z = U S Vᵀ, the scores are the first columns of U S. What they leave out is
    estimated on held-out runs.

    Parameters
    ----------
    components : int or float, optional
        How many, or below 1 the share of the variance that they must hold. By default, as many as
        hold 99.99%, up to 20.
    """

    components: int | float | None = attrs.field(default=None)

    @components.validator
    def _count_or_share(self, _: object, wanted: float | None) -> None:
        if wanted is None or 0 < wanted < 1 or (wanted >= 1 and wanted % 1 == 0):
            return
        advice = f"Give a number of components, or a share of the variance below 1, not {wanted}."
        raise SpecError(advice, ("components",))

    def fit(self, y: Array) -> Basis:
        basis = _principal_basis(y, self.components)
        kept = len(basis.shares)
        if self.components is not None and kept < self.components:
            warn(f"Kept {kept} components: the outputs vary in no more ways.")
        return basis

    def refit(self, y: Array, previous: Basis) -> Basis:
        return _principal_basis(y, len(previous.shares))

    @property
    def title(self) -> str:
        return "principal components"


def _principal_basis(y: Array, wanted: float | None) -> Basis:
    # Z = (Y - centre) / scale, so that units do not matter. A constant output becomes 0.
    varies = np.ptp(y, axis=0) > _ROUNDING_STEPS * np.spacing(np.abs(y).max(axis=0))
    centre = np.where(varies, y.mean(axis=0), y[0])
    scale = np.where(varies, y.std(axis=0), 1.0)
    weight = np.where(varies, 1.0, 0.0)
    z = (y - centre) / scale * weight

    # Z = U S Vᵀ, and component k holds the share sₖ² / Σ s² of the variance.
    left, singular, right = np.linalg.svd(z, full_matrices=False)
    shares = singular**2 / max(np.sum(singular**2), _TINY)
    count = _how_many(shares, wanted)

    # A singular vector may have either sign. Make its largest entry positive.
    largest = np.abs(right).argmax(axis=1)
    signs = np.sign(right[np.arange(len(right)), largest])

    # Y - centre = (U S) (Vᵀ scale): scores times loadings
    scores = left * singular * signs
    loadings = signs[:, None] * right * scale * weight
    residual = _left_out(scores, count) @ loadings
    return Basis(centre, scale, loadings[:count], residual, shares[:count])


def _how_many(shares: Array, wanted: float | None) -> int:
    """The components to keep: at least one, and no more than the ways in which the outputs vary."""
    rank = max(int(np.sum(shares > _LEAST_SHARE)), 1)
    if wanted is None:
        return min(_enough_for(_DEFAULT_SHARE, shares), _DEFAULT_MOST, rank)
    if wanted < 1:
        return min(_enough_for(wanted, shares), rank)
    return min(int(wanted), rank)


def _enough_for(share: float, shares: Array) -> int:
    return int(np.searchsorted(shares.cumsum(), share)) + 1


def _left_out(scores: Array, count: int) -> Array:
    """A root of the covariance of what `count` components miss in runs that did not shape them.

    What they miss in their own runs is too little: with as many components as runs it is nothing.
    """
    n = len(scores)
    missed = np.empty(scores.shape)
    for start in range(min(_FOLDS, n)):
        fold = np.arange(start, n, _FOLDS)
        rest = np.delete(scores, fold, axis=0)
        centre = rest.mean(axis=0)
        # K: the leading eigenvectors of the scatter of the other runs
        _, vectors = np.linalg.eigh((rest - centre).T @ (rest - centre))
        kept = vectors[:, -count:]
        # E = W - W K Kᵀ
        held_out = scores[fold] - centre
        missed[fold] = held_out - held_out @ kept @ kept.T
    # E = Q R, so that EᵀE / n = (R / √n)ᵀ (R / √n)
    return np.asarray(np.linalg.qr(missed, mode="r") / np.sqrt(n))
