"""The kernel of Paciorek and Schervish (2003), whose lengths change from place to place."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from gpframe import Array, Kernel, Parameter, RadialKernel, Space, SpecError, part

_STEP = 1e-6
_FARTHEST = 100.0  # ln δ is held within this of 0, so that distant points do not overflow


@attrs.frozen
class Paciorek(Kernel):
    """For lengths δₖ(x) that vary: c(r) Π √(2δₖδ′ₖ / (δₖ² + δ′ₖ²)), r² = Σ 2dₖ² / (δₖ² + δ′ₖ²).

    Al-Taweel (2018), (2.3.9), with Σ = diag(δₖ²) and d = x - x′. Estimated lengths are reported
    at the centre of the ranges, with `log_slopes` w: the rise of ln δ over an input's range.

    local_lengths: for inputs u scaled to [-½, ½], "own" is ln δₖ = aₖ + wₖuₖ and "shared" is
        ln δₖ = aₖ + Σ wⱼuⱼ. Or a function from points to lengths, both in the user's units:
        one length a point, or one for each input.
    base: the radial kernel whose profile is c. It must be valid for any number of inputs.
    """

    local_lengths: Literal["own", "shared"] | Callable[[Array], Array] = "own"
    base: Kernel = part("kernel", "squared_exponential")

    def __attrs_post_init__(self) -> None:
        base = self.base
        if not isinstance(base, RadialKernel) or base.estimated() or base.isotropic:
            raise SpecError(
                'Give a radial kernel such as "matern", with no option to estimate and without '
                "isotropic.",
                ("base",),
            )
        if not base.profile(np.array([2.0]))[0] > 0:
            raise SpecError(
                'A profile that reaches 0 is not valid with local lengths. Use "matern".', ("base",)
            )

    def within(self, space: Space) -> Kernel:
        given = callable(self.local_lengths)
        return _Given(self.local_lengths, self.base, space=space) if given else self

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        self._require_parametric()
        slopes = (Parameter("log_slopes", sd=1.5, column=k) for k in range(p))
        return (*map(Parameter.length, range(p)), *slopes)

    def correlation(self, X1: Array, X2: Array, theta: Array) -> Array:
        return self._pairs(X1, X2, theta).C

    def slopes(self, X: Array, theta: Array, motions: Sequence[Array] = ()) -> Iterator[Array]:
        pairs, moves = self._pairs(X, X, theta), list(self._moves(X, theta, motions))
        for j in range(len(theta) + len(motions) * X.shape[1]):
            half = np.zeros_like(pairs.C)
            for k, (stretch, shift) in enumerate(moves):
                if stretch[:, j].any() or shift[:, j].any():
                    by_length, by_position = pairs.slopes(k)
                    half += by_length * stretch[:, j, None] + by_position * shift[:, j, None]
            yield half + half.T

    def contract(
        self, X: Array, theta: Array, C: Array, W: Array, a: Array, motions: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        # Every slope is Σ diag(v) M plus its transpose, for the two matrices M of each column.
        pairs, count = self._pairs(X, X, theta), len(theta) + len(motions) * X.shape[1]
        traces, images = np.zeros(count), np.zeros((count, len(X)))
        for k, moves in enumerate(self._moves(X, theta, motions) if count else ()):
            for M, velocities in zip(pairs.slopes(k), moves, strict=True):
                if (used := velocities.any(axis=0)).any():
                    v = velocities.T[used]
                    traces[used] += 2 * v @ np.einsum("ij,ij->i", W, M)
                    images[used] += v * (M @ a) + (v * a) @ M
        return traces, images

    def gradient(self, X1: Array, X2: Array, theta: Array, a: Array) -> Array:
        pairs = self._pairs(X1, X2, theta)
        sums = np.array([[M @ a for M in pairs.slopes(k)] for k in range(X1.shape[1])])
        return np.asarray(
            sums[:, 1].T + np.einsum("ki,ikj->ij", sums[:, 0], self._drift(X1, theta))
        )

    def _require_parametric(self) -> None:
        if callable(self.local_lengths):
            raise SpecError(
                "A function of the user's inputs is of no use here, where the kernel sees other "
                'coordinates. Use "own" or "shared", or give the kernel to emulator="gp".',
                ("local_lengths",),
            )

    def _logs(self, X: Array, theta: Array) -> Array:
        """ln δ, (points, columns)."""
        self._require_parametric()
        p = X.shape[1]
        rises = (X - 0.5) * theta[p:]
        if self.local_lengths == "shared":
            rises = rises.sum(axis=1, keepdims=True)
        return np.asarray(np.clip(theta[:p] + rises, -_FARTHEST, _FARTHEST))

    def _drift(self, X: Array, theta: Array) -> Array:
        """∂ ln δₖ / ∂xⱼ, (points, k, j)."""
        p = X.shape[1]
        return np.broadcast_to(self._acts_on(p) * theta[p:], (len(X), p, p))

    def _stretch(self, X: Array, k: int) -> Array:
        """∂ ln δₖ / ∂θ, (points, coordinates)."""
        n, p = X.shape
        stretch = np.zeros((n, 2 * p))
        stretch[:, k], stretch[:, p:] = 1, self._acts_on(p)[k] * (X - 0.5)
        return stretch

    def _acts_on(self, p: int) -> Array:
        return np.eye(p) if self.local_lengths == "own" else np.ones((p, p))

    def _moves(
        self, X: Array, theta: Array, motions: Sequence[Array]
    ) -> Iterator[tuple[Array, Array]]:
        """For each column, the velocities of ln δₖ and of xₖ in each slope, (points, slopes)."""
        drift = self._drift(X, theta) if len(motions) else np.empty(0)
        for k, unit in enumerate(np.eye(X.shape[1])):
            own = self._stretch(X, k)
            yield (
                np.hstack([own, *(drift[:, k] * motion for motion in motions)]),
                np.hstack([0 * own, *(unit * motion for motion in motions)]),
            )

    def _pairs(self, X1: Array, X2: Array, theta: Array) -> "_Pairs":
        assert isinstance(self.base, RadialKernel)
        first = np.exp(self._logs(X1, theta))
        second = first if X2 is X1 else np.exp(self._logs(X2, theta))
        return _Pairs(self.base, X1, X2, first, second)


@attrs.frozen
class _Given(Paciorek):
    """The kernel with a function for its lengths, once it knows the user's units."""

    space: Space = attrs.field(kw_only=True)

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        return ()

    def _logs(self, X: Array, theta: Array) -> Array:
        assert callable(self.local_lengths)
        space, n = self.space, len(X)
        lengths = np.asarray(self.local_lengths(space.from_unit(X)), dtype=float)
        if lengths.shape not in {(n,), (n, 1), (n, len(space.inputs))}:
            raise SpecError(
                f"For {n} points the function gave shape {lengths.shape}. Return shape ({n},), or "
                f"({n}, {len(space.inputs)}) for a length in each input.",
                ("local_lengths",),
            )
        table = lengths[:, None] if lengths.ndim == 1 else lengths
        used = np.broadcast_to(table, (n, len(space.inputs)))[:, space.source]
        if len(bad := np.argwhere(~(used > 0))):
            raise SpecError(
                f"The function gave {used[tuple(bad[0])]} at {space.from_unit(X)[bad[0, 0]]}. "
                "Return positive lengths everywhere.",
                ("local_lengths",),
            )
        return np.asarray(np.clip(np.log(used / space.width), -_FARTHEST, _FARTHEST))

    def _drift(self, X: Array, theta: Array) -> Array:
        steps = _STEP * np.eye(X.shape[1])
        rises = [self._logs(X + step, theta) - self._logs(X - step, theta) for step in steps]
        return np.stack(rises, axis=2) / (2 * _STEP)

    def _stretch(self, X: Array, k: int) -> Array:
        return np.empty((len(X), 0))


