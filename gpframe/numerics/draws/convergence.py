"""Summaries of posterior draws: whether the chains have mixed, and a few draws to stand for all."""

from collections.abc import Mapping
from importlib import import_module
from itertools import compress
from typing import Any

import numpy as np

from gpframe.core.errors import listing, warn
from gpframe.core.types import Array

# Stricter limits would catch more chains that have not mixed, and warn of more that serve well.
_MOST_R_HAT = 1.05
_LEAST_ESS = 100
_SHORTEST = 8  # draws in a chain: each half of each half needs a variance
_MOST_NAMED = 5  # quantities in a warning, which should stay readable

_QUANTILES = {"median": 0.5, "2.5%": 0.025, "97.5%": 0.975}
_LEAST_SPREAD = 1e-9  # so that two cells that have no spread share by their mass


def summarise_draws(draws: Mapping[str, Array]) -> dict[str, list[Any]]:
    """Tabulate the median and 95% interval of each quantity.

    Parameters
    ----------
    draws : mapping of str to ndarray of shape (chains, draws)
        The draws of each quantity, by name.

    Returns
    -------
    dict of str to list
        The columns "parameter", "median", "2.5%" and "97.5%", with a row for each quantity.
    """
    levels = list(_QUANTILES.values())
    rows = [np.quantile(values, levels).tolist() for values in draws.values()]
    columns = {name: [row[k] for row in rows] for k, name in enumerate(_QUANTILES)}
    return {"parameter": list(draws), **columns}


def check_convergence(
    draws: Mapping[str, Array], remedy: str = "Ask for more draws."
) -> dict[str, list[Any]]:
    """Summarise draws, and warn if the chains have not mixed.

    It warns if R-hat exceeds 1.05 or the effective sample size is under 100. A single chain is
    compared with itself, by halves.

    Parameters
    ----------
    draws : mapping of str to ndarray of shape (chains, draws)
        The draws of each quantity, by name.
    remedy : str, default "Ask for more draws."
        The last sentence of the warning.

    Returns
    -------
    dict of str to list
        The table of `summarise_draws`, with "r_hat" and "ess": the rank-normalised R-hat and the
        bulk effective sample size of ArviZ. Both are NaN for a quantity that never varies.
    """
    figures = [_r_hat_and_ess(np.asarray(values, float)) for values in draws.values()]
    r_hat, ess = np.reshape(figures, (-1, 2)).T
    poor = (r_hat > _MOST_R_HAT) | (ess < _LEAST_ESS)
    if poor.any():
        names = listing(compress(draws, poor), _MOST_NAMED)
        warn(
            f"The chains have not mixed in {names}: R-hat reaches {np.fmax.reduce(r_hat):.3f} "
            f"(at most {_MOST_R_HAT} is wanted) and the effective sample size falls to "
            f"{np.nanmin(ess):.0f} (at least {_LEAST_ESS}). {remedy}"
        )
    return summarise_draws(draws) | {"r_hat": r_hat.tolist(), "ess": ess.tolist()}


def thin(points: Array, count: int, weights: Array | None = None) -> tuple[Array, Array]:
    """Choose a few weighted points to stand for many.

    The points are cut into cells along one coordinate after another, finest where they are
    sparse, and each cell gives one. That strays far less from the whole sample than every kth
    point does, and it keeps the rare draws that can make up much of a predictive variance.

    Parameters
    ----------
    points : ndarray of shape (n, coordinates)
        The whole sample.
    count : int
        The most points to keep.
    weights : ndarray of shape (n,), optional
        The weight of each point, in any unit; equal by default.

    Returns
    -------
    points : ndarray of shape (kept, coordinates)
        At most `count` of the rows.
    weights : ndarray of shape (kept,)
        Their weights, which sum to 1.
    """
    mass = np.ones(len(points)) if weights is None else weights
    if len(points) == 1:
        return points, np.ones(1)
    if len(points) <= count:
        distinct, index = np.unique(points, axis=0, return_inverse=True)
        return distinct, np.bincount(index.ravel(), mass) / mass.sum()

    with_mass = np.flatnonzero(mass)
    finite = np.where(np.isfinite(points), points, 0.0)  # a fixed length may be infinite
    _, variance = _mean_and_variance(finite[with_mass], mass[with_mass])
    sd = np.sqrt(variance)
    scaled = (finite - finite[0]) / np.where(sd > 0, sd, 1)

    rows = []
    cell_masses = []
    for cell in _cells(scaled, mass, with_mass, count):
        # A cell is stood for by the row that is halfway through its mass.
        running = mass[cell].cumsum()
        rows.append(cell[running.searchsorted(running[-1] / 2)])
        cell_masses.append(running[-1])
    return points[rows], np.array(cell_masses) / mass.sum()


def _cells(points: Array, mass: Array, rows: Array, count: int) -> list[Array]:
    """Cut these rows into at most `count` cells, each time at the mean of the widest coordinate."""
    if count <= 1:
        return [rows]
    centre, variance = _mean_and_variance(points[rows], mass[rows])
    widest = variance.argmax()
    below = points[rows, widest] < centre[widest]
    if below.all() or not below.any():
        return [rows]
    lower = rows[below]
    upper = rows[~below]

    lower_claim = _claim(points[lower], mass[lower])
    upper_claim = _claim(points[upper], mass[upper])
    share = round(count * lower_claim / (lower_claim + upper_claim))
    share = min(max(share, 1), count - 1)
    return _cells(points, mass, lower, share) + _cells(points, mass, upper, count - share)


def _claim(points: Array, mass: Array) -> float:
    """Mass times spread, in proportion to which Neyman's allocation gives out cells."""
    _, variance = _mean_and_variance(points, mass)
    return float(mass.sum() * (variance.sum() ** 0.5 + _LEAST_SPREAD))


def _mean_and_variance(points: Array, mass: Array) -> tuple[Array, Array]:
    """Of each coordinate, weighted by the mass."""
    total = mass.sum()
    mean = mass @ points / total
    return mean, mass @ (points - mean) ** 2 / total


def _r_hat_and_ess(values: Array) -> tuple[float, float]:
    """For one quantity, (chains, draws). Chains too short to judge count as independent draws."""
    if values.shape[1] < _SHORTEST:
        return np.nan, float(values.size)
    if np.ptp(values) == 0:
        return np.nan, np.nan
    array_stats = import_module("arviz_stats.base").array_stats  # slow to import, and untyped
    half = values.shape[1] // 2
    chains = values if len(values) > 1 else values[0, : 2 * half].reshape(2, half)
    with np.errstate(all="ignore"):  # chains that are each stuck have an infinite R-hat
        return float(array_stats.rhat(chains)), float(array_stats.ess(values))
