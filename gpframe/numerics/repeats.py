"""Runs that share their inputs."""

import attrs
import numpy as np

from gpframe.core.errors import DataError, listing
from gpframe.core.runs import Runs


def check_repeats(runs: Runs) -> None:
    """Without noise, one input cannot have two outputs."""
    exact = runs if runs.noise is None else runs.take(np.flatnonzero(runs.noise == 0))
    _, site, counts = np.unique(exact.inputs, axis=0, return_inverse=True, return_counts=True)
    if len(rows := np.sort(exact.rows[counts[site.ravel()] > 1])):
        raise DataError(
            f"Rows {listing(rows + 1)} repeat inputs with different outputs, which nugget=0 "
            'rules out. Use nugget="estimate" to treat them as replicates.'
        )


def pool_repeats(runs: Runs) -> Runs:
    """Replicates whose noise is all known, as one run at their precision-weighted mean."""
    _, first, site = np.unique(runs.inputs, axis=0, return_index=True, return_inverse=True)
    if runs.noise is None or runs.y.ndim > 1 or len(first) == len(runs):
        return runs
    site, least = site.ravel(), np.full(len(first), np.inf)
    np.minimum.at(least, site, runs.noise)
    weights = np.divide(least[site], runs.noise, out=np.ones(len(runs)), where=runs.noise > 0)
    total = np.bincount(site, weights)
    y = np.bincount(site, weights * runs.y) / total
    return attrs.evolve(runs.take(first), y=y, noise=least / total)
