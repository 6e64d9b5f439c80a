"""What every Gaussian process refuses before a fit, and what it must tell the user afterwards."""

from collections.abc import Sequence

import numpy as np

from gpframe.core.distributions import pivoted_root
from gpframe.core.errors import DataError, SpecError, listing, warn
from gpframe.core.runs import Runs
from gpframe.core.types import Array
from gpframe.numerics.gp.conditioned import Conditioned
from gpframe.numerics.gp.process import Process
from gpframe.numerics.gp.searching import misses_runs, visible_miss

WHITE_NOISE = (
    "The fit collapsed to white noise: runs say almost nothing of their nearest neighbours, so it "
    "predicts little more than the trend. Add runs, or look for a missing input."
)

_PROBES = 50  # sites: enough for a median, and far cheaper than the whole of C
_UNCORRELATED = 0.05  # a neighbour this weakly correlated explains 0.25% of a run's variance
_NOTICED = 1e-4  # of an output's standard deviation: a larger miss at a run is reported
_TINY = 1e-300  # keeps a variance positive


def check_settings(nugget: float | str, lengths: float | Sequence[float] | None = None) -> None:
    """Check the options `nugget` and `lengths`, which mean the same in every emulator.

    Parameters
    ----------
    nugget : float or "estimate"
        A number must be finite, and not negative.
    lengths : float or sequence of float, optional
        They must be positive.

    Raises
    ------
    SpecError
        If either is out of range.
    """
    if not (isinstance(nugget, str) or 0 <= nugget < np.inf):
        raise SpecError(f'Give 0, a positive number or "estimate", not {nugget}.', ("nugget",))
    if lengths is not None and not np.all(np.greater(lengths, 0)):
        raise SpecError(f"Lengths must be positive, not {lengths}.", ("lengths",))


def check_repeats(runs: Runs) -> None:
    """Refuse replicates where there is no nugget: without noise, one input has one output.

    Parameters
    ----------
    runs : Runs
        The runs. Those that are known to be noisy may repeat.

    Raises
    ------
    DataError
        If runs without noise share their inputs.
    """
    exact = runs if runs.noise is None else runs.take(np.flatnonzero(runs.noise == 0))
    _, site, counts = np.unique(exact.inputs, axis=0, return_inverse=True, return_counts=True)
    rows = np.sort(exact.rows[counts[site.ravel()] > 1])
    if len(rows):
        raise DataError(
            f"Rows {listing(rows + 1)} repeat inputs with different outputs, which nugget=0 "
            'rules out. Use nugget="estimate" to treat them as replicates.'
        )


def check_fit(at: Conditioned, rows: Array) -> None:
    """Warn of runs that needed jitter or are missed, and of a fit that collapsed to white noise.

    Parameters
    ----------
    at : Conditioned
        The process at its estimate of θ.
    rows : ndarray, shape (runs,)
        Each run's row in the user's table, counted from 0.
    """
    process = at.process
    if process.exact:
        return
    if process.noise_model.at_most(at.jitter):
        _check_jitter(at, rows)
    check_correlation(process, at.kernel_theta, at.nugget)


def _check_jitter(at: Conditioned, rows: Array) -> None:
    """Warn of sites that the jitter stands in for, or else that it keeps the mean from."""
    # A site is redundant if its variance, given the others, is no more than the jitter.
    root, order = pivoted_root(at.C, at.jitter)
    rank = root.shape[1]
    redundant = np.sort(rows[np.isin(at.process.sites.index, order[rank:])])
    interpolates = at.process.noise_model.at_most(0.0)
    if len(redundant):
        warn(
            f"At these parameters rows {listing(redundant + 1)} add nothing to the other runs. "
            f"A jitter of {at.jitter:.1e} was added so that the correlation matrix factorises."
        )
    elif interpolates and misses_runs(at, visible_miss(at.process, _NOTICED)):
        miss = at.jitter * np.abs(at.a).max()
        warn(
            f"Although nugget=0, the mean misses a run by {miss:.1e}: at these lengths the "
            "correlation matrix is too near singular to interpolate. Use a prior or lengths that "
            'keep them shorter, or nugget="estimate".'
        )


def check_correlation(process: Process, theta: Array, nugget: float) -> None:
    """Warn if most sites are all but uncorrelated with every other.

    Parameters
    ----------
    process : Process
        The model and its runs.
    theta : ndarray, shape (process.kernel_size,)
        The kernel's part of θ.
    nugget : float
        The noise, as a share of σ².
    """
    X = process.sites.X
    probes = np.arange(0, len(X), max(len(X) // _PROBES, 1))
    C = process.kernel.correlation(X[probes], X, theta)

    # What all runs share is no sign of correlation, and nor is a site's with itself.
    level = max(C.min(), 0)
    C[np.arange(len(probes)), probes] = level

    # ρᵢⱼ = (Cᵢⱼ - level) / sdᵢ sdⱼ
    sd = np.sqrt(np.maximum(process.kernel.diagonal(X, theta) - level, _TINY) + nugget)
    strongest = ((C - level) / sd).max(axis=1) / sd[probes]
    if np.median(strongest) < _UNCORRELATED:
        warn(WHITE_NOISE)
