"""Whether the errors of several outputs move together as the emulator says that they do."""

from typing import ClassVar

import attrs
import numpy as np

from gpframe import Array, Diagnostic, Holdout, Score
from gpframe_plugins.diagnostics import drawing
from gpframe_plugins.diagnostics.caching import once_per

_ROUNDING = 1e-8  # a smaller eigenvalue of a correlation matrix is left out


@attrs.frozen
class OutputMahalanobis(Diagnostic):
    """The distance eᵀΣ⁻¹e of a run's errors in all outputs, averaged over the runs.

    Σ is the covariance between the outputs at that run. It should be about their number.
    """

    across_outputs: ClassVar[bool] = True
    joint: ClassVar[bool] = True
    vectorised: ClassVar[bool] = True
    large = "overconfident"

    def statistic(self, holdout: Holdout) -> Array:
        return np.asarray((_whitened(holdout) ** 2).sum(axis=-1).mean(axis=-1))

    def figures(self, score: Score) -> drawing.Figures:
        return {"The distance of each run's errors in all outputs, among simulations.": score.plot}


@attrs.frozen
class OutputCorrelation(Diagnostic):
    """How far the outputs' errors move together beyond what is stated: λmax(Σ w wᵀ).

    Here w = Σ^(-½)e holds a run's errors, made uncorrelated, and each output's are scaled to a unit
    sum of squares. It runs from 1, if they are unrelated, to the number of outputs.
    """

    across_outputs: ClassVar[bool] = True
    joint: ClassVar[bool] = True
    vectorised: ClassVar[bool] = True
    large = "overconfident"

    def statistic(self, holdout: Holdout) -> Array:
        w = _whitened(holdout)
        size = np.linalg.norm(w, axis=-2, keepdims=True)
        w = np.divide(w, size, out=np.zeros(w.shape), where=size > 0)
        return np.asarray(np.linalg.eigvalsh(w.mT @ w)[..., -1])

    def figures(self, score: Score) -> drawing.Figures:
        caption = (
            "How far the outputs err together. To the right of the simulations, some sums "
            "or differences of outputs are overconfident."
        )
        return {caption: score.plot}


def _whitened(holdout: Holdout) -> Array:
    """Σ^(-½)e at each run, with shape (..., runs, outputs)."""
    return np.asarray(np.einsum("iab,...ib->...ia", _whiteners(holdout), holdout.errors))


@once_per(lambda holdout: holdout.prediction)
def _whiteners(holdout: Holdout) -> Array:
    """C^(-½) S⁻¹ at each run, for Σ = SCS. The symmetric root means the same at every run."""
    prediction = holdout.prediction
    each = np.arange(len(prediction.mean))[:, None]
    covariance = np.array([prediction.take(one).joint_covariance() for one in each])
    sd = np.sqrt(np.einsum("iaa->ia", covariance))
    inverse_sd = np.divide(1, sd, out=np.zeros(sd.shape), where=sd > 0)
    sizes, axes = np.linalg.eigh(covariance * inverse_sd[:, :, None] * inverse_sd[:, None, :])
    inverse_roots = np.where(sizes > _ROUNDING, sizes, np.inf) ** -0.5
    return np.asarray((axes * inverse_roots[:, None, :]) @ axes.mT * inverse_sd[:, None, :])
