"""The Mahalanobis distance taken apart: Al-Taweel (2018), section 3.4.3."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal

import attrs
import numpy as np

from gpframe import Array, Diagnostic, Holdout, InputError, Score
from gpframe_plugins.diagnostics import drawing
from gpframe_plugins.diagnostics.caching import once_per
from gpframe_plugins.diagnostics.whitening import pivots, whitened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTABLE = 1.5  # a mean square within this factor of 1 is not worth advice, however sure
_LOG_SCALE_FROM = 30  # the ratio of the widest interval to the narrowest


@attrs.frozen
class PivotedCholesky(Diagnostic):
    """Each error given those before it, taking the most uncertain run first: (PRᵀ)⁻¹e (3.4.16)."""

    joint: ClassVar[bool] = True
    vectorised: ClassVar[bool] = True

    def statistic(self, holdout: Holdout) -> Array:
        return whitened(holdout)

    def advice(self, score: Score) -> Iterator[str]:
        third = len(score.value) // 3
        if third < 2 or not len(score.simulated):
            return
        size = _unusual(score, slice(third))
        if size:
            yield (
                f"The first pivoted errors, of runs far from all others, are too {size}: the "
                "variance is poorly estimated, or the output is not stationary."
            )
        size = _unusual(score, slice(-third, None))
        if size:
            lengths = "long" if size == "large" else "short"
            kernel = "smooth" if size == "large" else "rough"
            yield (
                f"The last pivoted errors, of runs close to others, are too {size}: the "
                f"correlation lengths may be too {lengths}, or the kernel too {kernel}."
            )

    def plot(self, ax: "Axes", score: Score, against: Literal["order", "sd"] = "order") -> None:
        """Against the pivot order, or the scaled conditional standard deviation of (3.4.17)."""
        if against not in ("order", "sd"):
            raise InputError(f'Plot against "order" or "sd", not {against!r}.')
        if against == "order":
            x = _order(score)
            label = "pivot order"
        else:
            x = _scaled_conditional_sd(score.holdout)
            label = "4 × conditional sd / range of the output"
            if len(x) and x[0] > _LOG_SCALE_FROM * x[-1]:
                ax.set_xscale("log")
            else:
                ax.locator_params(axis="x", nbins=5)  # the labels have many digits
        drawing.errors(ax, x, score, label, "pivoted Cholesky error")

    def figures(self, score: Score) -> drawing.Figures:
        return {
            "Pivoted Cholesky errors. A wrong spread on the left points to the variance, and on "
            "the right to the correlation lengths or the kernel.": score.plot,
            "The same errors against the width of each run's interval, given the runs before it. "
            "Runs close to others are on the left.": partial(score.plot, against="sd"),
        }


@attrs.frozen
class CholeskyErrors(Diagnostic):
    """Each error given those in the rows above it: (Rᵀ)⁻¹e, with RᵀR = V."""

    joint: ClassVar[bool] = True
    vectorised: ClassVar[bool] = True

    def statistic(self, holdout: Holdout) -> Array:
        return np.asarray(whitened(holdout) @ _to_row_order(holdout))

    def plot(self, ax: "Axes", score: Score) -> None:
        rows = score.holdout.rows[np.sort(pivots(score.holdout).order)]
        drawing.errors(ax, rows + 1, score, "row", "Cholesky error")

    def figures(self, score: Score) -> drawing.Figures:
        return {"Cholesky errors: each run's error, given the rows above it.": score.plot}


@attrs.frozen
class EigenErrors(Diagnostic):
    """The errors along the principal axes of V, the longest first: Λ^(-½) Uᵀe, with UΛUᵀ = V."""

    joint: ClassVar[bool] = True
    vectorised: ClassVar[bool] = True

    def statistic(self, holdout: Holdout) -> Array:
        return np.asarray(whitened(holdout) @ _to_principal_axes(holdout))

    def plot(self, ax: "Axes", score: Score) -> None:
        drawing.errors(ax, _order(score), score, "eigenvalue, from the largest", "eigen error")

    def figures(self, score: Score) -> drawing.Figures:
        caption = "Eigen errors: broad patterns in the errors on the left, fine ones on the right."
        return {caption: score.plot}


@once_per(lambda holdout: holdout.prediction)
def _to_row_order(holdout: Holdout) -> Array:
    """The rotation from pivoted errors to those of the Cholesky factor in the order of the rows."""
    found = pivots(holdout)
    G = found.factor[np.argsort(found.order)]
    # With Gᵀ = QR, V = GGᵀ = RᵀR, and (Rᵀ)⁻¹e = QᵀG⁻¹e. A Cholesky factor's diagonal is positive.
    Q, R = np.linalg.qr(G.T)
    return np.asarray(Q * np.sign(R.diagonal()))


@once_per(lambda holdout: holdout.prediction)
def _to_principal_axes(holdout: Holdout) -> Array:
    """The rotation from pivoted errors to those along the principal axes, the longest first."""
    G = pivots(holdout).factor
    # With GᵀG = WΛWᵀ, the axes of V = GGᵀ are U = GWΛ^(-½), and Λ^(-½)Uᵀe = WᵀG⁻¹e.
    W = np.linalg.eigh(G.T @ G).eigenvectors[:, ::-1]
    axes = G @ W
    # The sign of an eigenvector is arbitrary, so make its largest entry positive.
    flipped = axes.max(axis=0, initial=0) < -axes.min(axis=0, initial=0)
    return np.asarray(W * np.where(flipped, -1, 1))


def _scaled_conditional_sd(holdout: Holdout) -> Array:
    """The width of each run's ±2 sd interval given those before it, over the output's range."""
    output_range = np.ptp(np.append(holdout.training_y, holdout.y))
    return np.asarray(4 * pivots(holdout).factor.diagonal() / output_range)


def _order(score: Score) -> Array:
    return np.arange(1, len(score.value) + 1)


def _unusual(score: Score, part: slice) -> str | None:
    """Whether some of the errors are together too "large" or too "small", if they are either."""
    size = np.mean(score.value[part] ** 2)
    low, high = np.quantile(np.mean(score.simulated[:, part] ** 2, axis=1), [0.025, 0.975])
    if size > max(high, _NOTABLE):
        return "large"
    if size < min(low, 1 / _NOTABLE):
        return "small"
    return None
