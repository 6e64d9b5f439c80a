"""Known noise, which held-out runs carry and predictions leave out."""

import numpy as np

from gpframe.core.distributions import Distribution, StudentT
from gpframe.core.types import Array
from gpframe.numerics.distributions.mixture import Mixture
from gpframe.numerics.distributions.vector import SideBySide


def with_noise(prediction: Distribution, noise: Array | None) -> Distribution:
    """Add independent noise at each point: exactly for mixtures of normals, else by moments."""
    if noise is None or not noise.any():
        return prediction
    if isinstance(prediction, Mixture):
        components = [with_noise(component, noise) for component in prediction.components]
        return Mixture(components, prediction.weights)
    if prediction.mean.ndim > 1:  # several outputs, of which only the margins are scored
        pairs = zip(prediction.mean.T, prediction.variance.T, strict=True)
        return SideBySide([StudentT(mean, variance + noise, df=np.inf) for mean, variance in pairs])
    df = prediction.df if isinstance(prediction, StudentT) else np.inf
    return StudentT(prediction.mean, prediction.variance + noise, prediction.covariance, df=df)
