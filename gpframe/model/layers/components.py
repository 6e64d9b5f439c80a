"""Many outputs through a few principal components, with what those leave out as variance."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gpframe.core.distributions import Distribution, Normal
from gpframe.core.errors import warn
from gpframe.core.kinds.emulator import Emulator, Fitted
from gpframe.core.results import Section
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.model.layers.independent import FittedApart, Independent
from gpframe.numerics.distributions.vector import SideBySide, VectorFitted, WithMargins

_SHARE, _MOST = 0.9999, 20  # by default: of the variance, in at most so many components
_FOLDS = 10


@attrs.frozen(eq=False, slots=False)
class Basis:
    """y = centre + w `loadings` + e `residual`, for scores w and standard normal e.

    The rows of loadings / scale are orthonormal. `shares` are those of the variance.
    """

    centre: Array
    scale: Array
    loadings: Array
    residual: Array
    shares: Array

    @classmethod
    def of(cls, y: Array, wanted: float | None) -> "Basis":
        """Outputs are standardised first, so that their units do not matter."""
        varies = np.ptp(y, axis=0) > 4 * np.spacing(np.abs(y).max(axis=0))
        centre = np.where(varies, y.mean(axis=0), y[0])
        scale = np.where(varies, y.std(axis=0), 1.0)
        z = (y - centre) / scale * varies
        left, singular, right = np.linalg.svd(z, full_matrices=False)
        shares = singular**2 / max(np.sum(singular**2), 1e-300)
        count = _count(shares, wanted)
        signs = np.sign(right[np.arange(len(right)), np.abs(right).argmax(axis=1)])
        back = signs[:, None] * right * scale * varies
        residual = _left_out(left * singular * signs, count) @ back
        return cls(centre, scale, back[:count], residual, shares[:count])

    @cached_property
    def truncation(self) -> Array:
        """The variance that the components leave in each output."""
        return np.asarray((self.residual**2).sum(axis=0))

    def scores(self, runs: Runs) -> Runs:
        project = (self.loadings / self.scale**2).T
        noise = None if runs.noise is None else runs.noise * (project**2).sum(axis=0).mean()
        names = tuple(f"component {k + 1}" for k in range(len(self.loadings)))
        return attrs.evolve(runs, y=(runs.y - self.centre) @ project, noise=noise, outputs=names)

    def column(self, k: int) -> "Basis":
        own = (self.centre, self.scale, self.loadings, self.residual)
        centre, scale, loadings, residual = (values[..., [k]] for values in own)
        return Basis(centre, scale, loadings, residual, self.shares)


@attrs.frozen
class Components(Emulator):
    """`count` is how many, or below 1 the share of the variance that they must hold."""

    inner: Emulator
    count: float | None

    def fit(self, runs: Runs, rng: np.random.Generator) -> "FittedComponents":
        basis = Basis.of(runs.y, self.count)
        if len(basis.shares) < (self.count or 0):
            warn(f"Kept {len(basis.shares)} components: the outputs vary in no more ways.")
        return FittedComponents(basis, Independent(self.inner).fit(basis.scores(runs), rng))

    def refit(self, runs: Runs, rng: np.random.Generator, previous: Fitted) -> "FittedComponents":
        if not isinstance(previous, FittedComponents):
            return self.fit(runs, rng)
        basis = Basis.of(runs.y, len(previous.basis.shares))
        scores = Independent(self.inner).refit(basis.scores(runs), rng, previous.scores)
        return FittedComponents(basis, scores)

    def restore(
        self, runs: Runs, rng: np.random.Generator, state: dict[str, Any]
    ) -> "FittedComponents":
        basis = Basis(**state["basis"])
        scores = Independent(self.inner).restore(basis.scores(runs), rng, state["scores"])
        return FittedComponents(basis, scores)


@attrs.frozen(eq=False)
class FittedComponents(VectorFitted):
    basis: Basis
    scores: FittedApart

    def predict(self, X: Array, noise: bool) -> "Combined":
        return Combined(self.scores.predict(X, noise), self.basis)

    def output(self, k: int) -> Fitted:
        return _Column(FittedComponents(self.basis.column(k), self.scores))

    def gradient(self, X: Array) -> Array:
        return np.asarray(self.scores.gradient(X) @ self.basis.loadings)

    @property
    def parameters(self) -> Mapping[str, Any]:
        shares = self.basis.shares
        return {"components": len(shares), "explained": shares, **self.scores.parameters}

    @property
    def draws(self) -> Mapping[str, Array]:
        return self.scores.draws

    def state(self) -> dict[str, Any]:
        return {"basis": attrs.asdict(self.basis, recurse=False), "scores": self.scores.state()}

    def sections(self) -> Sequence[Section]:
        basis = self.basis
        left = np.mean(basis.truncation / basis.scale**2)
        text = (
            f"The components hold {basis.shares.sum():.3%} of the variance of the standardised "
            f"outputs. In new runs they should miss about {left:.3%}, which is added to the "
            "variance of every prediction."
        )
        return [Section("Principal components", [text])]


class Combined(WithMargins):
    """The normal distribution that has the moments of the components' sum.

    The truncation error is correlated between outputs as in the runs, and not between points.
    """

    def __init__(self, scores: SideBySide, basis: Basis) -> None:
        super().__init__(
            Normal(
                lambda: basis.centre + scores.mean @ basis.loadings,
                lambda: scores.variance @ basis.loadings**2 + basis.truncation,
            )
        )
        self._scores, self._basis = scores, basis

    def take(self, index: Array) -> "Combined":
        return Combined(self._scores.take(index), self._basis)

    def _covariance(self) -> Array:
        return np.tensordot(self._basis.loadings.T**2, self._scores.covariance(), 1)

    def _joint(self) -> Array:
        V, R, each = self._basis.loadings, self._basis.residual, np.arange(len(self.mean))
        weighted = self._scores.covariance().transpose(1, 2, 0)[:, None] * V.T[:, None]
        matrix: Array = weighted @ V
        matrix[each, :, each] += R.T @ R
        return matrix

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        normals = [Normal(p.mean, p.variance, p.covariance) for p in self._scores.parts]
        scores, basis = SideBySide(normals).sample(size, rng), self._basis
        rest = rng.standard_normal((*scores.shape[:2], len(basis.residual)))
        return np.asarray(basis.centre + scores @ basis.loadings + rest @ basis.residual)


@attrs.frozen(eq=False)
class _Column(Fitted):
    """The only output of `whole`."""

    whole: FittedComponents

    def predict(self, X: Array, noise: bool) -> Distribution:
        p = self.whole.predict(X, noise)
        return Normal(lambda: p.mean[:, 0], lambda: p.variance[:, 0], lambda: p.covariance()[0])

    def gradient(self, X: Array) -> Array:
        return self.whole.gradient(X)[..., 0]

    @property
    def parameters(self) -> Mapping[str, Any]:
        basis = self.whole.basis
        return {"loadings": basis.loadings[:, 0], "truncation_variance": basis.truncation[0]}


def _count(shares: Array, wanted: float | None) -> int:
    rank = max(int(np.sum(shares > 1e-20)), 1)
    if wanted is not None and wanted >= 1:
        return min(int(wanted), rank)
    enough = int(np.searchsorted(shares.cumsum(), wanted or _SHARE)) + 1
    return min(enough, rank, _MOST if wanted is None else rank)


def _left_out(z: Array, count: int) -> Array:
    """A root of the covariance of what `count` components miss in runs that did not shape them.

    What they miss in their own runs is too little: with as many components as runs it is nothing.
    """
    missed, every = np.empty(z.shape), np.arange(len(z))
    for fold in (every[start::_FOLDS] for start in range(min(_FOLDS, len(z)))):
        rest = np.delete(z, fold, axis=0)
        centre = rest.mean(axis=0)
        kept = np.linalg.eigh((rest - centre).T @ (rest - centre))[1][:, -count:]
        missed[fold] = (own := z[fold] - centre) - own @ kept @ kept.T
    return np.asarray(np.linalg.qr(missed, mode="r") / np.sqrt(len(z)))
