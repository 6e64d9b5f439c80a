"""What every Gaussian process refuses before a fit, and what it must tell the user afterwards."""

from collections.abc import Sequence

import numpy as np

from gpframe.core.distributions import pivoted_root
from gpframe.core.errors import DataError, SpecError, listing, warn
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.numerics.gp.conditioned import Conditioned
from gpframe.numerics.gp.process import Process

WHITE_NOISE = (
    "The fit collapsed to white noise: runs say almost nothing of their nearest neighbours, so it "
    "predicts little more than the trend. Add runs, or look for a missing input."
)

_PROBES = 50  # sites


def check_settings(nugget: float | str, lengths: float | Sequence[float] | None = None) -> None:
    """The options `nugget` and `lengths` mean the same in every emulator that has them."""
    if not (isinstance(nugget, str) or 0 <= nugget < np.inf):
        raise SpecError(f'Give 0, a positive number or "estimate", not {nugget}.', ("nugget",))
    if lengths is not None and not np.all(np.greater(lengths, 0)):
        raise SpecError(f"Lengths must be positive, not {lengths}.", ("lengths",))


def check_repeats(runs: Runs) -> None:
    """Without noise, one input cannot have two outputs."""
    exact = runs if runs.noise is None else runs.take(np.flatnonzero(runs.noise == 0))
    _, site, counts = np.unique(exact.inputs, axis=0, return_inverse=True, return_counts=True)
    if len(rows := np.sort(exact.rows[counts[site.ravel()] > 1])):
        raise DataError(
            f"Rows {listing(rows + 1)} repeat inputs with different outputs, which nugget=0 "
            'rules out. Use nugget="estimate" to treat them as replicates.'
        )


def check_fit(at: Conditioned, rows: Array) -> None:
    """Warn of runs that needed jitter, by their `rows` in the user's table, and of white noise."""
    process = at.process
    if process.exact:
        return
    if at.nugget <= at.jitter and process.nugget is not None and process.noise is None:
        root, order = pivoted_root(at.C, at.jitter)
        if len(redundant := np.sort(rows[np.isin(process.sites.index, order[root.shape[1] :])])):
            warn(
                f"At these parameters rows {listing(redundant + 1)} add nothing to the other runs. "
                f"A jitter of {at.jitter:.1e} was added so that the correlation matrix factorises."
            )
    check_correlation(process, at.kernel_theta, at.nugget)


def check_correlation(process: Process, theta: Array, nugget: float) -> None:
    """Warn if, at the kernel's θ, most sites are all but uncorrelated with every other."""
    X = process.sites.X
    some = np.arange(0, len(X), max(len(X) // _PROBES, 1))
    C = process.kernel.correlation(X[some], X, theta)
    level = max(C.min(), 0)  # what all runs share is no sign of correlation
    sd = np.sqrt(np.maximum(process.kernel.diagonal(X, theta) - level, 1e-300) + nugget)
    C[np.arange(len(some)), some] = level
    if np.median(((C - level) / sd).max(axis=1) / sd[some]) < 0.05:
        warn(WHITE_NOISE)
