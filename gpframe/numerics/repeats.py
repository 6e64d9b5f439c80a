"""Runs that share their inputs."""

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
