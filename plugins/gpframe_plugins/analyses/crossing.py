"""The points at which Sobol indices are estimated, and the variances that their outputs give."""

import numpy as np

from gpframe import Array
from gpframe_plugins.analyses.region import Correlated, Region

# The places of the three variances along their axis.
FIRST = 0
TOTAL = 1
WHOLE = 2


def sets_for(region: Region, inputs: int) -> int:
    """The number of crossed sets that so many inputs need."""
    return 2 + inputs * (2 if isinstance(region, Correlated) else 1)


def crossed(region: Region, U: Array, columns: Array) -> Array:
    """Points (sets, points, inputs), from two cubes side by side and some of their columns.

    Two samples A and B come first. Then, for each column i, a set Cᵢ that shares only that input
    with B. Then a set Dᵢ that shares every other input with A. For independent inputs Cᵢ is Dᵢ,
    and is given once. For dependent ones this is Kucherenko, Tarantola and Annoni (2012).
    """
    U_A, U_B = np.hsplit(U, 2)
    if isinstance(region, Correlated):
        sets = _crossed_scores(region, region.scores(U_A), region.scores(U_B), columns)
        return np.array([region.at_scores(Z) for Z in sets])
    A = region.at(U_A)
    B = region.at(U_B)
    inputs = np.arange(A.shape[1])
    mixed = [np.where(inputs == k, B, A) for k in region.free[columns]]
    return np.array([A, B, *mixed])


def variances(f: Array, inputs: int) -> Array:
    """From outputs (..., crossed sets, points): the first-order, total and whole variances."""
    f = f - f[..., :2, :].mean(axis=(-2, -1), keepdims=True)
    f_A = f[..., :1, :]
    f_B = f[..., 1:2, :]
    f_C = f[..., 2 : 2 + inputs, :]
    f_D = f[..., -inputs:, :]

    # Var E[f | xᵢ] = E f(B) (f(Cᵢ) - f(A))
    first = (f_B * (f_C - f_A)).mean(axis=-1)

    # E Var[f | every input but xᵢ] = E (f(Dᵢ) - f(A))² / 2
    total = ((f_D - f_A) ** 2).mean(axis=-1) / 2

    # Var f = E f², over A and B
    whole = (f[..., :2, :] ** 2).mean(axis=(-2, -1))[..., None]
    return np.stack(np.broadcast_arrays(first, total, whole), axis=-2)


def _crossed_scores(region: Correlated, A: Array, B: Array, columns: Array) -> list[Array]:
    """The normal scores of the sets. Each has the copula's own distribution."""
    C = [region.given(A, i, B[:, i]) for i in columns]

    # zᵢ - E[zᵢ | the others] = (Q z)ᵢ / Qᵢᵢ, where Q = R⁻¹. Dᵢ is A with that residual from B.
    precision = np.linalg.inv(region.correlation)
    steps = (B - A) @ precision / precision.diagonal()
    D = [A + steps * (np.arange(A.shape[1]) == i) for i in columns]
    return [A, B, *C, *D]
