"""The kernel of Paciorek and Schervish (2003), whose lengths change from place to place."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from gpframe import Array, Kernel, Parameter, RadialKernel, Space, SpecError, part

_STEP = 1e-6  # of central differences of a user's function, as a share of each range
_FARTHEST = 100.0  # ln δ is held within this of 0, so that distant points do not overflow
_LOG_SLOPE_SD = 1.5  # at one standard deviation, a length grows 4.5 times over an input's range
_BEYOND_SUPPORT = 2.0  # lengths: a profile such as the spherical, which ends at 1, is 0 here


@attrs.frozen
class Paciorek(Kernel):
    """For lengths δₖ(x) that vary: c(r) Π √(2δₖδ′ₖ / (δₖ² + δ′ₖ²)), r² = Σ 2dₖ² / (δₖ² + δ′ₖ²).

    Al-Taweel (2018), (2.3.9), with Σ = diag(δₖ²) and d = x - x′. Estimated lengths are reported
    at the centre of the ranges, with `log_slopes` w: the rise of ln δ over an input's range.

    Parameters
    ----------
    local_lengths : {"own", "shared"} or callable, default "own"
        For inputs u scaled to [-½, ½], "own" is ln δₖ = aₖ + wₖuₖ and "shared" is
        ln δₖ = aₖ + Σ wⱼuⱼ. Or a function from points to lengths, both in the user's units:
        one length a point, or one for each input.
    base : RadialKernel, default "squared_exponential"
        The radial kernel whose profile is c. It must be valid for any number of inputs.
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
        if not base.profile(np.array([_BEYOND_SUPPORT]))[0] > 0:
            raise SpecError(
                'A profile that reaches 0 is not valid with local lengths. Use "matern".', ("base",)
            )

    def within(self, space: Space) -> Kernel:
        if callable(self.local_lengths):
            return _Given(self.local_lengths, self.base, space=space)
        return self

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        self._require_parametric()
        slopes = (Parameter("log_slopes", sd=_LOG_SLOPE_SD, column=k) for k in range(p))
        return (*map(Parameter.length, range(p)), *slopes)

    def correlation(self, X1: Array, X2: Array, theta: Array) -> Array:
        return self._pairs(X1, X2, theta).C

    def slopes(self, X: Array, theta: Array, motions: Sequence[Array] = ()) -> Iterator[Array]:
        # ∂C = H + Hᵀ, where H = Σ diag(v) M is the effect of changing the first point of each
        # pair. Each column has two matrices M, for ln δₖ and for xₖ, each with its velocity v.
        pairs = self._pairs(X, X, theta)
        velocities = list(self._velocities(X, theta, motions))
        for j in range(len(theta) + len(motions) * X.shape[1]):
            half = np.zeros_like(pairs.C)
            for k, (stretch, shift) in enumerate(velocities):
                if stretch[:, j].any() or shift[:, j].any():
                    by_length, by_position = pairs.slopes(k)
                    half += by_length * stretch[:, j, None] + by_position * shift[:, j, None]
            yield half + half.T

    def contract(
        self, X: Array, theta: Array, C: Array, W: Array, a: Array, motions: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        pairs = self._pairs(X, X, theta)
        count = len(theta) + len(motions) * X.shape[1]
        traces = np.zeros(count)
        images = np.zeros((count, len(X)))
        if not count:
            return traces, images
        for k, of_column in enumerate(self._velocities(X, theta, motions)):
            for M, velocities in zip(pairs.slopes(k), of_column, strict=True):
                used = velocities.any(axis=0)
                if used.any():
                    # diag(v) M and its transpose give 2 vᵀ (W ∘ M) 1, and v ∘ (M a) + Mᵀ (v ∘ a).
                    v = velocities.T[used]
                    traces[used] += 2 * v @ np.einsum("ij,ij->i", W, M)
                    images[used] += v * (M @ a) + (v * a) @ M
        return traces, images

    def gradient(self, X1: Array, X2: Array, theta: Array, a: Array) -> Array:
        pairs = self._pairs(X1, X2, theta)
        sums = np.array([[M @ a for M in pairs.slopes(k)] for k in range(X1.shape[1])])
        by_length = sums[:, 0]
        by_position = sums[:, 1]
        # d/dxⱼ = ∂/∂xⱼ + Σ (∂ ln δₖ / ∂xⱼ) ∂/∂ ln δₖ
        through_lengths = np.einsum("ki,ikj->ij", by_length, self._drift(X1, theta))
        return np.asarray(by_position.T + through_lengths)

    def _require_parametric(self) -> None:
        if callable(self.local_lengths):
            raise SpecError(
                "A function of the user's inputs is of no use here, where the kernel sees other "
                'coordinates. Use "own" or "shared", or give the kernel to emulator="gp".',
                ("local_lengths",),
            )

    def _log_lengths(self, X: Array, theta: Array) -> Array:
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
        stretch[:, k] = 1
        stretch[:, p:] = self._acts_on(p)[k] * (X - 0.5)
        return stretch

    def _acts_on(self, p: int) -> Array:
        """1 where the length of column k changes along column j, (k, j)."""
        return np.eye(p) if self.local_lengths == "own" else np.ones((p, p))

    def _velocities(
        self, X: Array, theta: Array, motions: Sequence[Array]
    ) -> Iterator[tuple[Array, Array]]:
        """For each column, the velocities of ln δₖ and of xₖ in each slope, (points, slopes)."""
        drift = self._drift(X, theta) if len(motions) else np.empty(0)
        for k, unit in enumerate(np.eye(X.shape[1])):
            own = self._stretch(X, k)
            stretch = np.hstack([own, *(drift[:, k] * motion for motion in motions)])
            shift = np.hstack([0 * own, *(unit * motion for motion in motions)])
            yield stretch, shift

    def _pairs(self, X1: Array, X2: Array, theta: Array) -> "_Pairs":
        assert isinstance(self.base, RadialKernel)
        first = np.exp(self._log_lengths(X1, theta))
        second = first if X2 is X1 else np.exp(self._log_lengths(X2, theta))
        return _Pairs(self.base, X1, X2, first, second)


@attrs.frozen
class _Given(Paciorek):
    """The kernel with a function for its lengths, once it knows the user's units."""

    space: Space = attrs.field(kw_only=True)

    def parameters(self, p: int) -> tuple[Parameter, ...]:
        return ()

    def _log_lengths(self, X: Array, theta: Array) -> Array:
        lengths = self._user_lengths(X)[:, self.space.source]
        bad = np.argwhere(~(lengths > 0))
        if len(bad):
            row, column = bad[0]
            raise SpecError(
                f"The function gave {lengths[row, column]} at {self.space.from_unit(X)[row]}. "
                "Return positive lengths everywhere.",
                ("local_lengths",),
            )
        return np.asarray(np.clip(np.log(lengths / self.space.width), -_FARTHEST, _FARTHEST))

    def _user_lengths(self, X: Array) -> Array:
        """What the function gives, in the user's units, (points, inputs)."""
        assert callable(self.local_lengths)
        n = len(X)
        inputs = len(self.space.inputs)
        lengths = np.asarray(self.local_lengths(self.space.from_unit(X)), dtype=float)
        if lengths.shape not in {(n,), (n, 1), (n, inputs)}:
            raise SpecError(
                f"For {n} points the function gave shape {lengths.shape}. Return shape ({n},), or "
                f"({n}, {inputs}) for a length in each input.",
                ("local_lengths",),
            )
        table = lengths[:, None] if lengths.ndim == 1 else lengths
        return np.broadcast_to(table, (n, inputs))

    def _drift(self, X: Array, theta: Array) -> Array:
        steps = _STEP * np.eye(X.shape[1])
        rises = [
            self._log_lengths(X + step, theta) - self._log_lengths(X - step, theta)
            for step in steps
        ]
        return np.stack(rises, axis=2) / (2 * _STEP)

    def _stretch(self, X: Array, k: int) -> Array:
        return np.empty((len(X), 0))


class _Pairs:
    """The correlations C of two sets of points with given lengths, built a column at a time."""

    def __init__(self, base: RadialKernel, X1: Array, X2: Array, D1: Array, D2: Array) -> None:
        self._base = base
        self._X1 = X1
        self._X2 = X2
        self._squared1 = D1**2
        self._squared2 = D2**2

        r_squared = np.zeros((len(X1), len(X2)))
        overlap = np.ones((len(X1), len(X2)))
        for k in range(X1.shape[1]):
            gap, rate = self._gap_and_rate(k)
            # r² = Σ dₖ² qₖ
            gap *= gap
            gap *= rate
            r_squared += gap
            # overlap = Π qₖ δₖ δ′ₖ
            rate *= D1[:, k, None]
            rate *= D2[:, k]
            overlap *= rate
        self._r = np.sqrt(r_squared, out=r_squared)
        self.C: Array = base.profile(self._r) * np.sqrt(overlap, out=overlap)

    def slopes(self, k: int) -> tuple[Array, Array]:
        """The derivatives of C in ln δₖ and in xₖ, both at the first point of each pair."""
        gap, rate = self._gap_and_rate(k)
        # -∂C/∂xₖ = C decay(r) dₖ qₖ
        pull = self._decay * gap * rate
        # ∂C/∂ ln δₖ = (pull dₖ - C) δₖ² / (δₖ² + δ′ₖ²) + C/2
        share = rate * (self._squared1[:, k, None] / 2)
        by_length = (pull * gap - self.C) * share + self.C / 2
        return by_length, -pull

    @cached_property
    def _decay(self) -> Array:
        return np.asarray(self.C * self._base.decay(self._r))

    def _gap_and_rate(self, k: int) -> tuple[Array, Array]:
        """dₖ, and qₖ = 2 / (δₖ² + δ′ₖ²), as new arrays."""
        gap = self._X1[:, k, None] - self._X2[:, k]
        rate = 2 / (self._squared1[:, k, None] + self._squared2[:, k])
        return gap, rate
