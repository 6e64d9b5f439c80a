"""Which sites have a term in the likelihood, where there are too many for all to have one."""

import attrs
import numpy as np
from scipy.linalg import qr

from gpframe import Array
from gpframe.numerics import Process


@attrs.frozen(eq=False)
class Terms:
    """The sites of the partial likelihood p(coarse) p(fine | all the other sites).

    Coarse sites have neighbours among themselves alone, so they determine what acts over long
    distances. Fine sites have theirs in the whole design, as a prediction does, so they tell noise
    from structure at its spacing.

    Attributes
    ----------
    coarse, fine : ndarray
        Indices of sites. No site is in both.
    process : Process
        The runs at those sites, which give the degrees of freedom and the scatter of replicates.
    """

    coarse: Array
    fine: Array
    process: Process

    @classmethod
    def every(cls, process: Process) -> "Terms":
        """A term for every site, which makes the whole likelihood."""
        sites = np.arange(len(process.sites.X))
        return cls(sites, sites[:0], process)

    @classmethod
    def draw(cls, process: Process, coarse: int, fine: int, rng: np.random.Generator) -> "Terms":
        """So many random sites of each kind, and the few that keep H and y of full rank."""
        sites = process.sites
        if len(sites.X) <= coarse + fine:
            return cls.every(process)
        drawn = rng.choice(len(sites.X), coarse + fine, replace=False)
        coarse_sites = np.union1d(drawn[:coarse], _spanning_sites(process))
        fine_sites = drawn[~np.isin(drawn, coarse_sites)]
        runs = np.isin(sites.index, np.append(coarse_sites, fine_sites))
        return cls(coarse_sites, fine_sites, process.take(runs))

    def __len__(self) -> int:
        return len(self.coarse) + len(self.fine)


def _spanning_sites(process: Process) -> Array:
    """As few sites as give H and y the rank that they have at all the sites."""
    _, pivots = qr(process.columns.T, mode="r", pivoting=True)
    return np.asarray(pivots[: process.columns.shape[1]])
