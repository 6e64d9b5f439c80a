"""Runs that an interpolator cannot pass through, and what the user must be told of a fit."""

import numpy as np
from scipy.spatial import KDTree

from gpframe import Array, Runs, listing, warn
from gpframe.numerics import Conditioned, pivoted_root

_SAME = 1e-7  # a distance in the unit cube whose square is lost in rounding


def replicates(runs: Runs) -> Array:
    """The rows without known noise that share their inputs and differ in their outputs."""
    exact = runs if runs.noise is None else runs.take(np.flatnonzero(runs.noise == 0))
    pairs = KDTree(exact.X).query_pairs(_SAME, output_type="ndarray")
    first, second = pairs.T
    gaps = np.linalg.norm(exact.X[first] - exact.X[second], axis=1)
    steep = np.abs(exact.y[first] - exact.y[second]) > 1e3 * gaps * np.ptp(runs.y)
    return np.unique(exact.rows[pairs[steep]])


def check_fit(at: Conditioned, runs: Runs) -> None:
    """Warn of runs that needed jitter, and of a fit that found no correlation."""
    process, sites = at.process, at.process.sites
    Q = process.kernel.matrix(sites.X, at.kernel_theta)
    if at.nugget <= at.jitter and process.noise is None:
        root, order = pivoted_root(Q, at.jitter)
        if len(rows := np.sort(runs.rows[np.isin(sites.index, order[root.shape[1] :])])):
            warn(
                f"At these parameters rows {listing(rows + 1)} add nothing to the other runs. A "
                f"jitter of {at.jitter:.1e} was added so that the covariance matrix factorises."
            )
    Q = Q - Q.min()  # what all runs share is a level, and no sign of correlation
    sd = np.sqrt(np.maximum(Q.diagonal(), 1e-300) + at.nugget)
    np.fill_diagonal(Q, 0)
    if np.median((Q / sd).max(axis=1) / sd) < 0.05:
        warn(
            "The fit collapsed to white noise: runs are all but uncorrelated with their nearest "
            "neighbours, so it predicts little more than their mean. Add runs, or look for a "
            "missing input."
        )
