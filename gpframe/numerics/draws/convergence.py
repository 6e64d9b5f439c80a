"""Summaries of posterior draws: whether the chains have mixed, and a few draws to stand for all."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from gpframe.core.errors import listing, warn
from gpframe.core.types import Array

_MOST_R_HAT = 1.05
_LEAST_ESS = 100
_SHORTEST = 8  # draws in a chain: each half of each half needs a variance


def summarise_draws(draws: Mapping[str, Array]) -> dict[str, list[Any]]:
    """A table of the median and 95% interval of each named quantity, given as (chains, draws)."""
    quantiles = np.array([np.quantile(v, [0.5, 0.025, 0.975]) for v in draws.values()])
    columns = zip(("median", "2.5%", "97.5%"), quantiles.reshape(-1, 3).T.tolist(), strict=True)
    return {"parameter": list(draws), **dict(columns)}


def check_convergence(
    draws: Mapping[str, Array], remedy: str = "Ask for more draws."
) -> dict[str, list[Any]]:
    """The same table with the rank-normalised R-hat and bulk effective sample size of ArviZ.

    It warns if R-hat exceeds 1.05 or the effective size is under 100. A single chain is compared
    with itself, by halves. A quantity that never varies has neither figure.
    """
    r_hat, ess = np.reshape([_figures(np.asarray(v, float)) for v in draws.values()], (-1, 2)).T
    poor = (r_hat > _MOST_R_HAT) | (ess < _LEAST_ESS)
    if poor.any():
        names = listing((name for name, bad in zip(draws, poor, strict=True) if bad), 5)
        warn(
            f"The chains have not mixed in {names}: R-hat reaches {np.fmax.reduce(r_hat):.3f} "
            f"(at most {_MOST_R_HAT} is wanted) and the effective sample size falls to "
            f"{np.nanmin(ess):.0f} (at least {_LEAST_ESS}). {remedy}"
        )
    return summarise_draws(draws) | {"r_hat": r_hat.tolist(), "ess": ess.tolist()}


def thin(points: Array, count: int, weights: Array | None = None) -> tuple[Array, Array]:
    """At most `count` rows that stand for all the points, and their weights.

    The points are cut into cells along one coordinate after another, finest where they are
    sparse, and each cell gives one. That strays far less from the whole sample than every kth
    point does, and it keeps the rare draws that can make up much of a predictive variance.
    """
    mass = np.ones(len(points)) if weights is None else weights
    if len(points) == 1:
        return points, np.ones(1)
    if len(points) <= count:
        distinct, index = np.unique(points, axis=0, return_inverse=True)
        return distinct, np.bincount(index.ravel(), mass) / mass.sum()

    def moments(values: Array, rows: Array) -> tuple[float, Array, Array]:
        own, total = mass[rows], mass[rows].sum()
        centre = own @ values[rows] / total
        return total, centre, own @ (values[rows] - centre) ** 2 / total

    def pick(rows: Array, count: int) -> list[tuple[int, float]]:
        """A row for each cell, and the mass of the cell."""
        if count > 1:
            _, centre, variance = moments(scaled, rows)
            lower = scaled[rows, variance.argmax()] < centre[variance.argmax()]
            if 0 < lower.sum() < len(rows):
                # Neyman's allocation: cells in proportion to mass times spread.
                halves = moments(scaled, rows[lower]), moments(scaled, rows[~lower])
                a, b = (total * (spread.sum() ** 0.5 + 1e-9) for total, _, spread in halves)
                share = min(max(round(count * a / (a + b)), 1), count - 1)
                return pick(rows[lower], share) + pick(rows[~lower], count - share)
        running = mass[rows].cumsum()
        return [(rows[running.searchsorted(running[-1] / 2)], running[-1])]

    everything = np.flatnonzero(mass)
    finite = np.where(np.isfinite(points), points, 0.0)  # a fixed length may be infinite
    sd = np.sqrt(moments(finite, everything)[2])
    scaled = (finite - finite[0]) / np.where(sd > 0, sd, 1)
    rows, sizes = zip(*pick(everything, count), strict=True)
    return points[list(rows)], np.array(sizes) / mass.sum()


def _figures(values: Array) -> tuple[float, float]:
    if values.shape[1] < _SHORTEST:
        return np.nan, float(values.size)
    if np.ptp(values) == 0:
        return np.nan, np.nan
    array_stats = import_module("arviz_stats.base").array_stats  # slow to import, and untyped
    half = values.shape[1] // 2
    chains = values if len(values) > 1 else values[0, : 2 * half].reshape(2, half)
    with np.errstate(all="ignore"):  # chains that are each stuck have an infinite R-hat
        return float(array_stats.rhat(chains)), float(array_stats.ess(values))
