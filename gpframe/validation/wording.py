"""Words and numbers, as a validation prints them."""


def plural(noun: str, count: int) -> str:
    """The noun as it is said of so many."""
    return f"{noun}s" if count > 1 else noun


def two_figures(value: float) -> float:
    """Rounded to two significant figures."""
    return float(f"{value:.2g}")
