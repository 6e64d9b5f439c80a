"""Whether a sampler finds parameters that are known, as those of a simulated process are."""

from typing import ClassVar

import attrs
import numpy as np

from gpframe import DataError, Diagnostic, Holdout, listing


@attrs.frozen
class ParameterCoverage(Diagnostic):
    """Whether the central interval of a parameter's draws holds its true value: K = [L ≤ θ ≤ U].

    For a parameter with several entries, such as the lengths, it is the share that are held.

    Parameters
    ----------
    parameter : str, default "lengths"
        Its name, in the model's draws and in the `truth` given to `validate`.
    level : float, default 0.95
        The interval's probability.
    """

    simulated: ClassVar[bool] = False

    parameter: str = "lengths"
    level: float = attrs.field(
        default=0.95, validator=[attrs.validators.gt(0), attrs.validators.lt(1)]
    )

    def statistic(self, holdout: Holdout) -> float:
        name = self.parameter
        if name not in holdout.draws:
            remedy = (
                f"Choose from: {listing(holdout.draws)}."
                if holdout.draws
                else "Fit with a sampler."
            )
            raise DataError(f"The model has no draws of {name!r}. {remedy}")
        if name not in holdout.truth:
            raise DataError(f"The true {name!r} is not known. Give truth={{{name!r}: ...}}.")
        tails = [(1 - self.level) / 2, (1 + self.level) / 2]
        low, high = np.quantile(holdout.draws[name], tails, axis=(0, 1))
        truth = np.asarray(holdout.truth[name], dtype=float)
        if truth.size > 1 and truth.shape != low.shape:
            raise DataError(f"The true {name!r} has shape {truth.shape}. Give shape {low.shape}.")
        return float(np.mean((low <= truth) & (truth <= high)))
