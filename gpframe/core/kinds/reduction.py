"""Reductions: a few components that are emulated in place of many outputs."""

from abc import ABC, abstractmethod

import attrs
import numpy as np

from gpframe.core.types import Array


@attrs.frozen(eq=False)
class Basis:
    """Outputs as a sum of components: y = centre + w loadings + e residual.

    Each score in w gets an emulator. e is standard normal, and stands for what they leave out.

    Parameters
    ----------
    centre, scale, loadings, residual, shares : ndarray
        The attributes of the same names.

    Attributes
    ----------
    centre : ndarray, shape (outputs,)
        The outputs when every score is 0.
    scale : ndarray, shape (outputs,)
        The positive unit in which each output is measured when it is projected.
    loadings : ndarray, shape (components, outputs)
        What each score adds to the outputs. The rows of `loadings / scale` are orthonormal.
    residual : ndarray, shape (any, outputs)
        A root R of the covariance RᵀR of what the components will miss in new runs.
    shares : ndarray, shape (components,)
        The share of the variance of `y / scale` that each component holds.
    """

    centre: Array
    scale: Array
    loadings: Array
    residual: Array
    shares: Array

    def __attrs_post_init__(self) -> None:
        if np.ndim(self.scale) > 1 or np.ndim(self.residual) != 2:
            raise ValueError("A basis needs a vector for its scale, and a matrix for its residual.")


class Reduction(ABC):
    """A way to stand a few components in for many outputs. Define `fit`.

    An option named `components` can also be given as that keyword of `gpframe.fit`.
    """

    @abstractmethod
    def fit(self, y: Array) -> Basis:
        """Choose the components. They are saved with the model.

        Parameters
        ----------
        y : ndarray, shape (runs, outputs)
            The training outputs, after any transform. Some may be constant.

        Returns
        -------
        Basis
            At least one component, and what they leave out.
        """

    def refit(self, y: Array, previous: Basis) -> Basis:
        """Choose again, for similar runs, as in a fold of cross-validation.

        Parameters
        ----------
        y : ndarray, shape (runs, outputs)
            The new outputs.
        previous : Basis
            The earlier choice. With as many components, each emulator starts from its earlier fit.

        Returns
        -------
        Basis
            By default, what `fit` gives.
        """
        return self.fit(y)

    @property
    def title(self) -> str:
        """What a report calls the components, as it would in the middle of a sentence."""
        return "components"
