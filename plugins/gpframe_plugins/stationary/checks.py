"""What the user must be told after a `gp` is fitted."""

import numpy as np

from gpframe import Runs, listing, warn
from gpframe.numerics import Conditioned, pivoted_root


def check_fit(at: Conditioned, runs: Runs) -> None:
    """Warn of runs that needed jitter, and of a fit that found no correlation."""
    process = at.process
    if process.exact:
        return
    X, kernel = process.sites.X, process.kernel
    if at.nugget <= at.jitter and process.nugget is not None and process.noise is None:
        root, order = pivoted_root(kernel.matrix(X, at.kernel_theta), at.jitter)
        if len(rows := np.sort(runs.rows[np.isin(process.sites.index, order[root.shape[1] :])])):
            warn(
                f"At these lengths rows {listing(rows + 1)} add nothing to the other runs. A "
                f"jitter of {at.jitter:.1e} was added so that the correlation matrix factorises."
            )
    some = np.arange(0, len(X), max(len(X) // 50, 1))
    sd = np.sqrt(kernel.diagonal(X, at.kernel_theta) + at.nugget)
    correlation = kernel.correlation(X[some], X, at.kernel_theta) / np.outer(sd[some], sd)
    correlation[np.arange(len(some)), some] = 0
    if np.median(correlation.max(axis=1)) < 0.05:
        warn(
            "The fit collapsed to white noise: runs are all but uncorrelated with their nearest "
            "neighbours, so it predicts little more than the trend. Add runs, or look for a "
            "missing input."
        )
