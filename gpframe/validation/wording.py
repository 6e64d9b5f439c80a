"""Words and numbers, as a validation prints them."""

import math

_MOST_DECIMALS = 9  # of a Q²: beyond them it is 1 for any purpose


def plural(noun: str, count: int) -> str:
    """The noun as it is said of so many."""
    return f"{noun}s" if count > 1 else noun


def two_figures(value: float) -> float:
    """Rounded to two significant figures."""
    return float(f"{value:.2g}")


def roughly(value: float) -> str:
    """Two significant figures, without an exponent unless it is extreme."""
    return f"{two_figures(value):g}"


def as_q2(value: float) -> str:
    """With enough decimals to show two figures of what it lacks of 1."""
    if not value > -10:
        return roughly(value)
    decimals = 1 - math.floor(math.log10(1 - value)) if value < 1 else math.inf
    return "1" if decimals > _MOST_DECIMALS else f"{value:.{max(decimals, 2)}f}"