class _Pairs:
    """The correlations C of two sets of points with given lengths, built a column at a time."""

    def __init__(self, base: RadialKernel, X1: Array, X2: Array, D1: Array, D2: Array) -> None:
        self._base, self._X1, self._X2, self._S1, self._S2 = base, X1, X2, D1**2, D2**2
        squares, overlap = np.zeros((len(X1), len(X2))), np.ones((len(X1), len(X2)))
        for k in range(X1.shape[1]):
            gap, rate = self._column(k)
            gap *= gap
            gap *= rate
            squares += gap
            rate *= D1[:, k, None]
            rate *= D2[:, k]
            overlap *= rate
        self._r = np.sqrt(squares, out=squares)
        self.C: Array = base.profile(self._r) * np.sqrt(overlap, out=overlap)

    def slopes(self, k: int) -> tuple[Array, Array]:
        """The derivatives of C in ln δₖ and in xₖ, both at the first point of each pair."""
        gap, rate = self._column(k)
        pull = self._decay * gap * rate
        share = rate * (self._S1[:, k, None] / 2)
        return (pull * gap - self.C) * share + self.C / 2, -pull

    @cached_property
    def _decay(self) -> Array:
        return np.asarray(self.C * self._base.decay(self._r))

    def _column(self, k: int) -> tuple[Array, Array]:
        """dₖ, and 2 / (δₖ² + δ′ₖ²)."""
        return self._X1[:, k, None] - self._X2[:, k], 2 / (self._S1[:, k, None] + self._S2[:, k])
