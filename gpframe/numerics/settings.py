"""The options `nugget` and `lengths`, which mean the same in every emulator that has them."""

from collections.abc import Callable, Sequence

import numpy as np

from gpframe.core.errors import SpecError
from gpframe.core.kinds.kernel import Kernel
from gpframe.core.runs import Runs
from gpframe.core.space import Space
from gpframe.core.types import Array
from gpframe.numerics.process import Process
from gpframe.numerics.repeats import pool_repeats

Lengths = float | Sequence[float] | None


def check_settings(nugget: float | str, lengths: Lengths = None) -> None:
    if not (isinstance(nugget, str) or 0 <= nugget < np.inf):
        raise SpecError(f'Give 0, a positive number or "estimate", not {nugget}.', ("nugget",))
    if lengths is not None and not np.all(np.greater(lengths, 0)):
        raise SpecError(f"Lengths must be positive, not {lengths}.", ("lengths",))


def process_for(
    kernel: Kernel, runs: Runs, basis: Callable[[Array], Array], nugget: float | str
) -> Process:
    """Where the noise is known there is no nugget left to estimate, and replicates are pooled."""
    estimated = isinstance(nugget, str) and runs.noise is None
    known = 0.0 if isinstance(nugget, str) else nugget
    noisy = runs.noise is not None and bool(runs.noise.any())
    runs = pool_repeats(runs) if noisy and known == 0 else runs
    g, noise = None if estimated else known, runs.noise if noisy else None
    return Process(kernel.within(runs.space), runs.X, basis(runs.X), runs.y, g, noise)


def fixed_lengths(process: Process, space: Space, lengths: Lengths) -> dict[int, float]:
    """The coordinates of θ that lengths in the user's units fix."""
    if lengths is None:
        return {}
    logs = np.log(space.per_column(lengths, "lengths") / space.width)
    columns = {k: p.column for k, p in enumerate(process.parameters) if p.is_length}
    if None in columns.values() and np.ptp(logs) > 1e-9:
        raise SpecError(
            "An isotropic kernel has one length for inputs scaled to [0, 1], and these lengths "
            "differ on that scale. Leave out isotropic: fixed lengths do not need it.",
            ("lengths",),
        )
    return {k: float(logs[column or 0]) for k, column in columns.items()}
