"""The one reading of a `seed` argument."""

from typing import Any

import numpy as np

from gpframe.core.errors import SpecError
from gpframe.core.options import checked

_SEEDS = 2**63  # a drawn seed must fit the signed 64-bit integers of TOML
_SOURCES = (
    np.random.Generator,
    np.random.BitGenerator,
    np.random.SeedSequence,
    np.random.RandomState,
    list,  # NumPy takes several whole numbers as one seed
    tuple,
)


def whole_seed(seed: object) -> int:
    """A seed that can be written down, so that a result can say how to repeat it.

    A whole number stands as it is. One is drawn from a source of randomness, or afresh for None.
    """
    if seed is None or isinstance(seed, _SOURCES):
        return _drawn(seed)
    number: int = checked("seed", seed, int)
    if number < 0:
        raise SpecError(f"Give a whole number of 0 or more, not {number}.", ("seed",))
    return number


def generator(seed: object) -> np.random.Generator:
    """The caller's own generator, or else a new one from a checked seed."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(whole_seed(seed))


def _drawn(source: Any) -> int:
    try:
        return int(np.random.default_rng(source).integers(_SEEDS))
    except (TypeError, ValueError):
        raise SpecError(f"Give a whole number, not {source!r:.80}.", ("seed",)) from None
